package postmark

import (
	"cmp"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

var colors = []string{"purple", "blue", "turquoise", "green", "red", "yellow", "grey", "orange"}

// server has every field, even those that are always off here, because the
// Python SDK refuses a reply that lacks one.
type server struct {
	ID               int64
	Name             string
	APITokens        []string `json:"ApiTokens"`
	Color            string
	DeliveryType     string
	SMTPAPIActivated *bool `json:"SmtpApiActivated"`
	ServerLink       string

	InboundHookURL             string `json:"InboundHookUrl"`
	BounceHookURL              string `json:"BounceHookUrl"`
	OpenHookURL                string `json:"OpenHookUrl"`
	DeliveryHookURL            string `json:"DeliveryHookUrl"`
	ClickHookURL               string `json:"ClickHookUrl"`
	InboundAddress             string
	InboundHash                string
	InboundDomain              string
	InboundSpamThreshold       int
	TrackOpens                 bool
	TrackLinks                 string
	PostFirstOpenOnly          bool
	RawEmailEnabled            bool
	IncludeBounceContentInHook bool
	EnableSMTPAPIErrorHooks    bool `json:"EnableSmtpApiErrorHooks"`
}

func (a *API) showServer(s account.Server) server {
	shown := server{
		ID: s.ID, Name: s.Name, APITokens: []string{s.Token}, Color: cmp.Or(s.Settings.Color, colors[0]), DeliveryType: "Live",
		SMTPAPIActivated: new(!s.Settings.NoSMTP), ServerLink: a.PublicURL, TrackLinks: "None",
	}
	if s.Sandbox {
		shown.DeliveryType = "Sandbox"
	}
	return shown
}

func (s server) spec() (store.Server, error) {
	// Dropping a hook without a word would leave its owner waiting for bounces.
	if s.InboundHookURL+s.BounceHookURL+s.OpenHookURL+s.DeliveryHookURL+s.ClickHookURL+s.InboundDomain != "" {
		return store.Server{}, fault.New(fault.Invalid, "", "Hook URLs and InboundDomain are not supported. Leave them out, and use POST /v1/webhooks.")
	}
	color, delivery := strings.ToLower(s.Color), strings.ToLower(s.DeliveryType)
	if color != "" && !slices.Contains(colors, color) {
		return store.Server{}, fault.New(fault.Invalid, "Color", "must be one of %s", strings.Join(colors, ", "))
	}
	if delivery != "" && delivery != "live" && delivery != "sandbox" {
		return store.Server{}, fault.New(fault.Invalid, "DeliveryType", "must be Live or Sandbox")
	}
	settings := store.ServerSettings{Color: color, NoSMTP: s.SMTPAPIActivated != nil && !*s.SMTPAPIActivated}
	return store.Server{Name: s.Name, Sandbox: delivery == "sandbox", Settings: settings}, nil
}

func (a *API) createServer(c call) error {
	req, err := httpjson.Read[server](c.Request, httpjson.IgnoreUnknown)
	if err != nil {
		return err
	}
	spec, err := req.spec()
	if err != nil {
		return err
	}
	s, err := a.Accounts.CreateServer(c.Context(), c.caller, spec)
	if err != nil {
		return err
	}
	return ok(c, a.showServer(s))
}

func (a *API) getServer(c call) error {
	s, err := a.Accounts.Server(c.Context(), c.caller, c.number(""))
	if err != nil {
		return err
	}
	return ok(c, a.showServer(s))
}

func explainServer(f *fault.Error) errorReply {
	byKind := map[fault.Kind]int{fault.NotFound: 601, fault.Taken: 603}
	byField := map[string]int{"Color": 607, "name": 608, "DeliveryType": 613}
	return errorReply{cmp.Or(byKind[f.Kind], byField[f.Field], 615), words(f)}
}
