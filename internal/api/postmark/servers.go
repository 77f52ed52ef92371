package postmark

import (
	"cmp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/store"
)

var colors = []string{"purple", "blue", "turquoise", "green", "red", "yellow", "grey", "orange"}

// The .NET SDK's constants.
var misspelledColors = map[string]string{"turqoise": "turquoise", "ggrey": "grey"}

// serverSettings is what a request can set. Nil leaves a value as it is.
type serverSettings struct {
	Name                 *string
	Color                *string
	SMTPAPIActivated     *httpjson.Bool `json:"SmtpApiActivated"`
	InboundDomain        *string
	InboundSpamThreshold *int
	InboundHookURL       *string `json:"InboundHookUrl"`
	BounceHookURL        *string `json:"BounceHookUrl"`
	OpenHookURL          *string `json:"OpenHookUrl"`
	DeliveryHookURL      *string `json:"DeliveryHookUrl"`
	ClickHookURL         *string `json:"ClickHookUrl"`

	TrackOpens                 *httpjson.Bool
	TrackLinks                 string
	PostFirstOpenOnly          *httpjson.Bool
	RawEmailEnabled            *httpjson.Bool
	IncludeBounceContentInHook *httpjson.Bool
	EnableSMTPAPIErrorHooks    *httpjson.Bool `json:"EnableSmtpApiErrorHooks"`
}

// hooks names each URL by the record type that goes there.
func (s *serverSettings) hooks() map[string]**string {
	return map[string]**string{
		"Inbound": &s.InboundHookURL, "Bounce": &s.BounceHookURL, "Open": &s.OpenHookURL, "Delivery": &s.DeliveryHookURL, "Click": &s.ClickHookURL,
	}
}

type server struct {
	serverSettings
	ID             int64
	APITokens      []string `json:"ApiTokens"`
	DeliveryType   string
	ServerLink     string
	InboundAddress string
	InboundHash    string
}

func (a *API) replyServer(c call, s account.Server, err error) error {
	if err != nil {
		return err
	}
	shown, err := a.showServer(c, s)
	if err != nil {
		return err
	}
	return ok(c, shown)
}

func (a *API) showServer(c call, s account.Server) (server, error) {
	o, flag := s.Settings, func(on bool) *httpjson.Bool { return new(httpjson.Bool(on)) }
	shown := server{
		serverSettings: serverSettings{
			Name: &s.Name, Color: new(cmp.Or(o.Color, colors[0])), SMTPAPIActivated: flag(!o.NoSMTP),
			InboundDomain: &o.InboundDomain, InboundSpamThreshold: new(int(o.SpamThreshold)),
			TrackOpens: flag(o.Tracking.Opens), TrackLinks: o.Tracking.String(), PostFirstOpenOnly: flag(o.Hooks.FirstOpenOnly),
			RawEmailEnabled: flag(o.Hooks.RawEmail), IncludeBounceContentInHook: flag(o.Hooks.BounceContent), EnableSMTPAPIErrorHooks: flag(o.SMTPErrorHooks),
		},
		ID: s.ID, APITokens: []string{s.Token}, DeliveryType: "Live", ServerLink: a.PublicURL + "/ui/",
		InboundAddress: a.Inboxes.OwnAddress(s.Server), InboundHash: s.InboundHash,
	}
	if c.caller.Key.ID != 0 { // or a key could outlive its revocation
		shown.APITokens = nil
	}
	if s.Sandbox {
		shown.DeliveryType = "Sandbox"
	}
	endpoints, err := a.Webhooks.List(c.Context(), s.ID)
	urls := map[string]string{}
	for _, e := range endpoints {
		if urls[e.Slot] = e.URL; c.caller.Key.ID != 0 {
			urls[e.Slot] = e.ShownURL()
		}
	}
	for slot, field := range shown.hooks() {
		*field = new(urls[slot])
	}
	return shown, err
}

