package tenant

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/pmapi"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

// Postmark's error codes.
const (
	codeKeyPending     = 505
	codeDomainNotFound = 510
	codeServerNotFound = 601
	codeMXMissing      = 610
)

// postmark is Postmark's API as a backend. Before it asks for an object it
// saves that it will. So if the reply is lost, it may adopt the one of that
// name; and one that was there before, it never adopts or removes.
type postmark struct{ *run }

func (b postmark) owner() pmapi.Client  { return pmapi.ForAccount(b.PostmarkURL, b.PostmarkToken) }
func (b postmark) server() pmapi.Client { return pmapi.ForServer(b.PostmarkURL, b.secrets.ServerToken) }

func (b postmark) domainPath() string {
	return "/domains/" + strconv.FormatInt(b.p.Postmark.DomainID, 10)
}

// object is a server or a domain there.
type object struct {
	ID                   int64
	Name, InboundAddress string
	APITokens            []string `json:"ApiTokens"`

	DKIMVerified, ReturnPathDomainVerified                         bool
	DKIMHost, DKIMTextValue, DKIMPendingHost, DKIMPendingTextValue string
	ReturnPathDomain, ReturnPathDomainCNAMEValue                   string
}

// find returns the server or the domain of a name, or one with no ID.
func (b postmark) find(ctx context.Context, kind, name string) (object, error) {
	const count = 500
	for offset := 0; ; offset += count {
		path := fmt.Sprintf("/%ss?count=%d&offset=%d&name=%s", kind, count, offset, url.QueryEscape(name))
		page, err := pmapi.Call[struct{ Servers, Domains []object }](ctx, b.owner(), http.MethodGet, path, nil)
		list := append(page.Servers, page.Domains...)
		if i := slices.IndexFunc(list, func(o object) bool { return strings.EqualFold(o.Name, name) }); i >= 0 {
			return list[i], nil
		} else if err != nil || len(list) < count {
			return object{}, err
		}
	}
}

func (b postmark) make(ctx context.Context, kind, name string, request any) (o object, err error) {
	defer func() { err = failed("The "+kind+" could not be made at Postmark", err) }()
	asked := &b.p.Postmark.Creating
	if o, err = b.find(ctx, kind, name); err != nil || (o.ID != 0 && *asked == kind) {
		return o, err
	} else if o.ID != 0 {
		return object{}, fmt.Errorf("it has one named %s already; delete that one, or choose other slugs", name)
	}
	before := *asked
	*asked = kind
	if err := b.save(ctx, ""); err != nil {
		return o, err
	}
	o, err = pmapi.Call[object](ctx, b.owner(), http.MethodPost, "/"+kind+"s", request)
	if answer, ok := errors.AsType[*pmapi.Error](err); ok && answer.Rejected() {
		*asked = before // this call made nothing, so it gives us no claim to the name
	}
	return o, err
}

func (b postmark) create(ctx context.Context) error {
	ours := &b.p.Postmark
	if ours.ServerID == 0 {
		tracking := store.LinkTracking{HTML: b.t.Tracking, Text: b.t.Tracking}
		o, err := b.make(ctx, "server", b.t.Name, struct {
			Name, DeliveryType, TrackLinks string
			SMTPAPIActivated               bool `json:"SmtpApiActivated"`
			RawEmailEnabled, TrackOpens    bool
		}{b.t.Name, map[bool]string{false: "Live", true: "Sandbox"}[b.t.Sandbox], tracking.String(), true, false, b.t.Tracking})
		if err != nil {
			return err
		} else if len(o.APITokens) == 0 {
			return failed("The server could not be used", errors.New("it has no token"))
		}
		ours.ServerID, ours.InboundHost, b.secrets.ServerToken = o.ID, mail.Address{Email: o.InboundAddress}.Domain(), o.APITokens[0]
	}
	if ours.DomainID == 0 {
		o, err := b.make(ctx, "domain", b.t.Domain, struct{ Name, ReturnPathDomain string }{b.t.Domain, returnPathLabel + "." + b.t.Domain})
		if ours.DomainID = o.ID; err != nil {
			return err
		}
	}
	err := b.addWebhook(ctx, account.Outbound, &ours.WebhookID)
	if err == nil && b.t.Wishes.Broadcasts {
		err = b.addWebhook(ctx, account.Broadcast, &ours.BroadcastWebhookID)
	}
	return cmp.Or(failed("The webhook could not be made at Postmark", err), b.save(ctx, ""))
}

type trigger struct{ Enabled bool }

type header struct{ Name, Value string }

type hook struct {
	ID            int64  `json:",omitempty"`
	URL           string `json:"Url"`
	MessageStream string
	HTTPHeaders   []header `json:"HttpHeaders"`
	Triggers      map[string]trigger
	Verify        bool
}

