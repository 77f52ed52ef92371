package dashboard

import (
	"fmt"

	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/store"
)

func (d *Dashboard) showTeam(c *call) error {
	users, err := d.Admin.Users(c.Context(), c.session)
	if err != nil {
		return err
	}
	return c.render("team", users)
}

func (d *Dashboard) linkNotice(user store.User, token string) notice {
	return notice{
		Text:   fmt.Sprintf("Give this link to %s. It signs them in once, within %.0f hours.", user.Login, admin.LinkLifetime.Hours()),
		Secret: LinkURL(d.PublicURL, token),
	}
}

func (d *Dashboard) invite(c *call) (done, error) {
	user, token, err := d.Admin.Invite(c.Context(), c.session, c.field("login"), store.Role(c.field("role")))
	return done{Deed: fmt.Sprintf("Added the user %s as %s.", user.Login, user.Role), notice: d.linkNotice(user, token)}, err
}

func (d *Dashboard) relink(c *call) (done, error) {
	user, token, err := d.Admin.Relink(c.Context(), c.session, number(c.item))
	return done{Deed: "Made a one-time link for " + user.Login + ".", notice: d.linkNotice(user, token)}, err
}

func (d *Dashboard) promote(c *call) (done, error) {
	user, err := d.Admin.SetRole(c.Context(), c.session, number(c.item), store.Admin)
	return done{Deed: "Made " + user.Login + " an admin."}, err
}

func (d *Dashboard) demote(c *call) (done, error) {
	user, err := d.Admin.SetRole(c.Context(), c.session, number(c.item), store.ReadOnly)
	return done{Deed: "Made " + user.Login + " read-only."}, err
}

func (d *Dashboard) removeUser(c *call) (done, error) {
	user, err := d.Admin.Remove(c.Context(), c.session, number(c.item))
	return done{Deed: "Removed the user " + user.Login + "."}, err
}

func (d *Dashboard) showAudit(c *call) error {
	entries, more, err := d.Admin.AuditLog(c.Context(), c.session, store.Page[int64]{Limit: pageSize, After: number(c.query("after"))})
	if err != nil {
		return err
	}
	return c.render("audit", listOf(entries, more, func(e store.AuditEntry) int64 { return e.ID }))
}
