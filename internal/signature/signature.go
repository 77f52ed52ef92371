// Package signature lets an account send from one address without proving its
// whole domain. The proof is a link that only that address is sent.
package signature

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// ConfirmPath is where that link leads, ahead of its token.
const ConfirmPath = "/confirm/"

const (
	maxName = 200
	maxNote = 400
)

// These publish DMARC policies, or soon will, under which mail in their name from here is refused.
var publicDomains = strings.Fields(`gmail.com googlemail.com yahoo.com ymail.com aol.com outlook.com hotmail.com live.com msn.com
	icloud.com me.com mac.com proton.me protonmail.com gmx.com gmx.net gmx.de web.de mail.com mail.ru yandex.ru qq.com 163.com`)

// Service manages sender signatures.
type Service struct {
	DB        *store.DB
	Keys      *secret.Keyring
	Domains   *domain.Service
	Intake    *intake.Service
	PublicURL string
}

// Signature is a sender with the domain of its address.
type Signature struct {
	store.Sender
	Domain store.Domain
}

// Changes holds what can be set on a signature. Nil leaves a value as it is.
type Changes struct {
	Name, ReplyTo, Note *string
	ReturnPath          *string // of its domain
}

func (ch Changes) apply(s *store.Sender) error {
	s.From.Name, s.ReplyTo, s.Note = strings.TrimSpace(*cmp.Or(ch.Name, &s.From.Name)), *cmp.Or(ch.ReplyTo, &s.ReplyTo), *cmp.Or(ch.Note, &s.Note)
	_, badReplyTo := mail.ParseAddresses(s.ReplyTo)
	switch {
	case s.From.Name == "":
		return fault.New(fault.Missing, "name", "is required")
	case utf8.RuneCountInString(s.From.Name) > maxName || mail.HasControl(s.From.Name):
		return fault.New(fault.TooLarge, "name", "must be one line of up to %d characters", maxName)
	case utf8.RuneCountInString(s.Note) > maxNote:
		return fault.New(fault.TooLarge, "note", "is longer than %d characters", maxNote)
	case s.ReplyTo != "" && badReplyTo != nil:
		return fault.New(fault.BadAddress, "reply_to", "is not an email address: %v", badReplyTo)
	}
	return nil
}

func parseFrom(email string) (mail.Address, error) {
	from, err := mail.NewAddress("", strings.TrimSpace(email))
	switch {
	case email == "":
		return from, fault.New(fault.Missing, "from", "is required")
	case err != nil:
		return from, fault.New(fault.BadAddress, "from", "is not an email address: %v", err)
	case slices.Contains(publicDomains, from.Domain()):
		return from, fault.New(fault.Forbidden, "from", "is at a public mailbox provider, in whose name nobody else can send; use your own domain")
	}
	return from, intake.CheckRecipient("from", from)
}

// Create adds a signature, with its domain if the account lacks that, and asks the address to confirm it.
func (s *Service) Create(ctx context.Context, c account.Caller, email string, ch Changes) (sig Signature, err error) {
	if sig.From, err = parseFrom(email); err != nil {
		return sig, err
	} else if err := cmp.Or(ch.apply(&sig.Sender), mayAdd(s.DB.Read(ctx), c, sig.From)); err != nil {
		return sig, err
	}
	sig.Domain, err = s.DB.Read(ctx).DomainByName(c.AccountID, sig.From.Domain())
	if errors.Is(err, store.ErrNotFound) {
		sig.Domain, err = s.Domains.Create(ctx, c, sig.From.Domain(), domain.Changes{ReturnPath: ch.ReturnPath})
	} else if err == nil {
		err = s.setReturnPath(ctx, c, &sig, ch)
	}
	if err != nil {
		return sig, err
	}
	sig.AccountID, sig.DomainID = c.AccountID, sig.Domain.ID
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		if err := mayAdd(tx.Reader, c, sig.From); err != nil {
			return err
		}
		return tx.AddSender(&sig.Sender)
	})
	if err != nil {
		return sig, err
	}
	if err = s.ask(ctx, sig.Sender); fault.Is(err, fault.Suppressed) { // it exists all the same, and Resend tells why no mail came
		err = nil
	}
	return sig, err
}

