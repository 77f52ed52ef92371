// Package format spells events as other services do, so that receivers written
// for those work unchanged. A format only renders, signs and names its
// schedule. Package webhook does the queueing and the sending for all of them.
package format

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Format is one service's way of telling of events.
type Format struct {
	Name string
	// Names gives its name for each event that it can tell of.
	Names map[store.EventType]string
	// Verify and Ordered are the defaults of an endpoint.
	Verify, Ordered bool
	// Retries returns the waits between the attempts at an event.
	Retries func(store.EventType) []time.Duration
	// StopsOn is a status that ends the attempts at an event, or 0.
	StopsOn int
	// Skips, if set, reports whether an endpoint with these options leaves an event out.
	Skips func(store.Event, store.HookOptions) bool
	// Render writes the body: JSON on one line.
	Render func(io.Writer, Fact) error
	// Sign sets the headers, for each attempt afresh.
	Sign func(http.Header, Delivery) error
}

// All lists the formats. The first is the default.
var All = []*Format{Standard, Postscale, Mailman, Postmark}

// Named returns the format of that name. Empty means the default.
func Named(name string) (*Format, error) {
	names := make([]string, len(All))
	for i, f := range All {
		if names[i] = f.Name; name == "" || name == f.Name {
			return f, nil
		}
	}
	return nil, fault.New(fault.Invalid, "format", "is %s, and must be one of %s", fault.Quote(name), strings.Join(names, ", "))
}

// Tells reports whether f has words for an event.
func (f *Format) Tells(t store.EventType) bool { return f.Names[t] != "" }

// Fact is an event with all that a body may need.
type Fact struct {
	store.Event
	Message store.Message     // the one that it is about or was caused by, if any
	Content Content           // for email.received
	Dump    string            // the returned mail that told of a bounce or a complaint, if any did
	Options store.HookOptions // of the endpoint
}

// Content is what a received message holds.
type Content struct {
	mail.Parsed
	Link func(int) string                                           // to an attachment, for anyone
	Each func(visit func(index int, content io.Reader) error) error // attachment
	Raw  func() io.Reader
}

// Delivery is one attempt at one endpoint.
type Delivery struct {
	ID, EventID, EventName string
	Attempt, Remaining     int
	Secrets                []string // the present one first; two during a rotation
	Now                    time.Time
	Body                   *io.SectionReader
}

func (d Delivery) timestamp() string { return strconv.FormatInt(d.Now.Unix(), 10) }

// mac returns the HMAC-SHA256 of prefix and the body.
func (d Delivery) mac(key []byte, prefix string) ([]byte, error) {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(prefix))
	_, err := io.CopyBuffer(mac, io.NewSectionReader(d.Body, 0, d.Body.Size()), make([]byte, min(d.Body.Size()+1, 32<<10)))
	return mac.Sum(nil), err
}

// Resend has these, and code written for it subscribes to them. Nothing raises them here.
var tolerated = []string{"email.failed", "domain.created", "domain.updated", "domain.deleted"}

// Subscribe returns the events that names stand for, in the words of any format.
func (f *Format) Subscribe(names []string) ([]store.EventType, error) {
	if len(names) == 0 || len(names) > 100 {
		return nil, fault.New(fault.Invalid, "events", `must list from 1 to 100 events, or be ["*"] for all`)
	}
	types := []store.EventType{}
	for _, name := range names {
		meant := slices.DeleteFunc(meaning(name), func(t store.EventType) bool { return t != store.EveryEvent && !f.Tells(t) })
		if len(meant) == 0 && !slices.Contains(tolerated, name) {
			own := slices.Compact(slices.Sorted(maps.Values(f.Names)))
			return nil, fault.New(fault.Invalid, "events", "holds %s, which is no event of the format %s; choose from %s, or *", fault.Quote(name), f.Name, strings.Join(own, ", "))
		}
		types = append(types, meant...)
	}
	slices.Sort(types)
	return slices.Compact(types), nil
}

func meaning(name string) []store.EventType {
	types := slices.Clone(postmarkAliases[name])
	if name == string(store.EveryEvent) {
		return []store.EventType{store.EveryEvent}
	}
	for _, f := range All {
		for t, own := range f.Names {
			if own == name {
				types = append(types, t)
			}
		}
	}
	return types
}

func always(waits ...time.Duration) func(store.EventType) []time.Duration {
	return func(store.EventType) []time.Duration { return waits }
}

// sevenAttempts is the schedule of both Postscale and Mailman.
var sevenAttempts = always(time.Minute, 5*time.Minute, 30*time.Minute, 2*time.Hour, 8*time.Hour, 24*time.Hour)

func write[T any](w io.Writer, v T) error {
	body, err := json.Marshal(v)
	if err == nil {
		_, err = w.Write(body)
	}
	return err
}

// Challenge returns the body that an endpoint must answer by echoing challenge.
func Challenge(challenge string, now time.Time) ([]byte, error) {
	return json.Marshal(struct {
		Type      string    `json:"type"`
		Challenge string    `json:"challenge"`
		Timestamp time.Time `json:"timestamp"`
	}{ChallengeName, challenge, now.UTC().Truncate(time.Second)})
}

// ChallengeName is the type of a Challenge.
const ChallengeName = "webhook.verification"
