package importer

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
)

type webhook struct {
	ID          int64                          `json:",omitempty"`
	HTTPHeaders []struct{ Name, Value string } `json:"HttpHeaders"`
	webhookSettings
}

type webhookSettings struct {
	URL           string `json:"Url"`
	MessageStream string
	HTTPAuth      struct{ Username, Password string } `json:"HttpAuth"`
	Triggers      struct {
		Open                                struct{ Enabled, PostFirstOpenOnly bool }
		Bounce, SpamComplaint               struct{ Enabled, IncludeContent bool }
		Click, Delivery, SubscriptionChange struct{ Enabled bool }
	}
}

func (w webhook) key() string { return w.MessageStream + " " + w.URL }

// label leaves out the parts of a URL that may hold a credential.
func (w webhook) label() string {
	u, err := url.Parse(w.URL)
	if err != nil {
		return fmt.Sprint(w.ID)
	}
	return fmt.Sprintf("%d (%s)", w.ID, u.Host)
}

func listWebhooks(s side) ([]webhook, error) {
	all, _, err := list[webhook](s, "/webhooks", "Webhooks")
	slices.SortFunc(all, func(a, b webhook) int { return cmp.Compare(a.ID, b.ID) })
	for i, w := range all {
		if w.HTTPHeaders == nil { // in an update, null would keep the old ones
			all[i].HTTPHeaders = []struct{ Name, Value string }{}
		}
	}
	return all, err
}

func copyWebhooks(from, to side) {
	kind[webhook]{
		name: "webhook", path: "/webhooks", tally: &to.report.Totals.Webhooks, list: listWebhooks,
		differ: func(theirs, ours webhook) bool {
			return theirs.webhookSettings != ours.webhookSettings || !slices.Equal(theirs.HTTPHeaders, ours.HTTPHeaders)
		},
		update: func(theirs, ours webhook) error {
			theirs.ID = ours.ID
			_, err := call[webhook](to, http.MethodPut, fmt.Sprint("/webhooks/", ours.ID), theirs)
			return err
		},
	}.copyAll(from, to)
}
