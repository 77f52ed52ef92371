package inbound

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/thread"
)

const (
	// RFC 5321 §6.3 asks for at least 100 hops. Our own name shows a loop much sooner.
	maxHops    = 100
	maxOwnHops = 5
	// Senders give up after five days (RFC 5321 §4.5.4.1).
	retryWindow = 7 * 24 * time.Hour
	// With no Message-ID and no Date, a retry looks just like an alarm that went off again.
	blindWindow = time.Minute
	// The header itself stays whole. These bound what is copied from it.
	maxListed  = 100
	maxExcerpt = 1000
)

// letter is a message that has been read, and is ready for its commit.
type letter struct {
	message store.Message // what all its copies share
	arrival store.Arrival
	body    *store.Body
	cited   []string
	digest  []byte        // the same for each retry
	window  time.Duration // within which the same digest is a retry
}

// cutHeader takes whatever header there is, and returns the rest unread.
func cutHeader(r io.Reader) (mail.Header, io.Reader, error) {
	start, err := io.ReadAll(io.LimitReader(r, mail.MaxHeaderBytes))
	header, rest := mail.CutHeader(string(start))
	return header, io.MultiReader(strings.NewReader(rest), r), err
}

func (s *Service) read(ctx context.Context, e Envelope, raw *spool.Buffer) (*letter, error) {
	header, _, err := cutHeader(raw.From(0))
	if err != nil {
		return nil, err
	}
	hops, own := header.Values("Received"), "by "+s.Hostname+" (Postwain)"
	if len(hops) >= maxHops || strings.Count(strings.Join(hops, "\n"), own) >= maxOwnHops {
		return nil, fault.New(fault.Loop, "", "This message is going round in a loop. Check the forwarding rules on its way.")
	}
	verdicts, fields := checks.Verdicts{SPF: "none", DKIM: "none", DMARC: "none"}, mail.Header{}
	if e.RelayedAs == "" {
		verdicts = s.Checker.Check(ctx, e.Envelope, raw.From(0))
		fields = append(s.Checker.Fields(verdicts), trace(e, own))
	}
	l := &letter{body: store.NewBody(s.Spool), cited: thread.Cited(header)}
	if l.window = blindWindow; header.Has("Message-ID") || header.Has("Date") {
		l.window = retryWindow
	}
	l.arrival = store.Arrival{MailFrom: mail.Printable(e.From), SPF: verdicts.SPF, DKIM: verdicts.DKIM, DMARC: verdicts.DMARC}
	if verdicts.Spam != nil {
		l.arrival.SpamScore = &verdicts.Spam.Score
	}
	ours := slices.Concat(mail.Header{mail.NewField("Return-Path", "<"+l.arrival.MailFrom+">")}, fields)
	theirs := slices.DeleteFunc(header.Without("Return-Path"), s.Checker.IsForged)
	if err := spool.InTurn(ctx, raw.Size(), func() error { return l.write(append(ours, theirs...), raw) }); err != nil {
		l.body.Close()
		return nil, err
	}
	if e.RelayedAs != "" {
		sum := sha256.Sum256([]byte(e.RelayedAs))
		l.digest, l.window = sum[:], retryWindow
	}
	return l, nil
}

// trace is the Received field of RFC 5321 §4.4.
func trace(e Envelope, by string) mail.Field {
	helo, err := mail.NormalDomain(e.Helo)
	if err != nil {
		helo = "unknown"
	}
	protocol := "ESMTP"
	if e.TLS {
		protocol += "S" // RFC 3848
	}
	return mail.NewField("Received", fmt.Sprintf("from %s ([%s]) %s with %s; %s", helo, e.IP, by, protocol, store.Now().Format(time.RFC1123Z)))
}

// write stores the body under header, and notes what the stored message says.
func (l *letter) write(header mail.Header, raw *spool.Buffer) error {
	open := func() (io.Reader, error) {
		_, body, err := cutHeader(raw.From(0))
		return body, err
	}
	// A retry may come by another way, with other trace fields on top.
	hash := sha256.New()
	hash.Write(header.Without("Received", "Received-SPF", "Authentication-Results", "X-Spam-Score", "X-Spam-Tests").Bytes())
	body, err := open()
	if err == nil {
		_, err = io.Copy(l.body, io.MultiReader(bytes.NewReader(header.Bytes()), io.TeeReader(body, hash)))
	}
	if l.digest = hash.Sum(nil); err == nil {
		l.message.Size, err = l.body.Finish()
	}
	if err == nil {
		body, err = open()
	}
	if err != nil {
		return err
	}
	parsed, err := mail.Parse(io.MultiReader(bytes.NewReader(header.Bytes()), body))
	l.describe(parsed)
	return err
}

