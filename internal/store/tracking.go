package store

import (
	"cmp"
	"strings"

	"github.com/postwain/postwain/internal/fault"
)

// Tracking says what is watched: opens, and the links of each body.
type Tracking struct {
	Opens bool `json:"opens,omitempty"`
	LinkTracking
	Links int `json:"links,omitempty"` // of a message: how many are rewritten
}

// LinkTracking says in which bodies links are rewritten.
type LinkTracking struct {
	HTML bool `json:"html,omitempty"`
	Text bool `json:"text,omitempty"`
}

var linkTrackingNames = map[LinkTracking]string{{}: "None", {true, true}: "HtmlAndText", {HTML: true}: "HtmlOnly", {Text: true}: "TextOnly"}

// String returns Postmark's name for t, which both APIs and SMTP use.
func (t LinkTracking) String() string { return linkTrackingNames[t] }

// ParseLinkTracking reverses String, in any case. It returns nil for no name.
func ParseLinkTracking(name string) (*LinkTracking, error) {
	if name == "" {
		return nil, nil
	}
	for t, own := range linkTrackingNames {
		if strings.EqualFold(name, own) {
			return &t, nil
		}
	}
	return nil, fault.New(fault.Invalid, "track_links", "is %s, and must be None, HtmlAndText, HtmlOnly or TextOnly", fault.Quote(name))
}

// Set changes what is given.
func (t *Tracking) Set(opens *bool, links string) error {
	named, err := ParseLinkTracking(links)
	t.Opens, t.LinkTracking = *cmp.Or(opens, &t.Opens), *cmp.Or(named, &t.LinkTracking)
	return err
}

// OptOut is how a message lets its recipients unsubscribe. Empty is not at all.
type OptOut string

// The ways.
const (
	ByPlaceholder OptOut = "placeholder" // where the sender put one
	Managed       OptOut = "managed"     // by that or a footer, and by the headers of RFC 8058
)
