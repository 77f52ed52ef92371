// Package inbox decides which server an address belongs to, and whose mail it
// will not have. A server can claim addresses only where it has proved a domain.
package inbox

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

const maxName = 200

// Service manages inboxes and block rules.
type Service struct {
	db       *store.DB
	Hostname string // where the MX records of inboxes point
}

// New returns a Service for the installation at hostname.
func New(db *store.DB, hostname string) *Service { return &Service{db, hostname} }

// OwnAddress returns the address at which a server receives with no set-up.
func (s *Service) OwnAddress(server store.Server) string {
	return server.InboundHash + "@" + s.Hostname
}

// Find returns the inbox for an address: the exact one, then the one without
// its +part, then the pattern that spells out the most.
func Find(r store.Reader, a mail.Address) (store.Inbox, error) {
	name := a.Domain()
	local, bare := strings.TrimSuffix(a.Key(), "@"+name), strings.TrimSuffix(a.KeyWithoutSubaddress(), "@"+name)
	candidates, err := r.InboxCandidates(name, local, bare)
	candidates = slices.DeleteFunc(candidates, func(i store.Inbox) bool { return !mail.Matches(i.Pattern, local) && !mail.Matches(i.Pattern, bare) })
	if err != nil || len(candidates) == 0 {
		return store.Inbox{}, cmp.Or(err, store.ErrNotFound)
	}
	return slices.MaxFunc(candidates, func(a, b store.Inbox) int {
		return cmp.Or(-cmp.Compare(min(wildcards(a), 1), min(wildcards(b), 1)), cmp.Compare(len(a.Pattern)-wildcards(a), len(b.Pattern)-wildcards(b)))
	}), nil
}

func wildcards(i store.Inbox) int { return strings.Count(i.Pattern, "*") }

// Target is where mail to an address lands.
type Target struct {
	Server  store.Server
	InboxID int64 // 0 for the server's own address
}

// Resolve returns the Target of an address, or store.ErrNotFound. The claim is
// checked again, since the domain may have gone to another server.
func (s *Service) Resolve(ctx context.Context, a mail.Address) (t Target, err error) {
	r := s.db.Read(ctx)
	if hash, own := strings.CutSuffix(a.KeyWithoutSubaddress(), "@"+s.Hostname); own {
		if t.Server, err = r.ServerByInboundHash(hash); !errors.Is(err, store.ErrNotFound) {
			return t, err
		}
	}
	found, err := Find(r, a)
	if t.InboxID = found.ID; err == nil {
		t.Server, err = r.Server(found.ServerID)
	}
	if err != nil {
		return t, err
	}
	if proved, err := domain.Proved(r, t.Server, found.Domain); err != nil || !proved {
		return t, cmp.Or(err, store.ErrNotFound)
	}
	return t, nil
}

// Create adds an inbox at an address, or at a pattern such as *@in.example.com.
func (s *Service) Create(ctx context.Context, c account.Caller, address, name string) (created store.Inbox, err error) {
	if len(name) > maxName || mail.HasControl(name) {
		return created, fault.New(fault.Invalid, "name", "must be one line of up to %d bytes", maxName)
	}
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		created, err = claim(tx, c.Server, "address", address, name)
		return err
	})
	return created, err
}

func claim(tx *store.Tx, server store.Server, field, address, name string) (store.Inbox, error) {
	if address = strings.TrimSpace(address); address == "" {
		return store.Inbox{}, fault.New(fault.Missing, field, "is required, like support@example.com or *@in.example.com")
	}
	a, err := mail.NewAddress("", address)
	if err != nil || strings.HasPrefix(a.Email, `"`) {
		return store.Inbox{}, fault.New(fault.Invalid, field, "is %s; write it like support@example.com or *@in.example.com", fault.Quote(address))
	}
	i := store.Inbox{ServerID: server.ID, Domain: a.Domain(), Pattern: strings.TrimSuffix(a.Key(), "@"+a.Domain()), Name: name, CreatedAt: store.Now()}
	if proved, err := domain.Proved(tx.Reader, server, i.Domain); err != nil {
		return i, err
	} else if !proved {
		return i, fault.New(fault.Forbidden, field, "is at %s, which is not verified for this server; verify that domain, or one above it, first", i.Domain)
	}
	others, err := tx.InboxesAt(i.Domain)
	if err != nil {
		return i, err
	}
	for _, other := range others {
		if other.Pattern != i.Pattern && (other.ServerID == server.ID || !overlap(i, other)) {
			continue
		}
		if standing, err := stillClaimed(tx, other); err != nil {
			return i, err
		} else if standing {
			return i, fault.New(fault.Taken, field, "is claimed already, or overlaps what another server has claimed; choose another")
		}
	}
	if err = tx.Room(store.InboxesOfServer, server.ID); err == nil {
		err = tx.AddInbox(&i)
	}
	return i, err
}

