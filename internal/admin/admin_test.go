package admin

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

const password = "correct horse café"

var home = netip.MustParseAddr("192.0.2.1")

func TestMain(m *testing.M) {
	presentCost = cost{kibibytes: 64, passes: 1, lanes: 1} // the scenarios in e2e pay the real one
	os.Exit(m.Run())
}

type rig struct {
	*Service
	t *testing.T
}

// story runs on a fake clock, with two accounts and no users.
func story(t *testing.T, tell func(rig)) {
	synctest.Test(t, func(t *testing.T) {
		db := must(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db")))
		defer func() { _ = db.Close() }()
		for _, token := range []string{"one", "two"} {
			must(0, db.Update(t.Context(), func(tx *store.Tx) error { return second(tx.AddAccount([]byte(token))) }))
		}
		tell(rig{New(db), t})
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func second[T any](_ T, err error) error { return err }

func tokenOf(_ store.User, token string, err error) string { return must(token, err) }

func (r rig) refused(what string, kind fault.Kind, err error) {
	r.t.Helper()
	if !fault.Is(err, kind) {
		r.t.Errorf("%s: got %v, want the refusal %s", what, err, kind)
	}
}

func (r rig) redeem(token string) (Session, error) { return r.Redeem(r.t.Context(), token, home) }
func (r rig) resume(s Session) error               { return second(r.Resume(r.t.Context(), s.Token, home)) }
func (r rig) link(account int64) string            { return tokenOf(r.OperatorLink(r.t.Context(), account, "")) }
func (r rig) operator(account int64) Session       { return must(r.redeem(r.link(account))) }

func (r rig) signIn(login, password string) error {
	return second(r.SignIn(r.t.Context(), login, password, home))
}

func (r rig) ana() Session {
	return must(r.SetPassword(r.t.Context(), r.operator(0), " Ana@Example.test ", "", password))
}

func TestALinkWorksOnceAndNotForLong(t *testing.T) {
	story(t, func(r rig) {
		replaced, link := r.link(0), r.link(0)
		r.refused("a replaced link", fault.BadCredential, second(r.redeem(replaced)))
		r.refused("a link as a session", fault.NoCredential, r.resume(Session{Token: link}))
		session := must(r.redeem(link))
		r.refused("a second use", fault.BadCredential, second(r.redeem(link)))
		r.refused("a session as a link", fault.BadCredential, second(r.redeem(session.Token)))

		late := r.link(0)
		time.Sleep(LinkLifetime)
		r.refused("an old link", fault.BadCredential, second(r.redeem(late)))
		must(0, r.resume(session))
		time.Sleep(SessionLifetime)
		r.refused("an old session", fault.NoCredential, r.resume(session))
	})
}

func TestANewPasswordEndsOtherSessions(t *testing.T) {
	story(t, func(r rig) {
		ctx, earlier := r.t.Context(), r.operator(0)
		r.refused("no password yet", fault.BadCredential, r.signIn("admin", ""))
		r.refused("a short one", fault.Invalid, second(r.SetPassword(ctx, earlier, "admin", "", "short")))
		ana := r.ana()
		r.refused("the earlier session", fault.NoCredential, r.resume(earlier))
		must(0, r.signIn("ANA@example.test", "correct horse cafe\u0301"))
		r.refused("a change without the old one", fault.Invalid, second(r.SetPassword(ctx, ana, "ana", "a guess", password)))

		forgetful := r.operator(0)
		if forgetful.NeedsOldPassword() {
			t.Error("a fresh link does not reset a password")
		}
		if time.Sleep(resetWindow + time.Second); !forgetful.NeedsOldPassword() {
			t.Error("a link resets a password for ever")
		}
		must(0, r.SignOut(ctx, ana))
		r.refused("after signing out", fault.NoCredential, r.resume(ana))
	})
}

func TestGuessesAreLimitedEvenAllAtOnce(t *testing.T) {
	story(t, func(r rig) {
		r.ana()
		for _, login := range []string{"ana@example.test", "nobody"} {
			var judged atomic.Int32
			var guesses sync.WaitGroup
			for range 20 {
				guesses.Go(func() {
					if fault.Is(r.signIn(login, "a guess"), fault.BadCredential) {
						judged.Add(1)
					}
				})
			}
			if guesses.Wait(); judged.Load() != attemptsPerLogin {
				t.Errorf("%d guesses at %s were judged, want %d", judged.Load(), login, attemptsPerLogin)
			}
		}
		r.refused("the right password", fault.RateLimited, r.signIn("ana@example.test", password))
		r.operator(0) // a link still works
		time.Sleep(attemptWindow)

		for i := range attemptsPerClient {
			must(0, r.signIn("ana@example.test", password))
			r.refused("a guess", fault.BadCredential, r.signIn(fmt.Sprint("user", i), "a guess"))
		}
		r.refused("one more from that client", fault.RateLimited, r.signIn("another", "a guess"))
		must(r.SignIn(r.t.Context(), "ana@example.test", password, home.Next()))
	})
}

func TestOnlyAnAdminOfTheAccountChangesAUser(t *testing.T) {
	story(t, func(r rig) {
		ctx, ana, stranger := r.t.Context(), r.operator(1), r.operator(2)
		bo := must(r.redeem(tokenOf(r.Invite(ctx, ana, "bo", store.ReadOnly))))
		r.refused("a reader", fault.Forbidden, second(r.SetRole(ctx, bo, bo.ID, store.Admin)))
		r.refused("another account", fault.NotFound, second(r.Remove(ctx, stranger, bo.ID)))
		r.refused("the last admin", fault.Forbidden, second(r.Remove(ctx, ana, ana.ID)))
		r.refused("an unknown role", fault.Invalid, second(r.SetRole(ctx, ana, bo.ID, "root")))
		r.refused("a login in use", fault.Taken, second(r.SetPassword(ctx, bo, stranger.Login, "", password)))

		must(r.SetRole(ctx, ana, bo.ID, store.Admin))
		must(r.SetRole(ctx, bo, ana.ID, store.ReadOnly))
		r.refused("a request begun as an admin", fault.Forbidden, second(r.Remove(ctx, ana, bo.ID)))
		must(r.Remove(ctx, bo, ana.ID))
		r.refused("a removed user", fault.NoCredential, r.resume(ana))

		log, _, err := r.AuditLog(ctx, stranger, store.Page[int64]{Limit: 10})
		if must(0, err); len(log) != 2 || log[0].Login != "admin-2" || log[0].Client != home.String() {
			t.Errorf("the other account's log = %+v", log)
		}
	})
}

// The hash was made by the reference implementation: printf password | argon2 somesaltsomesalt -id -k 256 -t 2 -p 2 -e
func TestHashesAreStandardArgon2id(t *testing.T) {
	const theirs = "$argon2id$v=19$m=256,t=2,p=2$c29tZXNhbHRzb21lc2FsdA$wRLS7mudUUQT+AYkMYeVIYbo8Zysq4DyCoI9VJ8RHSw"
	s := New(nil)
	if !must(s.matches(t.Context(), theirs, "password")) || must(s.matches(t.Context(), theirs, "Password")) {
		t.Error("the reference hash is misjudged")
	}
	if a, b := must(s.hash(t.Context(), password)), must(s.hash(t.Context(), password)); a == b || !strings.HasPrefix(a, "$argon2id$v=19$") {
		t.Errorf("two hashes of one password = %s and %s", a, b)
	}
}
