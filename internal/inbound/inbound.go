// Package inbound takes mail for inboxes. When Receive returns nil the raw
// message is on disk, however broken it is, and so is the event that tells of
// it. A sender who tries again does not make a second copy.
package inbound

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/event"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/feedback"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/thread"
)

// Config is what a Service works with.
type Config struct {
	DB       *store.DB
	Log      *slog.Logger
	Metrics  prometheus.Registerer
	Spool    spool.Dir
	Inboxes  *inbox.Service
	Feedback *feedback.Service
	Checker  *checks.Checker
	Hostname string
}

// Service receives mail.
type Service struct {
	Config
	received *prometheus.CounterVec
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{config, promauto.With(config.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "postwain_messages_received_total", Help: "Messages committed to an inbox.",
	}, []string{"status"})}
}

// Recipient is an address that we take mail for.
type Recipient struct {
	address mail.Address
	target  inbox.Target // zero if it belongs to package feedback
}

// Accept returns where mail to an address goes, or refuses it. Our own return
// paths come first, so that no catch-all inbox can swallow a bounce.
func (s *Service) Accept(ctx context.Context, to mail.Address) (Recipient, error) {
	if s.Feedback.Owns(to) {
		return Recipient{address: to}, nil
	}
	target, err := s.Inboxes.Resolve(ctx, to)
	if !errors.Is(err, store.ErrNotFound) {
		return Recipient{to, target}, err
	}
	if stray, err := s.Feedback.Keeps(ctx, to); err != nil || stray {
		return Recipient{address: to}, err
	}
	return Recipient{}, fault.New(fault.NotFound, "", "No such mailbox here, and no relaying. To send mail, log in on the submission port.")
}

// Envelope is what the SMTP session knows of a message.
type Envelope struct {
	checks.Envelope
	Recipients []Recipient
	TLS        bool
	RelayedAs  string // Postmark's name for it, if Postmark took it for us; then there is no client to check
}

// At returns a Recipient in a server that is known already.
func (s *Service) At(ctx context.Context, serverID int64, to mail.Address) (Recipient, error) {
	r := s.DB.Read(ctx)
	server, err := r.Server(serverID)
	found, noInbox := inbox.Find(r, to)
	if noInbox != nil || found.ServerID != serverID {
		found = store.Inbox{}
	}
	return Recipient{to, inbox.Target{Server: server, InboxID: found.ID}}, err
}

// Receive commits a message for each inbox among its recipients.
func (s *Service) Receive(ctx context.Context, e Envelope, data io.Reader) error {
	raw := s.Spool.New()
	defer raw.Close()
	lines := mail.NewLineWriter(raw)
	if _, err := io.Copy(lines, data); err != nil {
		return err
	} else if err := lines.Close(); err != nil {
		return err
	}
	var reports []mail.Address
	recipients := slices.DeleteFunc(slices.Clone(e.Recipients), func(r Recipient) bool {
		if r.target.Server.ID == 0 {
			reports = append(reports, r.address)
		} else {
			e.To = append(e.To, r.address.Email)
		}
		return r.target.Server.ID == 0
	})
	// Inboxes go first. If the rest then fails, the sender's retry makes no second copy there.
	if len(recipients) > 0 {
		if err := s.deliver(ctx, e, recipients, raw); err != nil {
			return err
		}
	}
	if len(reports) == 0 {
		return nil
	}
	returnPath := "Return-Path: <" + mail.Printable(e.From) + ">\r\n" // a null sender marks automatic mail
	return s.Feedback.Receive(ctx, reports, io.MultiReader(strings.NewReader(returnPath), raw.From(0)))
}

func (s *Service) deliver(ctx context.Context, e Envelope, recipients []Recipient, raw *spool.Buffer) error {
	l, err := s.read(ctx, e, raw)
	if err != nil {
		return err
	}
	defer l.body.Close()
	if err := s.DB.Upload(ctx, l.body); err != nil {
		return err
	}
	var stored []store.Message
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		stored = nil
		fresh, err := l.unseen(tx, recipients)
		for len(fresh) > 0 && err == nil {
			var m store.Message
			m, fresh, err = l.storeFirstInbox(tx, fresh)
			stored = append(stored, m)
		}
		return err
	})
	if err == nil && len(stored) == 0 {
		s.Log.Info("received again, and not stored twice", "client", e.IP)
	}
	for i := 0; i < len(stored) && err == nil; i++ {
		m := stored[i]
		s.received.WithLabelValues(string(m.Status)).Inc()
		s.Log.Info(string(m.Status), "email", ids.Email.Format(m.ID), "server", m.ServerID, "bytes", m.Size, "client", e.IP)
	}
	return err
}

// announce threads a message and tells of it. put stores it, once its thread is known.
func announce(tx *store.Tx, m store.Message, cited []string, put func(store.Message) error) error {
	m.Status = store.Received
	placement, err := thread.Place(tx.Reader, &m, cited)
	if err == nil {
		err = put(m)
	}
	if err == nil {
		err = placement.Commit(tx, m)
	}
	if err != nil {
		return err
	}
	return event.In(tx, m.ServerID).Emit(m, store.EmailReceived, store.EventDetails{})
}

// Release lets a blocked message in, as if it had just come.
func (s *Service) Release(ctx context.Context, c account.Caller, id ids.ID) error {
	blocked := func(r store.Reader) (store.Message, error) {
		m, err := r.Message(c.Server.ID, id)
		if err == nil && m.Status != store.Blocked {
			err = fault.New(fault.WrongState, "", "This email is %s, and only a blocked one can be released.", m.Status)
		}
		return m, store.Named(err, "email")
	}
	r := s.DB.Read(ctx)
	m, err := blocked(r)
	if err != nil {
		return err
	}
	header, _, err := cutHeader(r.Body(m))
	if err != nil {
		return err
	}
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		m, err := blocked(tx.Reader)
		if err != nil {
			return err
		}
		return announce(tx, m, thread.Cited(header), tx.Admit)
	})
}
