package dashboard

import (
	"fmt"
	"strconv"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
)

func showServers(c *call) error {
	return c.render("servers", searched(c, withoutTokens(c.servers), func(s store.Server) string { return s.Name }))
}

func (d *Dashboard) addServer(c *call) (done, error) {
	s, err := d.Accounts.CreateServer(c.Context(), c.caller, c.field("name"), c.field("kind") == "sandbox", func(*store.Tx, *store.Server) error { return nil })
	return done{Deed: "Added the server " + s.Name + ".", Next: serverPath(s.ID, "/settings")}, err
}

type settingsPage struct {
	Token      string // empty for a user who may not change things, since it could
	RateLimit  string
	Keys       []store.APIKey
	Streams    []store.Stream
	Reputation outcome.Reputation
}

func (d *Dashboard) showSettings(c *call) (err error) {
	page := settingsPage{Streams: account.Streams(c.caller.Server)}
	if c.session.IsAdmin() {
		page.Token = c.server.Token
	}
	if limit := c.server.Settings.RateLimit; limit != nil {
		page.RateLimit = fmt.Sprint(*limit)
	}
	if page.Keys, err = d.Accounts.Keys(c.Context(), c.caller); err == nil {
		page.Reputation, err = d.Backlog.Reputation(c.Context(), c.server.ID)
	}
	if err != nil {
		return err
	}
	return c.render("settings", page)
}

func (d *Dashboard) saveServer(c *call) (done, error) {
	var limit *int64
	if text := c.field("rate_limit"); text != "" {
		n, err := strconv.ParseInt(text, 10, 64)
		if limit = &n; err != nil {
			return done{}, fault.New(fault.Invalid, "rate_limit", "must be a whole number, or empty")
		}
	}
	s, err := d.Accounts.UpdateServer(c.Context(), c.caller, c.server.ID, func(_ *store.Tx, s *store.Server) error {
		s.Name, s.Settings.RateLimit = c.field("name"), limit
		s.Settings.Tracking = store.Tracking{Opens: c.ticked("opens"), LinkTracking: store.LinkTracking{HTML: c.ticked("html"), Text: c.ticked("text")}}
		return nil
	})
	return done{Deed: "Changed the settings of the server " + s.Name + "."}, err
}

func (d *Dashboard) resumeBroadcasts(c *call) (done, error) {
	return done{Deed: "Resumed broadcasts."}, d.Backlog.ResumeBroadcasts(c.Context(), c.server.ID)
}

func (d *Dashboard) deleteServer(c *call) (done, error) {
	if c.field("name") != c.server.Name {
		return done{}, fault.New(fault.Invalid, "", "To delete this server, type its name: %s.", c.server.Name)
	}
	return done{Deed: "Deleted the server " + c.server.Name + ".", Next: Root + "/servers"}, d.Accounts.DeleteServer(c.Context(), c.session.Caller(), c.server.ID)
}

func (d *Dashboard) addKey(c *call) (done, error) {
	key, token, err := d.Accounts.CreateKey(c.Context(), c.caller, store.APIKey{Name: c.field("name"), SendOnly: c.field("permission") != "full"})
	return done{
		Deed:   fmt.Sprintf("Added the API key %s (%s).", key.Name, ids.Key.FormatNumber(key.ID)),
		notice: notice{Text: "This is the new API key.", Secret: token},
	}, err
}

func (d *Dashboard) revokeKey(c *call) (done, error) {
	id := number(c.item)
	return done{Deed: "Revoked the API key " + ids.Key.FormatNumber(id) + "."}, d.Accounts.DeleteKey(c.Context(), c.caller, id)
}
