package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

const maxLogin = 254 // an email address fits

func normalLogin(given string) string { return strings.ToLower(strings.TrimSpace(given)) }

func checkLogin(r store.Reader, u store.User) error {
	unfit := func(c rune) bool { return c == ' ' || c == utf8.RuneError || !unicode.IsPrint(c) }
	if u.Login == "" || len(u.Login) > maxLogin || strings.ContainsFunc(u.Login, unfit) {
		return fault.New(fault.Invalid, "login", "must be an email address or a name, with no spaces")
	}
	other, err := r.UserByLogin(u.Login)
	if err == nil && other.ID != u.ID {
		return fault.New(fault.Taken, "login", "is in use; choose another")
	} else if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

func checkRole(role store.Role) error {
	if role != store.Admin && role != store.ReadOnly {
		return fault.New(fault.Invalid, "role", "must be %s or %s", store.Admin, store.ReadOnly)
	}
	return nil
}

// addLink returns the token of a user's only one-time link.
func addLink(tx *store.Tx, user store.User) (string, error) {
	token, pass := newPass(user, store.OneTimeLink, LinkLifetime)
	return token, errors.Join(tx.DeletePasses(user.ID, store.OneTimeLink), tx.AddPass(pass))
}

// OperatorLink returns the token of a one-time link, for whoever holds the
// database. With no login it is for the oldest admin of an account, who is
// made if need be. Account 0 is the first.
func (s *Service) OperatorLink(ctx context.Context, accountID int64, login string) (user store.User, token string, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) (err error) {
		if login == "" {
			user, err = oldestAdmin(tx, accountID)
		} else if user, err = tx.UserByLogin(normalLogin(login)); errors.Is(err, store.ErrNotFound) {
			err = fault.New(fault.NotFound, "", "No user has the login %s.", fault.Quote(login))
		}
		if err != nil {
			return err
		}
		token, err = addLink(tx, user)
		return errors.Join(err, tx.AddAuditEntry(Session{User: user}.entry("", "Was given a one-time link on the command line.")))
	})
	return user, token, err
}

func oldestAdmin(tx *store.Tx, accountID int64) (user store.User, err error) {
	if accountID == 0 {
		if accountID, err = tx.FirstAccount(); err != nil {
			return user, err
		}
	}
	users, err := tx.Users(accountID)
	if err != nil {
		return user, store.Named(err, "account")
	} else if i := slices.IndexFunc(users, func(u store.User) bool { return u.Role == store.Admin }); i >= 0 {
		return users[i], nil
	}
	user = store.User{AccountID: accountID, Login: "admin", Role: store.Admin, CreatedAt: store.Now()}
	for n := 2; fault.Is(checkLogin(tx.Reader, user), fault.Taken); n++ {
		user.Login = fmt.Sprint("admin-", n)
	}
	err = tx.AddUser(&user)
	return user, err
}

// Users returns those of the session's account, oldest first.
func (s *Service) Users(ctx context.Context, session Session) ([]store.User, error) {
	return s.db.Read(ctx).Users(session.AccountID)
}

// Invite adds a user, and returns the token of their one-time link.
func (s *Service) Invite(ctx context.Context, session Session, login string, role store.Role) (user store.User, token string, err error) {
	if err := checkRole(role); err != nil {
		return user, "", err
	}
	err = s.asAdmin(ctx, session, func(tx *store.Tx) (err error) {
		user = store.User{AccountID: session.AccountID, Login: normalLogin(login), Role: role, CreatedAt: store.Now()}
		if err := checkLogin(tx.Reader, user); err != nil {
			return err
		} else if err := tx.AddUser(&user); err != nil {
			return err
		}
		token, err = addLink(tx, user)
		return err
	})
	return user, token, err
}

// Relink returns the token of a new one-time link for a colleague who is locked out.
func (s *Service) Relink(ctx context.Context, session Session, id int64) (user store.User, token string, err error) {
	user, err = s.onColleague(ctx, session, id, func(tx *store.Tx, u store.User) (err error) {
		token, err = addLink(tx, u)
		return err
	})
	return user, token, err
}

// SetRole changes a colleague's role.
func (s *Service) SetRole(ctx context.Context, session Session, id int64, role store.Role) (store.User, error) {
	if err := checkRole(role); err != nil {
		return store.User{}, err
	}
	return s.onColleague(ctx, session, id, func(tx *store.Tx, u store.User) error {
		u.Role = role
		return tx.SaveUser(u)
	})
}

// Remove deletes a colleague, and so ends their sessions.
func (s *Service) Remove(ctx context.Context, session Session, id int64) (store.User, error) {
	return s.onColleague(ctx, session, id, func(tx *store.Tx, u store.User) error { return tx.DeleteUser(u.ID) })
}

// onColleague lets an admin change anyone of the account but themselves, so an account always keeps an admin.
func (s *Service) onColleague(ctx context.Context, session Session, id int64, change func(*store.Tx, store.User) error) (user store.User, err error) {
	err = s.asAdmin(ctx, session, func(tx *store.Tx) (err error) {
		if user, err = tx.User(id); err == nil && user.AccountID != session.AccountID {
			err = store.ErrNotFound
		}
		if err != nil {
			return store.Named(err, "user")
		} else if id == session.ID {
			return fault.New(fault.Forbidden, "", "You cannot do this to yourself. Ask another admin.")
		}
		return change(tx, user)
	})
	return user, err
}

// asAdmin reads the role again within the update, or two admins could demote each other at once.
func (s *Service) asAdmin(ctx context.Context, session Session, change func(*store.Tx) error) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		current, err := find(tx.Reader, session.Token, session.client)
		if err != nil {
			return store.Named(err, "session")
		} else if err := current.MayChange(); err != nil {
			return err
		}
		return change(tx)
	})
}
