package admin

import (
	"context"
	"errors"
	"net/netip"
	"time"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// The length of a password, in characters.
const (
	MinPassword = 12
	maxPassword = 256
)

const (
	attemptWindow     = 15 * time.Minute
	attemptsPerLogin  = 5
	attemptsPerClient = 30 // so that one guess cannot be tried on every login

	// resetWindow is how long after a link was used it still stands in for a forgotten password.
	resetWindow = time.Hour
)

func wrongPassword() error {
	return fault.New(fault.BadCredential, "", "The login or the password is wrong.")
}

// SignIn starts a session for whoever knows a user's password.
func (s *Service) SignIn(ctx context.Context, login, password string, client netip.Addr) (session Session, err error) {
	proved, err := s.prove(ctx, normalLogin(login), password, client)
	if err != nil {
		return session, err
	}
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		user, err := tx.User(proved.ID)
		if errors.Is(err, store.ErrNotFound) || (err == nil && user.PasswordHash != proved.PasswordHash) {
			return wrongPassword() // it changed while we were hashing
		} else if err == nil {
			session, err = begin(tx, user, store.PasswordSession, client, "Signed in with a password.")
		}
		return err
	})
	return session, err
}

// prove counts an attempt before it looks at the password, so that guesses
// made all at once are limited too. A login that nobody has is treated the same.
func (s *Service) prove(ctx context.Context, login, password string, client netip.Addr) (store.User, error) {
	network, _ := client.Prefix(min(client.BitLen(), 64)) // one IPv6 customer has a whole /64
	byLogin, byClient := secret.Hash("login "+login), secret.Hash("client "+network.String())
	err := s.db.Update(ctx, func(tx *store.Tx) error {
		now := store.Now()
		onLogin, loginErr := tx.PasswordAttempts(byLogin, now)
		fromClient, clientErr := tx.PasswordAttempts(byClient, now)
		if err := errors.Join(loginErr, clientErr); err != nil {
			return err
		} else if onLogin >= attemptsPerLogin || fromClient >= attemptsPerClient {
			return fault.New(fault.RateLimited, "", "Too many wrong passwords. Wait %.0f minutes, or sign in with a one-time link.", attemptWindow.Minutes())
		}
		return errors.Join(tx.AddPasswordAttempt(byLogin, now, attemptWindow), tx.AddPasswordAttempt(byClient, now, attemptWindow))
	})
	if err != nil {
		return store.User{}, err
	}
	user, err := s.db.Read(ctx).UserByLogin(login)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return store.User{}, err
	}
	if right, err := s.matches(ctx, user.PasswordHash, password); err != nil {
		return store.User{}, err
	} else if !right {
		return store.User{}, wrongPassword()
	}
	// The client is forgiven only this one, or a user could guess on between sign-ins of their own.
	return user, s.db.Update(ctx, func(tx *store.Tx) error {
		return errors.Join(tx.ForgivePasswordAttempts(byLogin, attemptsPerLogin), tx.ForgivePasswordAttempts(byClient, 1))
	})
}

// HasPassword reports whether the user can get in again without a link.
func (s Session) HasPassword() bool { return s.PasswordHash != "" }

// NeedsOldPassword reports whether SetPassword will ask for it.
func (s Session) NeedsOldPassword() bool {
	return s.HasPassword() && (s.pass.Kind != store.LinkSession || time.Since(s.pass.CreatedAt) > resetWindow)
}

// SetPassword changes the user's login and password. It ends all their
// sessions and links, and returns a session in place of this one.
func (s *Service) SetPassword(ctx context.Context, session Session, login, old, password string) (next Session, err error) {
	if n := utf8.RuneCountInString(password); n < MinPassword || n > maxPassword {
		return next, fault.New(fault.Invalid, "password", "must have from %d to %d characters", MinPassword, maxPassword)
	}
	if session.NeedsOldPassword() {
		if _, err := s.prove(ctx, session.Login, old, session.client); fault.Is(err, fault.BadCredential) {
			return next, fault.New(fault.Invalid, "current_password", "is wrong")
		} else if err != nil {
			return next, err
		}
	}
	hash, err := s.hash(ctx, password)
	if err != nil {
		return next, err
	}
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		current, err := find(tx.Reader, session.Token, session.client)
		if err != nil {
			return store.Named(err, "session")
		}
		user := current.User
		user.Login, user.PasswordHash = normalLogin(login), hash
		if err := checkLogin(tx.Reader, user); err != nil {
			return err
		} else if err := tx.DeletePasses(user.ID, ""); err != nil {
			return err
		}
		deed := "Set their password."
		if user.Login != current.Login {
			deed = "Set their password, and changed their login from " + current.Login + "."
		}
		next, err = begin(tx, user, store.PasswordSession, session.client, deed)
		return err
	})
	return next, err
}
