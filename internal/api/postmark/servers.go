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

// serverSettings is what a request can set. Nil leaves a value as it is.
type serverSettings struct {
	Name                 *string
	Color                *string
	SMTPAPIActivated     *bool `json:"SmtpApiActivated"`
	InboundDomain        *string
	InboundSpamThreshold *int
	InboundHookURL       *string `json:"InboundHookUrl"`
	BounceHookURL        *string `json:"BounceHookUrl"`
	OpenHookURL          *string `json:"OpenHookUrl"`
	DeliveryHookURL      *string `json:"DeliveryHookUrl"`
	ClickHookURL         *string `json:"ClickHookUrl"`
}

// hooks names each URL by the record type that goes there.
func (s *serverSettings) hooks() map[string]**string {
	return map[string]**string{
		"Inbound": &s.InboundHookURL, "Bounce": &s.BounceHookURL, "Open": &s.OpenHookURL, "Delivery": &s.DeliveryHookURL, "Click": &s.ClickHookURL,
	}
}

// server has every field, even those that are always off here, because the
// Python SDK refuses a reply that lacks one.
type server struct {
	serverSettings
	ID             int64
	APITokens      []string `json:"ApiTokens"`
	DeliveryType   string
	ServerLink     string
	InboundAddress string
	InboundHash    string

	TrackOpens                 bool
	TrackLinks                 string
	PostFirstOpenOnly          bool
	RawEmailEnabled            bool
	IncludeBounceContentInHook bool
	EnableSMTPAPIErrorHooks    bool `json:"EnableSmtpApiErrorHooks"`
}

func (a *API) replyServer(c call, s account.Server, err error) error {
	if err != nil {
		return err
	}
	endpoints, err := a.Webhooks.List(c.Context(), s.ID)
	if err != nil {
		return err
	}
	shown := server{
		serverSettings: serverSettings{
			Name: &s.Name, Color: new(cmp.Or(s.Settings.Color, colors[0])), SMTPAPIActivated: new(!s.Settings.NoSMTP),
			InboundDomain: &s.Settings.InboundDomain, InboundSpamThreshold: new(int(s.Settings.SpamThreshold)),
		},
		ID: s.ID, APITokens: []string{s.Token}, DeliveryType: "Live", ServerLink: a.PublicURL, TrackLinks: "None",
		InboundAddress: a.Inboxes.OwnAddress(s.Server), InboundHash: s.InboundHash,
	}
	if c.caller.Key.ID != 0 { // or a key could outlive its revocation
		shown.APITokens = nil
	}
	if s.Sandbox {
		shown.DeliveryType = "Sandbox"
	}
	urls := map[string]string{}
	for _, e := range endpoints {
		if urls[e.Slot] = e.URL; c.caller.Key.ID != 0 {
			urls[e.Slot] = e.ShownURL()
		}
	}
	for slot, field := range shown.hooks() {
		*field = new(urls[slot])
	}
	return ok(c, shown)
}

// edit checks what may wait on the network, and returns the change.
func (a *API) edit(c call, req serverSettings) (account.Edit, error) {
	color := strings.ToLower(*cmp.Or(req.Color, new("")))
	if color != "" && !slices.Contains(colors, color) {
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
			s.Settings.NoSMTP = !*req.SMTPAPIActivated
		}
		if req.InboundSpamThreshold != nil {
			s.Settings.SpamThreshold = float64(*req.InboundSpamThreshold)
		}
		if err := inbox.SetDomain(tx, s, *cmp.Or(req.InboundDomain, &s.Settings.InboundDomain)); err != nil {
			return err
		}
		return setHooks(tx, s.ID)
	}, err
}

func (a *API) createServer(c call) error {
	req, err := httpjson.Read[struct {
		serverSettings
		DeliveryType string
	}](c.Request, httpjson.IgnoreUnknown)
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
	req, err := httpjson.Read[serverSettings](c.Request, httpjson.IgnoreUnknown)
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

func explainServer(f *fault.Error) errorReply {
	codes := map[string]int{"inbound_domain": 610, "endpoint": 606, "Color": 607, "name": 608, "spam_threshold": 611, "DeliveryType": 613}
	switch f.Kind {
	case fault.NotFound:
		return errorReply{601, words(f)}
	case fault.Taken:
		codes["inbound_domain"], codes["name"] = 602, 603
	}
	return errorReply{cmp.Or(codes[f.Field], 615), words(f)}
}
