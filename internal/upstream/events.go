package upstream

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/visitor"
)

const (
	// Postmark gives up on an event within half a day.
	rememberFor = 7 * 24 * time.Hour
	keepEarly   = 24 * time.Hour
	maxText     = 2000
)

// Event is any of Postmark's webhooks but Inbound.
type Event struct {
	RecordType, MessageID, MessageStream string
	Recipient, Email                     string
	ServerID, ID                         int64
	Metadata                             map[string]string `json:",omitempty"`

	DeliveredAt, BouncedAt, ReceivedAt, ChangedAt string `json:",omitempty"`

	Type, Details, Description string `json:",omitempty"`
	Inactive                   bool

	UserAgent, Platform, OriginalLink, ClickLocation string `json:",omitempty"`
	Client, OS                                       struct{ Name, Company, Family string }
	Geo                                              struct{ CountryISOCode, Country, RegionISOCode, Region, City, Zip, Coords, IP string }

	SuppressSending           bool
	SuppressionReason, Origin string `json:",omitempty"`

	// Ours: the server of the tenant whose token came with it, or 0 for the installation's token.
	OnlyFor int64 `json:"only_for,omitempty"`
}

func (e Event) address() string { return mail.Address{Email: cmp.Or(e.Email, e.Recipient)}.Key() }

func text(s string) string { return mail.Printable(fmt.Sprintf("%.*s", maxText, s)) }

// Take commits an event. One that is a repeat, or of a kind that we do not know, changes nothing.
func (s *Service) Take(ctx context.Context, e Event) error {
	if e.MessageID = strings.ToLower(e.MessageID); strings.Trim(e.MessageID, "0-") == "" {
		e.MessageID = ""
	}
	if e.RecordType == "" || !strings.Contains(e.address(), "@") {
		return fault.New(fault.Invalid, "", "This is no event of Postmark's: it needs a RecordType, and a Recipient or an Email.")
	}
	return s.DB.Update(ctx, func(tx *store.Tx) error { return s.apply(tx, e) })
}

func (s *Service) apply(tx *store.Tx, e Event) error {
	m, err := s.match(tx, e)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return err
	case e.RecordType == "SubscriptionChange":
		return changeSubscription(tx, e, m)
	case err != nil && e.MessageID != "":
		kept, err := json.Marshal(e)
		return cmp.Or(err, tx.AddEarlyEvent(e.MessageID, string(kept), store.Now().Add(-keepEarly)))
	case err != nil:
		return nil
	}
	recipients, err := tx.Recipients(m.ID)
	i := slices.IndexFunc(recipients, func(r store.Recipient) bool { return r.Address.Key() == e.address() })
	if err != nil || i < 0 {
		return err
	} else if repeat, err := isRepeat(tx, m, e); repeat || err != nil {
		return err
	}
	switch e.RecordType {
	case "Delivery":
		return outcome.Arrived(tx, m, i, text(strings.TrimPrefix(e.Details, "smtp;")), s.hop())
	case "Bounce", "SpamComplaint", "Transient":
		return bounced(tx, m, recipients[i], e)
	case "Open", "Click":
		return outcome.Visited(tx, m, recipients[i], e.visit())
	}
	return nil
}

// match finds the message of an event, among those that its token may speak of.
func (s *Service) match(tx *store.Tx, e Event) (store.Message, error) {
	m, err := tx.UpstreamMessage(e.MessageID)
	id, hasID := ids.Email.Parse(e.Metadata[idKey])
	early := errors.Is(err, store.ErrNotFound) && hasID && e.MessageID != ""
	if early {
		m, err = tx.AnyMessage(id)
	}
	if err == nil && ((early && !m.Upstream) || cmp.Or(e.OnlyFor, m.ServerID) != m.ServerID) {
		return store.Message{}, store.ErrNotFound
	} else if err != nil || !early {
		return m, err
	}
	h := outcome.Handover{Attempt: outcome.Attempt{Result: outcome.Delivered, Hop: s.hop(), Reply: "Postmark took it as " + text(e.MessageID) + "."}, UpstreamID: e.MessageID}
	if err := errors.Join(tx.AddUpstreamMessage(e.MessageID, m.ID), outcome.Known(tx, m, h)); err != nil {
		return m, err
	}
	return tx.AnyMessage(m.ID)
}