// overlap reports whether one address could fit both. For two patterns it
// compares only their ends, and so errs on the side of yes.
func overlap(a, b store.Inbox) bool {
	if wildcards(a) > 0 && wildcards(b) > 0 {
		x, y := strings.Split(a.Pattern, "*"), strings.Split(b.Pattern, "*")
		endX, endY := x[len(x)-1], y[len(y)-1]
		return (strings.HasPrefix(x[0], y[0]) || strings.HasPrefix(y[0], x[0])) && (strings.HasSuffix(endX, endY) || strings.HasSuffix(endY, endX)) ||
			sharesMailbox(a.Pattern, b.Pattern)
	}
	return mail.Matches(a.Pattern, b.Pattern) || mail.Matches(b.Pattern, a.Pattern) || sharesMailbox(a.Pattern, b.Pattern)
}

// sharesMailbox catches a claim on another's +parts.
func sharesMailbox(a, b string) bool {
	bareA, _, _ := strings.Cut(a, "+")
	bareB, _, _ := strings.Cut(b, "+")
	return mail.Matches(bareA, bareB) || mail.Matches(bareB, bareA)
}

// stillClaimed removes an inbox whose server has lost the domain.
func stillClaimed(tx *store.Tx, i store.Inbox) (bool, error) {
	server, err := tx.Server(i.ServerID)
	if err != nil {
		return false, err
	}
	if proved, err := domain.Proved(tx.Reader, server, i.Domain); err != nil || proved {
		return proved, err
	}
	return false, tx.DeleteInbox(i.ServerID, i.ID)
}

// SetDomain gives a server all addresses at one domain, in place of the one
// that it had. Empty means none. It changes server, which the caller saves.
func SetDomain(tx *store.Tx, server *store.Server, name string) error {
	old := server.Settings.InboundDomain
	if strings.EqualFold(name, old) {
		return nil
	}
	inboxes, err := tx.Inboxes(server.ID)
	for _, i := range inboxes {
		if err == nil && i.Address() == "*@"+old {
			err = tx.DeleteInbox(server.ID, i.ID)
		}
	}
	var added store.Inbox
	if err == nil && name != "" {
		added, err = claim(tx, *server, "inbound_domain", "*@"+name, "Inbound domain")
	}
	server.Settings.InboundDomain = added.Domain
	return err
}

// List returns the server's inboxes, newest first.
func (s *Service) List(ctx context.Context, c account.Caller) ([]store.Inbox, error) {
	return s.db.Read(ctx).Inboxes(c.Server.ID)
}

// Get returns one of the server's inboxes.
func (s *Service) Get(ctx context.Context, c account.Caller, id int64) (store.Inbox, error) {
	i, err := s.db.Read(ctx).Inbox(c.Server.ID, id)
	return i, store.Named(err, "inbox")
}

// Delete stops an inbox's mail. What it has received stays.
func (s *Service) Delete(ctx context.Context, c account.Caller, id int64) error {
	return store.Named(s.db.Update(ctx, func(tx *store.Tx) error {
		i, err := tx.Inbox(c.Server.ID, id)
		if err != nil {
			return err
		} else if i.Address() == "*@"+c.Server.Settings.InboundDomain {
			return fault.New(fault.WrongState, "", "This inbox is the server's inbound domain. Clear that setting instead.")
		}
		return tx.DeleteInbox(c.Server.ID, id)
	}), "inbox")
}
