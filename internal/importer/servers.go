package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/pmapi"
)

const stepsOfAServer = 5 // streams, suppressions, templates, webhooks, rules

var settingNames = []string{
	"Color", "SmtpApiActivated", "TrackOpens", "TrackLinks", "InboundDomain", "InboundSpamThreshold",
	"RawEmailEnabled", "PostFirstOpenOnly", "IncludeBounceContentInHook", "EnableSmtpApiErrorHooks",
	"InboundHookUrl", "BounceHookUrl", "OpenHookUrl", "DeliveryHookUrl", "ClickHookUrl",
}

type server struct {
	ID                                 int64
	Name, DeliveryType, InboundAddress string
	APITokens                          []string
	settings                           map[string]json.RawMessage
}

func (s *server) UnmarshalJSON(text []byte) error {
	type fields server
	return errors.Join(json.Unmarshal(text, (*fields)(s)), json.Unmarshal(text, &s.settings))
}

// setting returns a value that compares with another server's, or nil if there is none.
func (s server) setting(name string) (value any) {
	_ = json.Unmarshal(s.settings[name], &value)
	if text, ok := value.(string); ok && (name == "Color" || name == "InboundDomain") {
		return strings.ToLower(text)
	}
	return value
}

func (s server) deliveryType() string { return strings.ToLower(cmp.Or(s.DeliveryType, "Live")) }

func listServers(s side) ([]server, error) { return pages[server](s, "/servers", "Servers") }

func findServer(all []server, name string) (server, bool) {
	if i := slices.IndexFunc(all, func(s server) bool { return s.Name == strings.TrimSpace(name) }); i >= 0 {
		return all[i], true
	}
	return server{}, false
}

func (r *run) copyServer(account side, theirs server, existing []server) {
	r.show("settings")
	ours, err := r.makeServer(account, theirs, existing)
	if err != nil {
		r.report.Totals.Servers.Failed++
		r.fail(r.item("server", theirs.Name), err)
		return
	}
	if len(ours.APITokens) > 0 {
		r.server.ID, r.server.Token, r.server.InboundAddress = ours.ID, ours.APITokens[0], ours.InboundAddress
	}
	from := side{run: r, name: "Postmark", client: pmapi.ForServer(r.From.URL, theirs.APITokens[0])}
	to := side{run: r, name: account.name, client: pmapi.ForServer(r.To.URL, r.server.Token), absent: r.DryRun && ours.ID == 0}

	streams, archive := copyStreams(from, to)
	copySuppressions(from, to, streams)
	copyTemplates(from, to)
	copyWebhooks(from, to)
	kind[rule]{name: "inbound rule", path: rulesPath, tally: &r.report.Totals.InboundRules, list: listRules}.copyAll(from, to)
	archive()
}

func (r *run) makeServer(account side, theirs server, existing []server) (ours server, err error) {
	tally := &r.report.Totals.Servers
	ours, exists := findServer(existing, theirs.Name)
	switch {
	case len(theirs.APITokens) == 0:
		return ours, errors.New("it has no API token to be read with; make one in Postmark")
	case exists && ours.deliveryType() != theirs.deliveryType():
		return ours, fmt.Errorf("it is a %s server, and Postwain has a %s one of that name; rename either", theirs.deliveryType(), ours.deliveryType())
	case exists && r.copySettings(account, theirs, ours):
		tally.Updated++
		r.report.Updated = append(r.report.Updated, r.item("server", theirs.Name))
		return ours, nil
	case exists:
		tally.Unchanged++
		return ours, nil
	case !r.DryRun:
		ours, err = create(account, "/servers", struct{ Name, DeliveryType string }{theirs.Name, theirs.deliveryType()}, func() (server, bool, error) {
			all, err := listServers(account)
			found, ok := findServer(all, theirs.Name)
			return found, ok, err
		})
		if err != nil {
			return ours, err
		}
		r.copySettings(account, theirs, ours)
	}
	tally.Created++
	return ours, nil
}

// copySettings sends each by itself, so that a hook URL which is refused costs no other setting.
func (r *run) copySettings(account side, theirs, ours server) (changed bool) {
	for _, name := range settingNames {
		value := theirs.setting(name)
		if value == nil || fmt.Sprint(value) == fmt.Sprint(ours.setting(name)) || r.ctx.Err() != nil {
			continue
		}
		if !r.DryRun {
			if _, err := call[server](account, http.MethodPut, fmt.Sprint("/servers/", ours.ID), map[string]json.RawMessage{name: theirs.settings[name]}); err != nil {
				r.fail(r.item("setting", name), err)
				continue
			}
		}
		changed = true
	}
	return changed
}

const rulesPath = "/triggers/inboundrules"

type rule struct{ Rule string }

func (r rule) key() string   { return strings.ToLower(r.Rule) }
func (r rule) label() string { return r.Rule }

func listRules(s side) ([]rule, error) { return pages[rule](s, rulesPath, "InboundRules") }