func (b postmark) addWebhook(ctx context.Context, stream string, id *int64) error {
	if *id != 0 {
		return nil
	}
	proof := header{"Authorization", "Bearer " + eventsToken(b.t, b.secrets)}
	found, err := pmapi.Call[struct{ Webhooks []hook }](ctx, b.server(), http.MethodGet, "/webhooks?MessageStream="+stream, nil)
	if i := slices.IndexFunc(found.Webhooks, func(h hook) bool { return slices.Contains(h.HTTPHeaders, proof) }); i >= 0 {
		*id = found.Webhooks[i].ID
	}
	if err != nil || *id != 0 {
		return err
	}
	on := trigger{true}
	made, err := pmapi.Call[hook](ctx, b.server(), http.MethodPost, "/webhooks", hook{
		URL: b.EventsURL, MessageStream: stream, HTTPHeaders: []header{proof},
		Triggers: map[string]trigger{"Delivery": on, "Bounce": on, "SpamComplaint": on, "Open": on, "Click": on, "SubscriptionChange": on},
	})
	*id = made.ID
	return err
}

func (b postmark) look(ctx context.Context, check bool) (v view, err error) {
	var d object
	if !check {
		d, err = pmapi.Call[object](ctx, b.owner(), http.MethodGet, b.domainPath(), nil)
	} else if _, err = pmapi.Call[object](ctx, b.owner(), http.MethodPut, b.domainPath()+"/verifyDkim", nil); err == nil {
		d, err = pmapi.Call[object](ctx, b.owner(), http.MethodPut, b.domainPath()+"/verifyReturnPath", nil)
	}
	for _, key := range [][2]string{{d.DKIMHost, d.DKIMTextValue}, {d.DKIMPendingHost, d.DKIMPendingTextValue}} {
		if key[0] != "" {
			v.keys = append(v.keys, store.TenantRecord{Purpose: forDKIM, Type: zone.TXT, Name: key[0], Value: key[1]})
		}
	}
	v.returnPath = store.TenantRecord{Purpose: forReturnPath, Type: zone.CNAME, Name: d.ReturnPathDomain, Value: d.ReturnPathDomainCNAMEValue}
	v.mx, v.dkim, v.path, v.keyIsPending = b.p.Postmark.InboundHost, d.DKIMVerified, d.ReturnPathDomainVerified, d.DKIMPendingHost != ""
	if !v.dkim || v.keyIsPending {
		v.problems = append(v.problems, "Postmark does not see the TXT record at "+cmp.Or(d.DKIMPendingHost, d.DKIMHost)+".")
	}
	if !v.path {
		v.problems = append(v.problems, "Postmark does not see the CNAME record at "+d.ReturnPathDomain+".")
	}
	return v, failed("The domain could not be checked at Postmark", err)
}

func (b postmark) rotate(ctx context.Context) error {
	if _, err := pmapi.Call[object](ctx, b.owner(), http.MethodPost, b.domainPath()+"/rotatedkim", nil); !pmapi.HasCode(err, codeKeyPending) {
		return failed("The key could not be rotated at Postmark", err)
	}
	return nil
}

// receive puts the token in the URL, since an inbound hook can be given no header.
func (b postmark) receive(ctx context.Context) (bool, error) {
	u, err := url.Parse(b.EventsURL)
	if err != nil {
		return false, err
	}
	u.User = url.UserPassword("postmark", eventsToken(b.t, b.secrets))
	_, err = pmapi.Call[object](ctx, b.server(), http.MethodPut, "/server", struct {
		InboundDomain   string
		InboundHookURL  string `json:"InboundHookUrl"`
		RawEmailEnabled bool
	}{b.t.Domain, u.String(), true})
	if pmapi.HasCode(err, codeMXMissing) {
		b.p.Diagnostic = "Postmark does not see the MX record at " + b.t.Domain + "."
		return false, nil
	} else if err != nil {
		return false, failed("The inbox could not be added at Postmark", err)
	}
	return own(b).receive(ctx)
}

// remove leaves the webhooks to go with their server, unless that has to stay.
func (b postmark) remove(ctx context.Context) (problems []string) {
	ours := &b.p.Postmark
	drop := func(kind, name string, id *int64) {
		var err error
		if *id == 0 && ours.Creating == kind {
			var o object
			o, err = b.find(ctx, kind, name)
			*id = o.ID
		}
		if *id != 0 {
			_, err = pmapi.Call[struct{}](ctx, b.owner(), http.MethodDelete, fmt.Sprintf("/%ss/%d", kind, *id), nil)
		}
		if err == nil || pmapi.HasCode(err, codeDomainNotFound, codeServerNotFound) {
			if *id = 0; ours.Creating == kind {
				ours.Creating = "" // whatever takes the name from now on is somebody else's
			}
		} else {
			problems = append(problems, fmt.Sprintf("The %s %s at Postmark: %v", kind, name, err))
		}
	}
	drop("domain", b.t.Domain, &ours.DomainID)
	drop("server", b.t.Name, &ours.ServerID)
	for _, id := range []*int64{&ours.WebhookID, &ours.BroadcastWebhookID} {
		var err error
		if *id != 0 && ours.ServerID != 0 {
			_, err = pmapi.Call[struct{}](ctx, b.server(), http.MethodDelete, fmt.Sprintf("/webhooks/%d", *id), nil)
		}
		if err == nil {
			*id = 0
		} else {
			problems = append(problems, fmt.Sprintf("The webhook %d at Postmark: %v", *id, err))
		}
	}
	return problems
}
