// Package upstream has Postmark send for us, and takes back what it then tells.
// Its events may repeat, overtake each other, or come ahead of the reply to the
// send. In any order they lead to the same statuses, each told of once.
package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/outcome"
	"github.com/postwain/postwain/internal/pmapi"
	"github.com/postwain/postwain/internal/store"
)

// Route is the name of the hop.
const Route = "postmark"

// idKey is the metadata by which an event is matched when the send's reply is late or lost.
const idKey = "postwain-id"

const codeInactive = 406

// Service talks to Postmark about messages.
type Service struct {
	DB      *store.DB
	Inbound *inbound.Service
	URL     string
}

func (s *Service) hop() store.Hop {
	u, _ := url.Parse(s.URL) // it was checked at the start
	return store.Hop{Route: Route, Host: u.Hostname()}
}

type field struct{ Name, Value string }

type file struct {
	Name, ContentType string
	ContentID         string `json:",omitempty"`
	Content           []byte
}

type email struct {
	From, MessageStream, TrackLinks string
	To, Cc, Bcc, ReplyTo            string `json:",omitempty"`
	Subject, Tag, TextBody          string `json:",omitempty"`
	HTMLBody                        string `json:"HtmlBody,omitempty"`
	TrackOpens                      bool
	Headers                         []field
	Metadata                        map[string]string
	Attachments                     []file `json:",omitempty"`
}

// Postmark makes these from the email's other fields, or adds its own.
var theirFields = []string{
	"From", "To", "Cc", "Bcc", "Reply-To", "Subject", "Date", "Received", "DKIM-Signature", "Return-Path",
	"MIME-Version", "Content-Type", "Content-Transfer-Encoding", "Content-Disposition", "X-PM-Message-Id", "X-PM-Tag", store.IDField,
}

// streamOf names one of the two streams that every server there has.
func streamOf(m store.Message) string {
	if m.Broadcast {
		return account.Broadcast
	}
	return account.Outbound
}

// compose takes a stored message apart again, since that API takes no source.
func compose(r store.Reader, m store.Message, recipients []store.Recipient) (email, error) {
	content, err := mail.Parse(r.Body(m))
	named := func(kind string, listed []mail.Address) string {
		var list []string
		for _, to := range recipients {
			if to.Kind == kind {
				i := slices.IndexFunc(listed, func(a mail.Address) bool { return a.Key() == to.Address.Key() })
				list = append(list, slices.Concat(listed[max(i, 0):i+1], []mail.Address{to.Address})[0].String())
			}
		}
		return strings.Join(list, ", ")
	}
	e := email{
		From: m.From.String(), To: named("to", m.To), Cc: named("cc", m.Cc), Bcc: named("bcc", m.Bcc), ReplyTo: strings.Join(mail.Strings(m.ReplyTo), ", "),
		Subject: m.Subject, Tag: m.Tag(), TextBody: content.Text, HTMLBody: content.HTML, MessageStream: streamOf(m),
		TrackOpens: m.Tracking.Opens, TrackLinks: m.Tracking.String(), Metadata: map[string]string{idKey: m.ID.String()},
		Headers: []field{{"X-PM-KeepID", "true"}}, // replies are threaded by our Message-ID
	}
	if e.TextBody+e.HTMLBody == "" {
		e.TextBody = "\n" // a message of attachments alone
	}
	for _, f := range content.Header.Without(theirFields...) {
		e.Headers = append(e.Headers, field{f.Name, mail.DecodeText(f.Value())})
	}
	if err != nil || len(content.Attachments) == 0 {
		return e, err
	}
	err = mail.EachAttachment(r.Body(m), func(i int, data io.Reader) (err error) {
		a := content.Attachments[i]
		f := file{Name: cmp.Or(a.Filename, "attachment"), ContentType: a.ContentType}
		if a.ContentID != "" {
			f.ContentID = "cid:" + a.ContentID
		}
		f.Content, err = io.ReadAll(data)
		e.Attachments = append(e.Attachments, f)
		return err
	})
	return e, err
}

var inactiveList = regexp.MustCompile(`inactive addresses: (.+?)\.?(?: Inactive recipients.*)?$`)

func inactive(message string) []string {
	if found := inactiveList.FindStringSubmatch(message); found != nil {
		return strings.Split(strings.ToLower(found[1]), ", ")
	}
	return nil
}

