// Package fault describes a refusal that the caller can act on. The rules
// raise one, and each door turns its Kind into that door's status and code.
// Any other error is ours: doors log it and never show its text.
package fault

import (
	"errors"
	"fmt"
	"strconv"
)

// Kind is the class of a refusal. Its values are stored with idempotent replies.
type Kind string

// The kinds of refusal.
const (
	Invalid           Kind = "invalid"             // a field holds a value that we cannot use
	Missing           Kind = "missing"             // a required field is absent
	Malformed         Kind = "malformed"           // the request as a whole cannot be read
	WrongShape        Kind = "wrong_shape"         // a field is of the wrong type, unknown, or given twice
	TooLarge          Kind = "too_large"           // a size limit is passed
	BatchSize         Kind = "batch_size"          // a batch has too many emails, or none
	BadAddress        Kind = "bad_address"         // Value is not an email address
	BadAttachment     Kind = "bad_attachment"      // an attachment cannot be read or fetched
	NoCredential      Kind = "no_credential"       // no key was given
	BadCredential     Kind = "bad_credential"      // the key is unknown or revoked
	Restricted        Kind = "restricted"          // a send-only key was used for something else
	Forbidden         Kind = "forbidden"           // the key is good, but not for this
	NotFound          Kind = "not_found"           // no such thing, for this caller
	Taken             Kind = "taken"               // the name is in use
	WrongState        Kind = "wrong_state"         // too late, or too early, for this change
	RateLimited       Kind = "rate_limited"        // too many requests
	UnverifiedSender  Kind = "unverified_sender"   // Value's domain may not be sent from
	Suppressed        Kind = "suppressed"          // every recipient, listed in Value, is suppressed
	StreamPaused      Kind = "stream_paused"       // complaints have stopped the stream
	Upstream          Kind = "upstream"            // a provider that the operator chose has failed
	TenantLocked      Kind = "tenant_locked"       // the tenant may not send at present
	Loop              Kind = "loop"                // the message has been here too often
	UnknownStream     Kind = "unknown_stream"      // Value names no stream, or an archived one
	WrongStream       Kind = "wrong_stream"        // the stream is of the wrong kind
	BadTemplate       Kind = "bad_template"        // a template cannot be parsed or rendered
	BadIdempotencyKey Kind = "bad_idempotency_key" // the key itself is unusable
	IdempotencyReuse  Kind = "idempotency_reuse"   // the key was used for another request
)

// Error is a refusal. Field and Problem read as one sentence, as in
// "subject" + "must not contain a line break", so that a door can put its own
// name for the field in front.
type Error struct {
	Kind    Kind   `json:"kind"`
	Field   string `json:"field,omitempty"` // as /v1 spells it; empty when no one field is at fault
	Problem string `json:"problem"`         // the cause and the fix
	Value   string `json:"value,omitempty"` // for doors whose wording is fixed by their clients
}

// New returns a refusal.
func New(kind Kind, field, format string, args ...any) *Error {
	return &Error{Kind: kind, Field: field, Problem: fmt.Sprintf(format, args...)}
}

// About records the value at fault.
func (e *Error) About(value string) *Error {
	e.Value = value
	return e
}

func (e *Error) Error() string {
	if e.Field == "" {
		return e.Problem
	}
	return "`" + e.Field + "` " + e.Problem
}

// As finds the refusal in err, if there is one.
func As(err error) (*Error, bool) { return errors.AsType[*Error](err) }

// Is reports whether err is a refusal of the given kind.
func Is(err error, kind Kind) bool {
	f, ok := As(err)
	return ok && f.Kind == kind
}

// Quote renders a user's value for a Problem: short, and on one line.
func Quote(value string) string {
	const most = 100
	if len(value) > most {
		return fmt.Sprintf("%.*q...", most, value)
	}
	return strconv.Quote(value)
}
