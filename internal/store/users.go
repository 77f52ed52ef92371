package store

import (
	"errors"
	"time"
)

// Role is what a User may do.
type Role string

// The roles.
const (
	Admin    Role = "admin"
	ReadOnly Role = "read-only"
)

// User is a person who signs in to the dashboard.
type User struct {
	ID, AccountID         int64
	Login                 string // in lower case, and unique in the installation
	Role                  Role
	PasswordHash          string // empty until one is set
	CreatedAt, SignedInAt time.Time
}

const selectUsers = `SELECT id, account_id, login, role, password_hash, created_at, signed_in_at FROM users`

func userColumns(u *User) []any {
	return []any{&u.ID, &u.AccountID, &u.Login, &u.Role, &u.PasswordHash, stamp{&u.CreatedAt}, stamp{&u.SignedInAt}}
}

// User returns a user of any account.
func (r Reader) User(id int64) (User, error) {
	return one(r, userColumns, selectUsers+` WHERE id = ?`, id)
}

// UserByLogin finds a user of any account.
func (r Reader) UserByLogin(login string) (User, error) {
	return one(r, userColumns, selectUsers+` WHERE login = ?`, login)
}

// Users returns an account's users, oldest first. It gives ErrNotFound if there is no such account.
func (r Reader) Users(accountID int64) ([]User, error) {
	if _, err := one(r, single[int64], `SELECT id FROM accounts WHERE id = ?`, accountID); err != nil {
		return nil, err
	}
	return all(r, userColumns, selectUsers+` WHERE account_id = ? ORDER BY id`, accountID)
}

// AddUser stores u and sets its ID.
func (tx *Tx) AddUser(u *User) (err error) {
	u.ID, err = tx.insert(`INSERT INTO users (account_id, login, role, password_hash, created_at) VALUES (?, ?, ?, ?, ?)`,
		u.AccountID, u.Login, u.Role, u.PasswordHash, at(u.CreatedAt))
	return err
}

// SaveUser stores the parts of u that can change.
func (tx *Tx) SaveUser(u User) error {
	return tx.writeOne(`UPDATE users SET login = ?, role = ?, password_hash = ?, signed_in_at = ? WHERE id = ?`,
		u.Login, u.Role, u.PasswordHash, at(u.SignedInAt), u.ID)
}

// DeleteUser removes a user and their passes.
func (tx *Tx) DeleteUser(id int64) error { return tx.writeOne(`DELETE FROM users WHERE id = ?`, id) }

// PassKind says what a Pass is good for.
type PassKind string

// The kinds.
const (
	OneTimeLink     PassKind = "link"
	LinkSession     PassKind = "link session"
	PasswordSession PassKind = "password session"
)

// Pass is a token that stands for a User for a while.
type Pass struct {
	TokenHash            []byte
	UserID               int64
	Kind                 PassKind
	CreatedAt, ExpiresAt time.Time
}

// Pass finds one that has not expired.
func (r Reader) Pass(tokenHash []byte, now time.Time) (Pass, error) {
	return one(r, func(p *Pass) []any {
		return []any{&p.TokenHash, &p.UserID, &p.Kind, stamp{&p.CreatedAt}, stamp{&p.ExpiresAt}}
	}, `SELECT token_hash, user_id, kind, created_at, expires_at FROM passes WHERE token_hash = ? AND expires_at > ?`, tokenHash, at(now))
}

// AddPass stores p, and removes those that had expired when it was made.
func (tx *Tx) AddPass(p Pass) error {
	return errors.Join(
		tx.write(`DELETE FROM passes WHERE expires_at <= ?`, at(p.CreatedAt)),
		tx.write(`INSERT INTO passes (token_hash, user_id, kind, created_at, expires_at) VALUES (?, ?, ?, ?, ?)`,
			p.TokenHash, p.UserID, p.Kind, at(p.CreatedAt), at(p.ExpiresAt)))
}

// DeletePass removes a pass, if it exists.
func (tx *Tx) DeletePass(tokenHash []byte) error {
	return tx.write(`DELETE FROM passes WHERE token_hash = ?`, tokenHash)
}

// DeletePasses removes a user's passes of one kind, or with no kind all.
func (tx *Tx) DeletePasses(userID int64, kind PassKind) error {
	return tx.write(`DELETE FROM passes WHERE user_id = ? AND kind = coalesce(?, kind)`, userID, anyIfEmpty(string(kind)))
}

// PasswordAttempts returns the count against a subject, which is 0 once it has expired.
func (r Reader) PasswordAttempts(subject []byte, now time.Time) (int, error) {
	return one(r, single[int], `SELECT coalesce(max(total), 0) FROM password_attempts WHERE subject = ? AND expires_at > ?`, subject, at(now))
}

// AddPasswordAttempt raises the count against a subject. The first sets when the count expires.
func (tx *Tx) AddPasswordAttempt(subject []byte, now time.Time, window time.Duration) error {
	return errors.Join(
		tx.write(`DELETE FROM password_attempts WHERE expires_at <= ?`, at(now)),
		tx.write(`INSERT INTO password_attempts (subject, total, expires_at) VALUES (?, 1, ?)
			ON CONFLICT (subject) DO UPDATE SET total = password_attempts.total + 1`, subject, at(now.Add(window))))
}

// ForgivePasswordAttempts lowers the count against a subject by up to n.
func (tx *Tx) ForgivePasswordAttempts(subject []byte, n int) error {
	return errors.Join(
		tx.write(`DELETE FROM password_attempts WHERE subject = ? AND total <= ?`, subject, n),
		tx.write(`UPDATE password_attempts SET total = total - ? WHERE subject = ?`, n, subject))
}