func mayAdd(r store.Reader, c account.Caller, from mail.Address) error {
	_, err := r.SenderByAddress(c.AccountID, from.Key())
	if err == nil {
		return fault.New(fault.Taken, "from", "is a sender signature of this account already")
	} else if errors.Is(err, store.ErrNotFound) {
		return r.Room(store.SendersOfAccount, c.AccountID)
	}
	return err
}

// setReturnPath passes over an empty one, which clients send for "not set" though others share the domain.
func (s *Service) setReturnPath(ctx context.Context, c account.Caller, sig *Signature, ch Changes) (err error) {
	if ch.ReturnPath != nil && *ch.ReturnPath != "" {
		sig.Domain, err = s.Domains.Update(ctx, c, sig.Domain.ID, domain.Changes{ReturnPath: ch.ReturnPath})
	}
	return err
}

const question = `Somebody wants to send email as %s through the mail server at %s.
%s
If you agree, open this link:

%s

If you do not, ignore this message, and nothing will be sent in your name.
`

func (s *Service) ask(ctx context.Context, sender store.Sender) error {
	var note string
	if sender.Note != "" {
		note = "\nThey wrote:\n\n> " + strings.ReplaceAll(sender.Note, "\n", "\n> ") + "\n"
	}
	link := s.PublicURL + ConfirmPath + s.Keys.Wrap(secret.Confirmation, strconv.AppendInt(nil, sender.ID, 10))
	return s.Intake.Notify(ctx, sender.AccountID, sender.From, "Confirm that you send as "+sender.From.Email,
		fmt.Sprintf(question, sender.From.Email, s.Intake.Hostname, note, link))
}

// Resend asks the address again.
func (s *Service) Resend(ctx context.Context, sig Signature) error {
	if sig.Confirmed {
		return fault.New(fault.WrongState, "confirmed", "is true already")
	}
	return s.ask(ctx, sig.Sender)
}

// Confirm acts on the token of a link.
func (s *Service) Confirm(ctx context.Context, token string) (sender store.Sender, err error) {
	plain, _ := s.Keys.Unwrap(secret.Confirmation, token)
	id, _ := strconv.ParseInt(string(plain), 10, 64)
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		if sender, err = tx.Sender(id); err != nil {
			return store.Named(err, "sender signature")
		}
		sender.Confirmed = true
		return tx.SaveSender(sender)
	})
	return sender, err
}

func find(r store.Reader, c account.Caller, id int64) (sig Signature, err error) {
	if sig.Sender, err = r.Sender(id); err == nil && sig.AccountID != c.AccountID {
		err = store.ErrNotFound
	} else if err == nil {
		sig.Domain, err = r.Domain(sig.DomainID)
	}
	return sig, store.Named(err, "sender signature")
}

// Get returns one of the account's signatures.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (Signature, error) {
	return find(s.DB.Read(ctx), c, id)
}

// List returns the account's senders, oldest first.
func (s *Service) List(ctx context.Context, c account.Caller) ([]store.Sender, error) {
	return s.DB.Read(ctx).Senders(c.AccountID)
}

// Update changes a signature from Get.
func (s *Service) Update(ctx context.Context, c account.Caller, sig Signature, ch Changes) (Signature, error) {
	if err := ch.apply(&sig.Sender); err != nil {
		return sig, err
	} else if err := s.setReturnPath(ctx, c, &sig, ch); err != nil {
		return sig, err
	}
	err := s.DB.Update(ctx, func(tx *store.Tx) (err error) {
		if sig, err = find(tx.Reader, c, sig.ID); err != nil { // it may have been confirmed since
			return err
		}
		return errors.Join(ch.apply(&sig.Sender), tx.SaveSender(sig.Sender))
	})
	return sig, err
}

// Delete removes a signature from Get. Its domain stays.
func (s *Service) Delete(ctx context.Context, sig Signature) error {
	return store.Named(s.DB.Update(ctx, func(tx *store.Tx) error { return tx.DeleteSender(sig.ID) }), "sender signature")
}
