package webhook

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

const (
	minSecret  = 32
	maxText    = 4096 // of a secret, a password or a header
	maxHeaders = 30
	maxInboxes = 100
)

// Changes holds what can be set on an endpoint. Nil or empty leaves a value as
// it is, and a pointer to an empty value clears it.
type Changes struct {
	Format, Secret           string
	URL                      *string
	Events                   []string
	Enabled, Ordered, Verify *bool
	Headers                  *[]store.Label
	BasicAuth                *BasicAuth
	Options                  *store.HookOptions
	Probe                    bool // the endpoint must first take a sample of each event
	MayBeIdle                bool // an empty Events is no mistake

	InboxIDs              *[]int64
	Domain, Match, Stream *string
}

func set[T any](field, given *T) {
	if given != nil {
		*field = *given
	}
}

func (ch Changes) apply(r store.Reader, e *Endpoint) (err error) {
	if ch.Format != "" && ch.Format != e.Format {
		return fault.New(fault.Invalid, "format", "cannot be changed; add another webhook")
	}
	if ch.Events != nil && len(ch.Events) == 0 && ch.MayBeIdle {
		e.Events, e.Subscribes = ch.Events, nil
	} else if ch.Events != nil {
		if e.Subscribes, err = e.format.Subscribe(ch.Events); err != nil {
			return err
		}
		e.Events = ch.Events
	}
	set(&e.Enabled, ch.Enabled)
	set(&e.Ordered, ch.Ordered)
	set(&e.Options, ch.Options)
	if err := ch.applyTarget(e); err != nil {
		return err
	}
	return ch.applyFilter(r, e.ServerID, &e.Filter)
}

// We set these, or they are about the connection.
var reservedHeaders = []string{"Host", "Connection", "Content-Type", "Content-Length", "Content-Encoding", "Transfer-Encoding", "Expect", "Upgrade", "Te", "Trailer"}

func (ch Changes) applyTarget(e *Endpoint) error {
	set(&e.URL, ch.URL)
	if e.URL = strings.TrimSpace(e.URL); e.URL == "" {
		return fault.New(fault.Missing, "endpoint", "is required: the URL that events are posted to")
	}
	if ch.Secret != "" {
		if len(ch.Secret) < minSecret || len(ch.Secret) > maxText {
			return fault.New(fault.Invalid, "secret", "must have from %d to %d characters; leave it out to have one made", minSecret, maxText)
		}
		if e.Secret = ch.Secret; e.format == format.Standard {
			e.Secret = format.StandardSecret(ch.Secret)
		}
	}
	if a := ch.BasicAuth; a != nil {
		if strings.Contains(a.Username, ":") || len(a.Username+a.Password) > maxText {
			return fault.New(fault.Invalid, "http_auth", "needs a username with no colon, and with its password up to %d characters", maxText)
		}
		if e.BasicAuth = a; *a == (BasicAuth{}) {
			e.BasicAuth = nil
		}
	}
	if set(&e.Headers, ch.Headers); len(e.Headers) > maxHeaders {
		return fault.New(fault.Invalid, "headers", "has more than %d entries; send fewer", maxHeaders)
	}
	for _, h := range e.Headers {
		if !httpguts.ValidHeaderFieldName(h.Name) || !httpguts.ValidHeaderFieldValue(h.Value) || len(h.Name+h.Value) > maxText {
			return fault.New(fault.Invalid, "headers", "entry %s is not an HTTP header of one line and up to %d characters", fault.Quote(h.Name), maxText)
		} else if slices.Contains(reservedHeaders, http.CanonicalHeaderKey(h.Name)) {
			return fault.New(fault.Invalid, "headers", "cannot set %s; remove it", h.Name)
		}
	}
	return nil
}

// applyFilter refuses a filter that could never match, since its owner would wait in vain.
func (ch Changes) applyFilter(r store.Reader, serverID int64, f *store.WebhookFilter) (err error) {
	set(&f.Domain, ch.Domain)
	set(&f.Match, ch.Match)
	if set(&f.Stream, ch.Stream); ch.Stream != nil && f.Stream != "" {
		server, err := r.Server(serverID)
		if err != nil {
			return err
		}
		stream, err := account.FindStream(server, f.Stream)
		if f.Stream = stream.ID; err != nil {
			return err
		}
	}
	if f.Domain != "" {
		if f.Domain, err = mail.NormalDomain(strings.TrimSpace(f.Domain)); err != nil {
			return fault.New(fault.Invalid, "domain", "must be a domain name like example.com")
		}
	}
	if f.Match = strings.ToLower(strings.TrimSpace(f.Match)); f.Match != "" {
		local, name, whole := strings.Cut(f.Match, "@")
		if ascii, err := mail.NormalDomain(name); err == nil {
			name = ascii
		} else if !whole {
			name = "*"
		}
		if f.Match = local + "@" + name; len(f.Match) > 254 || local == "" || name == "" || mail.HasControl(f.Match) {
			return fault.New(fault.Invalid, "match", "must be an address in which * stands for any text, like support*@example.com")
		}
	}
	if ch.InboxIDs == nil {
		return nil
	} else if f.InboxIDs = *ch.InboxIDs; len(f.InboxIDs) > maxInboxes {
		return fault.New(fault.Invalid, "inbox_ids", "has more than %d entries; use `match` or `domain`", maxInboxes)
	}
	for _, id := range f.InboxIDs {
		if _, err := r.Inbox(serverID, id); errors.Is(err, store.ErrNotFound) {
			return fault.New(fault.Invalid, "inbox_ids", "holds %s, which is no inbox of this server", ids.Inbox.FormatNumber(id))
		} else if err != nil {
			return err
		}
	}
	return nil
}
