package format

import (
	"cmp"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

var postmarkNames = map[store.EventType]string{
	store.EmailDelivered: "Delivery", store.EmailBounced: "Bounce", store.EmailDeferred: "Bounce", store.EmailComplained: "SpamComplaint",
	store.EmailOpened: "Open", store.EmailClicked: "Click", store.EmailReceived: "Inbound",
	store.SuppressionAdded: "SubscriptionChange", store.SuppressionRemoved: "SubscriptionChange",
}

// Postmark's description lists these as messages of their own, though they share a record type with others.
var postmarkAliases = map[string][]store.EventType{"Transient": {store.EmailDeferred}, "ManualSuppression": {store.SuppressionAdded}}

// Postmark signs nothing. Its receivers rely on Basic auth and on headers.
var Postmark = &Format{
	Name: "postmark", Names: postmarkNames, Retries: postmarkRetries, StopsOn: http.StatusForbidden, Render: renderPostmark,
	Skips: func(e store.Event, o store.HookOptions) bool {
		return !e.Visit.First && (e.Type == store.EmailClicked || (e.Type == store.EmailOpened && o.FirstOpenOnly))
	},
	Sign: func(h http.Header, d Delivery) error {
		h.Set("X-PM-Webhook-Trace-Id", d.EventID)
		h.Set("X-PM-Retries-Remaining", strconv.Itoa(d.Remaining))
		return nil
	},
}

func postmarkRetries(t store.EventType) []time.Duration {
	const m = time.Minute
	waits := []time.Duration{m, 5 * m, 10 * m, 10 * m, 10 * m, 15 * m}
	if name := postmarkNames[t]; name == "Inbound" || name == "Bounce" || name == "SpamComplaint" {
		return append(waits, 30*m, time.Hour, 2*time.Hour, 6*time.Hour)
	}
	return waits
}

type postmarkRecord struct {
	RecordType    string
	MessageStream string
	MessageID     *ids.ID
	Tag           *string
	Metadata      map[string]string
}

func newPostmarkRecord(f Fact) postmarkRecord {
	m := f.Message
	r := postmarkRecord{RecordType: postmarkNames[f.Type], MessageStream: cmp.Or(f.Stream, m.Stream), Metadata: store.LabelMap(m.Metadata)}
	if !m.ID.IsZero() {
		r.MessageID, r.Tag = &m.ID, new(m.Tag())
	}
	return r
}

type postmarkDelivery struct {
	postmarkRecord
	ServerID    int64
	Recipient   string
	DeliveredAt time.Time
	Details     string
}

// PostmarkBounce is a bounce, a deferral or a complaint, in a webhook and in Postmark's API.
type PostmarkBounce struct {
	postmarkRecord
	Type bounce.Class
	bounce.About
	ID, ServerID  int64
	Email         string
	Recipient     string `json:",omitempty"` // some receivers of complaints read this instead
	From, Subject string
	Details       string
	BouncedAt     time.Time
	DumpAvailable bool
	Inactive      bool
	CanActivate   bool
	Content       *string `json:",omitzero"`
}

// PostmarkVisit is the same for an open or a click.
type PostmarkVisit struct {
	postmarkRecord
	Recipient     string
	ReceivedAt    time.Time
	UserAgent     string
	Platform      string
	Client, OS    postmarkSoftware
	Geo           postmarkGeo
	FirstOpen     *bool  `json:",omitempty"`
	ReadSeconds   *int   `json:",omitempty"`
	OriginalLink  string `json:",omitempty"`
	ClickLocation string `json:",omitempty"`
	Machine       string `json:",omitempty"` // ours, beyond Postmark's
}

type postmarkSoftware struct{ Name, Company, Family string }

type postmarkGeo struct {
	CountryISOCode, Country, RegionISOCode, Region, City, Zip, Coords, IP string `json:",omitempty"`
}

type postmarkSubscription struct {
	postmarkRecord
	ServerID          int64
	Recipient         string
	ChangedAt         time.Time
	Origin            string
	SuppressSending   bool
	SuppressionReason *string
}

func renderPostmark(w io.Writer, f Fact) error {
	record := newPostmarkRecord(f)
	switch f.Type {
	case store.EmailReceived:
		return writePostmarkInbound(w, f)
	case store.EmailDelivered:
		return write(w, postmarkDelivery{record, f.ServerID, f.Recipient, f.CreatedAt, "smtp;" + f.Reply})
	case store.EmailOpened, store.EmailClicked:
		return write(w, NewPostmarkVisit(f))
	case store.SuppressionAdded:
		reason, origin := PostmarkSuppression(f.Origin)
		return write(w, postmarkSubscription{record, f.ServerID, f.Recipient, f.CreatedAt, origin, true, &reason})
	case store.SuppressionRemoved:
		origin := "Customer"
		if f.ByRecipient {
			origin = "Recipient"
		}
		return write(w, postmarkSubscription{record, f.ServerID, f.Recipient, f.CreatedAt, origin, false, nil})
	}
	body, withContent := NewPostmarkBounce(f), f.Options.BounceContent
	if f.Type == store.EmailComplained {
		withContent = f.Options.ComplaintContent
	}
	if withContent {
		body.Content = &f.Dump
	}
	return write(w, body)
}

// PostmarkSuppression gives Postmark's two words for an origin.
func PostmarkSuppression(o store.Origin) (reason, origin string) {
	switch o {
	case store.ByBounce:
		return string(bounce.Hard), "Recipient"
	case store.ByComplaint:
		return string(bounce.SpamComplaint), "Recipient"
	case store.ByRecipient:
		return "ManualSuppression", "Recipient"
	}
	return "ManualSuppression", "Customer"
}

// NewPostmarkBounce returns a bounce as it was when it happened, without its Content.
func NewPostmarkBounce(f Fact) PostmarkBounce {
	b := PostmarkBounce{
		postmarkRecord: newPostmarkRecord(f), Type: f.Class, About: f.Class.About(), ID: f.ID.Number(), ServerID: f.ServerID, Email: f.Recipient,
		From: f.Message.From.Email, Subject: f.Message.Subject, Details: f.Reply, BouncedAt: f.CreatedAt,
		DumpAvailable: f.ReportID != 0, Inactive: f.BadAddress, CanActivate: true,
	}
	if f.Type == store.EmailComplained {
		b.Recipient, b.Inactive, b.CanActivate = f.Recipient, true, false
	}
	return b
}

// NewPostmarkVisit returns an open or a click.
func NewPostmarkVisit(f Fact) PostmarkVisit {
	who, geo := f.Visit.Visitor, f.Visit.Visitor.Geo
	v := PostmarkVisit{
		postmarkRecord: newPostmarkRecord(f), Recipient: f.Recipient, ReceivedAt: f.CreatedAt, UserAgent: f.Visit.UserAgent,
		Platform: cmp.Or(who.Platform, "Unknown"), Client: postmarkSoftware(who.Client), OS: postmarkSoftware(who.OS), Machine: who.Machine,
		Geo: postmarkGeo{geo.CountryCode, geo.Country, geo.RegionCode, geo.Region, geo.City, geo.Zip, geo.Coords, f.Visit.IP},
	}
	if f.Type == store.EmailOpened {
		v.FirstOpen, v.ReadSeconds = &f.Visit.First, new(0)
	} else {
		v.OriginalLink, v.ClickLocation = f.Visit.Link, f.Visit.Place()
	}
	return v
}