func (l *letter) describe(p mail.Parsed) {
	excerpt := func(text string) string { return fmt.Sprintf("%.*s", maxExcerpt, text) }
	listed := func(field string) []mail.Address {
		list := p.Header.Addresses(field)
		list = list[:min(len(list), maxListed)]
		for i, a := range list {
			list[i] = mail.Address{Name: excerpt(a.Name), Email: fmt.Sprintf("%.254s", a.Email)}
		}
		return list
	}
	m := &l.message
	m.Stream, m.Subject = store.InboundStream, excerpt(mail.DecodeText(p.Header.Get("Subject")))
	m.MessageID = excerpt(mail.Printable(p.Header.Get("Message-ID")))
	m.To, m.Cc, m.ReplyTo = listed("To"), listed("Cc"), listed("Reply-To")
	m.From = append(listed("From"), mail.Address{Email: l.arrival.MailFrom})[0]
	l.arrival.Files, l.arrival.Preview = len(p.Attachments), reply.Preview(reply.Of(p.Text, p.HTML))
	for _, a := range p.Attachments[:min(len(p.Attachments), maxListed)] {
		a.Filename, a.ContentType, a.ContentID = excerpt(a.Filename), excerpt(a.ContentType), excerpt(a.ContentID)
		l.arrival.Attachments = append(l.arrival.Attachments, store.File(a))
	}
}

// unseen drops the recipients that have this letter already, and remembers the others.
func (l *letter) unseen(tx *store.Tx, recipients []Recipient) (fresh []Recipient, _ error) {
	now := store.Now()
	for _, r := range recipients {
		// No user's key can hold a control character.
		key := store.IdempotencyKey{ServerID: r.target.Server.ID, Name: fmt.Sprintf("\x01%x %s", l.digest, r.address.Key()), Fingerprint: l.digest}
		_, err := tx.IdempotencyKey(key.ServerID, key.Name, now)
		if errors.Is(err, store.ErrNotFound) {
			key.ExpiresAt = now.Add(l.window)
			fresh, err = append(fresh, r), tx.SetIdempotencyKey(key)
		}
		if err != nil {
			return nil, err
		}
	}
	return fresh, nil
}

// storeFirstInbox stores one copy for all the recipients in the inbox of the first, and returns the others.
func (l *letter) storeFirstInbox(tx *store.Tx, recipients []Recipient) (m store.Message, others []Recipient, err error) {
	target, arrival := recipients[0].target, l.arrival
	m = l.message
	m.ID, m.ServerID, m.CreatedAt, m.Arrival, arrival.InboxID = ids.New(), target.Server.ID, store.Now(), &arrival, target.InboxID
	for _, r := range recipients {
		if r.target.Server.ID != m.ServerID || r.target.InboxID != target.InboxID {
			others = append(others, r)
			continue
		}
		arrival.For, arrival.MailboxHash = append(arrival.For, r.address), cmp.Or(arrival.MailboxHash, r.address.Subaddress())
		if key := r.address.Key(); !slices.ContainsFunc(slices.Concat(m.To, m.Cc), func(a mail.Address) bool { return a.Key() == key }) {
			m.Bcc = append(m.Bcc, r.address)
		}
	}
	if arrival.BlockedFor, err = blockedFor(tx.Reader, target.Server, m); err != nil {
		return m, nil, err
	}
	put := func(m store.Message) error { return tx.AddMessage(m, l.body, nil) }
	if m.Status = store.Received; arrival.BlockedFor == "" {
		return m, others, announce(tx, m, l.cited, put)
	}
	m.Status = store.Blocked
	return m, others, put(m)
}

func blockedFor(r store.Reader, server store.Server, m store.Message) (string, error) {
	for _, sender := range []mail.Address{m.From, {Email: m.Arrival.MailFrom}} {
		if rule, err := inbox.BlockingRule(r, server.ID, sender); err != nil || rule != "" {
			return "The rule " + rule + " blocks its sender.", err
		}
	}
	if score, threshold := m.Arrival.SpamScore, server.Settings.SpamThreshold; score != nil && threshold > 0 && *score > threshold {
		return fmt.Sprintf("Its spam score of %.1f is above the server's threshold of %g.", *score, threshold), nil
	}
	return "", nil
}