// edit checks what may wait on the network, and returns the change.
func (a *API) edit(c call, req serverSettings) (account.Edit, error) {
	color := strings.ToLower(*cmp.Or(req.Color, new("")))
	if color = cmp.Or(misspelledColors[color], color); color != "" && !slices.Contains(colors, color) {
		return nil, fault.New(fault.Invalid, "Color", "must be one of %s", strings.Join(colors, ", "))
	}
	urls := map[string]string{}
	for slot, field := range req.hooks() {
		if *field != nil {
			urls[slot] = **field
		}
	}
	setHooks, err := a.Webhooks.PlanSlots(c.Context(), urls)
	return func(tx *store.Tx, s *store.Server) error {
		s.Name, s.Settings.Color = cmp.Or(*cmp.Or(req.Name, new("")), s.Name), cmp.Or(color, s.Settings.Color)
		if req.SMTPAPIActivated != nil {
			s.Settings.NoSMTP = !bool(*req.SMTPAPIActivated)
		}
		set(&s.Settings.Hooks.FirstOpenOnly, req.PostFirstOpenOnly)
		set(&s.Settings.Hooks.RawEmail, req.RawEmailEnabled)
		set(&s.Settings.Hooks.BounceContent, req.IncludeBounceContentInHook)
		set(&s.Settings.SMTPErrorHooks, req.EnableSMTPAPIErrorHooks)
		if err := s.Settings.Tracking.Set((*bool)(req.TrackOpens), req.TrackLinks); err != nil {
			return err
		}
		if req.InboundSpamThreshold != nil {
			s.Settings.SpamThreshold = float64(*req.InboundSpamThreshold)
		}
		if err := inbox.SetDomain(tx, s, *cmp.Or(req.InboundDomain, &s.Settings.InboundDomain)); err != nil {
			return err
		}
		return setHooks(tx, s)
	}, err
}

func (a *API) createServer(c call) error {
	req, err := readData[struct {
		serverSettings
		DeliveryType string
	}](c)
	if err != nil {
		return err
	}
	delivery := strings.ToLower(req.DeliveryType)
	if delivery != "" && delivery != "live" && delivery != "sandbox" {
		return fault.New(fault.Invalid, "DeliveryType", "must be Live or Sandbox")
	}
	edit, err := a.edit(c, req.serverSettings)
	if err != nil {
		return err
	}
	s, err := a.Accounts.CreateServer(c.Context(), c.caller, *cmp.Or(req.Name, new("")), delivery == "sandbox", edit)
	return a.replyServer(c, s, err)
}

// serverID is the one in the path, or under /server the caller's own.
func (c call) serverID() int64 { return cmp.Or(c.caller.Server.ID, c.number("")) }

func (a *API) getServer(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.serverID())
	return a.replyServer(c, s, err)
}

func (a *API) updateServer(c call) error {
	req, err := readData[serverSettings](c)
	if err != nil {
		return err
	}
	edit, err := a.edit(c, req)
	if err != nil {
		return err
	}
	s, err := a.Accounts.UpdateServer(c.Context(), c.caller, c.serverID(), edit)
	return a.replyServer(c, s, err)
}

func (a *API) deleteServer(c call) error {
	return ack(c, a.Accounts.DeleteServer(c.Context(), c.caller, c.serverID()), "Server %d removed.", c.serverID())
}

func (a *API) listServers(c call) error {
	q := c.query()
	window := q.window()
	all, err := a.Accounts.Servers(c.Context(), c.caller)
	slices.Reverse(all)
	all = slices.DeleteFunc(all, func(s account.Server) bool {
		return !strings.Contains(strings.ToLower(s.Name), strings.ToLower(q.get("name")))
	})
	shown := each(cut(all, window), func(s account.Server) server {
		one, failed := a.showServer(c, s)
		err = cmp.Or(err, failed)
		return one
	})
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount int
		Servers    []server
	}{len(all), shown})
}

var serverCodes = codes{
	{}: 615, {field: "count"}: 600, {field: "offset"}: 600, {kind: fault.NotFound}: 601, {fault.Taken, "inbound_domain"}: 602, {fault.Taken, "name"}: 603,
	{field: "endpoint"}: 606, {field: "Color"}: 607, {field: "name"}: 608, {field: "inbound_domain"}: 610, {field: "spam_threshold"}: 611,
	{field: "body"}: 609, {field: "track_links"}: 612, {field: "DeliveryType"}: 613,
}
