package app

import (
	"context"
	"errors"
	"net/http"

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
		Stats: a.stats, Templates: a.templates, Tenants: a.tenants,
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

// OneTimeLink returns a link that signs a user in to the dashboard: the one
// with a login, or else the oldest admin of an account. Account 0 is the first.
func OneTimeLink(ctx context.Context, db *store.DB, accountID int64, login string) (user store.User, link string, _ error) {
	base, err := db.Read(ctx).Setting(linkBase)
	if err != nil {
		return user, "", notServedYet(err)
	}
	user, token, err := admin.New(db).OperatorLink(ctx, accountID, login)
	if err != nil {
		return user, "", notServedYet(err)
	}
	return user, dashboard.LinkURL(string(base), token), nil
}

func notServedYet(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return errors.New("this database has no dashboard yet; run postwain serve first")
	}
	return err
}
