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
		r.MessageID, r.Tag = &m.ID, new(store.LabelMap(m.Tags)[store.FreeTag])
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

type postmarkBounceType struct {
	Type        string
	TypeCode    int
	Name        string
	Description string
}

type postmarkBounce struct {
	postmarkRecord
	postmarkBounceType
	ID, ServerID  int64
	Email         string
	Recipient     string `json:",omitempty"` // some receivers of complaints read this instead
	From, Subject string
	Details       string
	BouncedAt     time.Time
	DumpAvailable bool
	Inactive      bool
	CanActivate   bool
}

type postmarkVisit struct {
	postmarkRecord
	Recipient     string
	ReceivedAt    time.Time
	UserAgent     string
	Platform      string
	Client, OS    struct{ Name, Company, Family string }
	Geo           struct{ IP string }
	FirstOpen     *bool  `json:",omitempty"`
	ReadSeconds   *int   `json:",omitempty"`
	OriginalLink  string `json:",omitempty"`
	ClickLocation string `json:",omitempty"`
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
		return write(w, newPostmarkVisit(record, f))
	case store.SuppressionAdded:
		reason := map[store.Origin]string{store.ByBounce: "HardBounce", store.ByComplaint: "SpamComplaint", store.ByHand: "ManualSuppression"}[f.Origin]
		origin := "Recipient"
		if f.Cause.IsZero() {
			origin = "Customer"
		}
		return write(w, postmarkSubscription{record, f.ServerID, f.Recipient, f.CreatedAt, origin, true, &reason})
	case store.SuppressionRemoved:
		return write(w, postmarkSubscription{record, f.ServerID, f.Recipient, f.CreatedAt, "Customer", false, nil})
	}
	body := postmarkBounce{
		postmarkRecord: record, postmarkBounceType: newPostmarkBounceType(f.Event), ID: f.ID.Number(), ServerID: f.ServerID, Email: f.Recipient,
		From: f.Message.From.Email, Subject: f.Message.Subject, Details: f.Reply, BouncedAt: f.CreatedAt, Inactive: f.BadAddress, CanActivate: true,
	}
	if f.Type == store.EmailComplained {
		body.Recipient, body.Inactive, body.CanActivate = f.Recipient, true, false
	}
	return write(w, body)
}

// Postmark's list of types is closed: its .NET and Python clients fail on any other.
func newPostmarkBounceType(e store.Event) postmarkBounceType {
	reason := bounce.Reason(e.Reason)
	t := postmarkBounceType{Description: reason.Advice()}
	switch {
	case e.Type == store.EmailComplained:
		t = postmarkBounceType{"SpamComplaint", 100001, "Spam complaint", "The recipient reported this message as spam."}
	case e.Type == store.EmailDeferred || reason == bounce.Network || reason == bounce.Expired || reason == bounce.Throttled:
		t.Type, t.TypeCode, t.Name = "Transient", 2, "Message delayed/Undeliverable"
	case e.BadAddress:
		t.Type, t.TypeCode, t.Name = "HardBounce", 1, "Hard bounce"
	case reason == bounce.Spam:
		t.Type, t.TypeCode, t.Name = "SpamNotification", 512, "Spam notification"
	case reason == bounce.Blocked || reason == bounce.Policy || reason == bounce.SenderRejected:
		t.Type, t.TypeCode, t.Name = "Blocked", 100006, "ISP block"
	case reason == bounce.Authentication:
		t.Type, t.TypeCode, t.Name = "DMARCPolicy", 100009, "DMARC Policy"
	default:
		t.Type, t.TypeCode, t.Name = "SoftBounce", 4096, "Soft bounce"
	}
	return t
}

func newPostmarkVisit(record postmarkRecord, f Fact) postmarkVisit {
	v := postmarkVisit{postmarkRecord: record, Recipient: f.Recipient, ReceivedAt: f.CreatedAt, UserAgent: f.Visit.UserAgent, Platform: "Unknown"}
	switch v.Geo.IP = f.Visit.IP; {
	case f.Type == store.EmailOpened:
		v.FirstOpen, v.ReadSeconds = &f.Visit.First, new(0)
	case f.Visit.InText:
		v.OriginalLink, v.ClickLocation = f.Visit.Link, "Text"
	default:
		v.OriginalLink, v.ClickLocation = f.Visit.Link, "HTML"
	}
	return v
}
