package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"

	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/dashboard"
	"github.com/postwain/postwain/internal/store"
)

// linkBase is the setting that holds where the last postwain serve could be reached.
const linkBase = "link base"

func (a *app) mountDashboard(mux *http.ServeMux) {
	pages := (&dashboard.Dashboard{
		Log: a.log, PublicURL: a.publicURL, Keys: a.keys, Admin: admin.New(a.db), Accounts: a.accounts, Domains: a.domains, Intake: a.intake,
		History: a.history, Suppressions: a.suppressions, Webhooks: a.webhooks, Backlog: a.backlog, Inboxes: a.inboxes, Inbound: a.inbound,
	}).Handler()
	mux.Handle(dashboard.Root, pages)
	mux.Handle(dashboard.Root+"/", pages)
	mux.Handle("GET /{$}", http.RedirectHandler(dashboard.Root, http.StatusSeeOther))
}

// noteLinkBase lets another process print a link with no flags of ours.
func (a *app) noteLinkBase(ctx context.Context, c Config) error {
	base := a.publicURL
	if c.PublicURL == "" {
		base = urlOf(a.listeners.http, "127.0.0.1") // the machine's own name often leads nowhere
	}
	return a.db.Update(ctx, func(tx *store.Tx) error { return tx.SetSetting(linkBase, []byte(base)) })
}

func oneTimeLink(ctx context.Context, db *store.DB, accountID int64, login string) (store.User, string, error) {
	base, err := db.Read(ctx).Setting(linkBase)
	if err != nil {
		return store.User{}, "", err
	}
	user, token, err := admin.New(db).OperatorLink(ctx, accountID, login)
	if err != nil {
		return user, "", err
	}
	return user, dashboard.LinkURL(string(base), token), nil
}

// OneTimeLink returns a link that signs a user in to the dashboard: the one
// with a login, or else the oldest admin of an account. Account 0 is the first.
func (i Installation) OneTimeLink(ctx context.Context, accountID int64, login string) (user store.User, link string, _ error) {
	if err := i.check(); err != nil {
		return user, "", err
	}
	if _, err := os.Stat(i.path(databaseFile)); i.Database == "" && errors.Is(err, fs.ErrNotExist) {
		return user, "", fmt.Errorf("there is no database in %s; give the same --data or --database as to postwain serve", i.Data)
	}
	db, err := i.open(ctx, false)
	if err != nil {
		return user, "", err
	}
	if user, link, err = oneTimeLink(ctx, db, accountID, login); errors.Is(err, store.ErrNotFound) {
		err = errors.New("this database has no dashboard yet; run postwain serve first")
	}
	return user, link, errors.Join(err, db.Close())
}