// Send offers Postmark the copies that a job carries, in one call. An error is a failure of our own.
func (s *Service) Send(ctx context.Context, token string, m store.Message, job store.Job) (outcome.Handover, error) {
	r, client := s.DB.Read(ctx), pmapi.ForServer(s.URL, token)
	h := outcome.Handover{Attempt: outcome.Attempt{Result: outcome.Delivered, Hop: s.hop()}}
	recipients, err := r.Recipients(m.ID)
	recipients = slices.DeleteFunc(recipients, func(to store.Recipient) bool { return !outcome.Carries(job, to) })
	screening, screenErr := outcome.Screen(r, m, recipients)
	if err := errors.Join(err, screenErr); err != nil {
		return h, err
	}
	h.Inactive = screening.Suppressed(recipients) // since it was accepted
	if recipients = slices.DeleteFunc(recipients, func(to store.Recipient) bool { return slices.Contains(h.Inactive, to.Address.Key()) }); len(recipients) == 0 {
		return h, nil
	}
	e, err := compose(r, m, recipients)
	if err != nil {
		return h, err
	} else if job.Item != store.AllRecipients {
		delete(e.Metadata, idKey) // an event that is matched by it counts as word that Postmark has every copy
	}
	var reply struct{ MessageID, Message string }
	if err = s.reactivate(ctx, client, m, recipients); err == nil {
		reply, err = pmapi.Call[struct{ MessageID, Message string }](ctx, client, http.MethodPost, "/email", e)
	}
	if err == nil && reply.MessageID == "" {
		err = errors.New("the reply has no MessageID")
	}
	if err != nil {
		judge(&h, err, recipients)
		return h, nil
	}
	h.UpstreamID, h.Inactive = strings.ToLower(reply.MessageID), append(h.Inactive, inactive(reply.Message)...)
	h.Reply = "Postmark took it as " + mail.Printable(h.UpstreamID) + "."
	return h, nil
}

// judge tells a rejection, which is final, from all that may pass. A bad token is the operator's to mend.
func judge(h *outcome.Handover, err error, recipients []store.Recipient) {
	h.Result, h.Reason, h.Reply = outcome.Deferred, bounce.Network, mail.Printable(err.Error())
	answer, answered := errors.AsType[*pmapi.Error](err)
	dial, _ := errors.AsType[*net.OpError](err)
	switch {
	case !answered && (dial == nil || dial.Op != "dial"):
		h.Reply = "Outcome unknown: Postmark did not answer (" + h.Reply + "), so it may arrive twice"
	case !answered:
	case answer.ErrorCode == codeInactive:
		for _, to := range recipients {
			h.Result, h.Inactive = outcome.Delivered, append(h.Inactive, to.Address.Key())
		}
	case answer.Rejected():
		h.Result, h.Reason = outcome.Bounced, bounce.Policy
	case answer.Status == http.StatusTooManyRequests:
		h.Reason, h.RetryAt = bounce.Throttled, store.Now().Add(min(answer.RetryAfter, time.Hour))
	}
}

// reactivate lifts at Postmark what was lifted here, before it would refuse the mail.
func (s *Service) reactivate(ctx context.Context, client pmapi.Client, m store.Message, recipients []store.Recipient) error {
	type entry struct{ EmailAddress string }
	for _, to := range recipients {
		change, err := s.DB.Read(ctx).SuppressionChange(m.ServerID, m.Stream, to.Address.Key())
		if err == nil && change.Untold {
			path := "/message-streams/" + streamOf(m) + "/suppressions/delete"
			_, err = pmapi.Call[struct{}](ctx, client, http.MethodPost, path, struct{ Suppressions []entry }{[]entry{{change.Address}}})
			if change.Untold = false; err == nil {
				err = s.DB.Update(ctx, func(tx *store.Tx) error { return tx.SetSuppressionChange(change) })
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Record commits what came of Send, and then the events that came ahead of it.
func (s *Service) Record(tx *store.Tx, job store.Job, h outcome.Handover) error {
	if err := outcome.HandedOver(tx, job, h); err != nil || h.UpstreamID == "" {
		return err
	} else if _, err := tx.AnyMessage(job.Subject); errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err := tx.AddUpstreamMessage(h.UpstreamID, job.Subject); err != nil {
		return err
	}
	early, err := tx.TakeEarlyEvents(h.UpstreamID)
	for i := 0; i < len(early) && err == nil; i++ {
		var e Event
		if err = json.Unmarshal([]byte(early[i]), &e); err == nil {
			err = s.apply(tx, e)
		}
	}
	return err
}
