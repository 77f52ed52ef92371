package format

import (
	"io"
	"strings"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

// Sample makes up an event, for an endpoint's owner to try their code on. Its
// addresses are at example.com, so that acting on it harms nobody.
func Sample(kind store.EventType, serverID int64) Fact {
	const text = "This is a test event from Postwain."
	now, ours, theirs := store.Now(), mail.Address{Name: "Test", Email: "test@example.com"}, mail.Address{Email: "someone@example.com"}
	m := store.Message{ID: ids.New(), ServerID: serverID, Stream: "outbound", Subject: "Test event", CreatedAt: now}
	m.MessageID, m.From, m.To, m.Sandbox = "<"+m.ID.Hex()+"@example.com>", ours, []mail.Address{theirs}, true
	f := Fact{Event: store.Event{ID: ids.New(), ServerID: serverID, MessageID: m.ID, Type: kind, CreatedAt: now}}
	switch f.Recipient, f.Reply = theirs.Email, text; kind {
	case store.EmailReceived:
		m.Stream, m.From, m.To = store.InboundStream, theirs, []mail.Address{ours}
		m.Arrival = &store.Arrival{For: m.To, Preview: text}
		f.Content = Content{Parsed: mail.Parsed{Text: text, Header: mail.Header{mail.NewField("Message-ID", m.MessageID)}}}
		f.Content.Raw = func() io.Reader { return strings.NewReader(string(f.Content.Header.Bytes()) + text) }
	case store.EmailDelivered:
		f.Reply = "250 2.0.0 " + text
	case store.EmailDeferred:
		f.Reply, f.Code, f.Reason = "451 4.7.1 "+text, "4.7.1", string(bounce.Greylisted)
		f.Class = bounce.Transient
	case store.EmailBounced:
		f.Reply, f.Code, f.Reason, f.BadAddress = "550 5.1.1 "+text, "5.1.1", string(bounce.UnknownUser), true
		f.Class = bounce.Hard
	case store.EmailComplained:
		f.Class = bounce.SpamComplaint
	case store.EmailOpened, store.EmailClicked:
		f.Visit = store.Visit{First: true, Link: "https://example.com/", IP: "192.0.2.1", UserAgent: "Postwain"}
	case store.TenantChanged:
		f.Tenant, m = store.TenantChange{Domain: "example.com", Status: store.Unlocked, Previous: store.PendingVerification}, store.Message{}
	case store.ThreadMerged:
		f.Absorbed, f.Thread = ids.New(), m.ID
	case store.SuppressionAdded, store.SuppressionRemoved:
		f.Origin, f.Stream, m = store.ByHand, m.Stream, store.Message{}
	}
	f.Message = m
	return f
}