func isRepeat(tx *store.Tx, m store.Message, e Event) (bool, error) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", []string{
		e.RecordType, e.MessageID, e.address(), strconv.FormatInt(e.ID, 10), e.Type, e.DeliveredAt, e.BouncedAt, e.ReceivedAt, e.OriginalLink,
	}))
	// No user's key can hold a control character.
	key := store.IdempotencyKey{ServerID: m.ServerID, Name: fmt.Sprintf("\x02%x", sum), Fingerprint: sum[:], ExpiresAt: store.Now().Add(rememberFor)}
	if _, err := tx.IdempotencyKey(key.ServerID, key.Name, store.Now()); !errors.Is(err, store.ErrNotFound) {
		return true, err
	}
	return false, tx.SetIdempotencyKey(key)
}

// These types of "bounce" are only mail that came back.
var notFailures = []bounce.Class{"Subscribe", "Unsubscribe", "AddressChange", "ChallengeVerification", "OpenRelayTest"}

func bounced(tx *store.Tx, m store.Message, r store.Recipient, e Event) error {
	class := cmp.Or(bounce.ParseClass(cmp.Or(e.Type, e.RecordType)), "Unknown")
	w := outcome.Word{Kind: bounce.Bounce, Text: text(strings.TrimPrefix(cmp.Or(e.Details, e.Description), "smtp;")), Type: class}
	w.Verdict = bounce.Classify(bounce.Diagnostic{Text: w.Text})
	switch w.BadAddress = class == bounce.Hard || class == "BadEmailAddress"; {
	case e.RecordType == "SpamComplaint" || class == bounce.SpamComplaint:
		w.Kind, w.Verdict = bounce.Complaint, bounce.Verdict{}
	case class == bounce.Transient && r.Status != store.Sent: // overtaken by what came of it
		return nil
	case class == bounce.Transient:
		w.Delayed = true
	case class == "AutoResponder":
		w.Kind, w.Verdict = bounce.AutoReply, bounce.Verdict{}
	case slices.Contains(notFailures, class):
		w.Kind, w.Verdict = bounce.NotABounce, bounce.Verdict{}
	}
	change, err := tx.SuppressionChange(m.ServerID, m.Stream, e.address())
	at := when(e.BouncedAt)
	if w.Outdated = at.Before(change.At); err == nil && !w.Outdated && (w.BadAddress || w.Kind == bounce.Complaint) {
		change.At, change.Untold = at, false
		err = tx.SetSuppressionChange(change)
	}
	return cmp.Or(err, outcome.Returned(tx, m, r.Number, w))
}

// when reads an event's time. One that has none counts as new.
func when(stamp string) time.Time {
	if t, err := time.Parse(time.RFC3339, stamp); err == nil {
		return t.Truncate(time.Microsecond)
	}
	return store.Now()
}

func (e Event) visit() store.Visit {
	g := e.Geo
	v := store.Visit{InText: strings.EqualFold(e.ClickLocation, "Text"), IP: text(g.IP), UserAgent: text(e.UserAgent), Visitor: visitor.Visitor{
		Platform: cmp.Or(text(e.Platform), visitor.Unknown), Client: visitor.Software(e.Client), OS: visitor.Software(e.OS),
		Geo: visitor.Geo{CountryCode: g.CountryISOCode, Country: g.Country, RegionCode: g.RegionISOCode, Region: g.Region, City: g.City, Zip: g.Zip, Coords: g.Coords},
	}}
	if e.RecordType == "Click" {
		v.Link = cmp.Or(text(e.OriginalLink), "about:blank")
	}
	return v
}
