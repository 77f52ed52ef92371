// Package checks finds out whether received mail is from whom it claims (SPF,
// DKIM, DMARC) and what a spam scanner makes of it. It only reports: nothing
// here refuses a message, and whatever goes wrong becomes a verdict.
package checks

import (
	"context"
	"io"
	"log/slog"
	"net/netip"
	"net/url"
	"runtime/debug"
	"sync"
	"time"

	"github.com/postwain/postwain/internal/netguard"
)

// timeLimit is the least that RFC 7208 §4.6.4 asks us to allow for SPF.
const timeLimit = 20 * time.Second

// The words of RFC 8601 §2.7. SPF alone also has softfail and neutral.
const (
	pass      = "pass"
	fail      = "fail"
	none      = "none"
	tempError = "temperror"
	permError = "permerror"
)

// Envelope is what the SMTP session says about a message.
type Envelope struct {
	IP   netip.Addr
	Helo string
	From string // MAIL FROM, "" for the null sender
	To   []string
}

// Verdicts is what the checks found.
type Verdicts struct {
	SPF, DKIM, DMARC string // pass, fail, softfail, neutral, none, temperror or permerror
	DMARCPolicy      string // none, quarantine or reject; "" without a record
	Spam             *Spam  // nil if no scanner is set or it failed

	// What was judged, which only Fields needs.
	envelope     Envelope
	signatures   []signature
	authorDomain string
}

// Spam is a scanner's opinion.
type Spam struct {
	Score   float64
	Symbols []string // the rules that matched, sorted
}

// Checker checks messages. It is safe for concurrent use.
type Checker struct {
	resolver *netguard.Resolver
	hostname string
	scanner  *scanner // nil: no scoring
	log      *slog.Logger
}

// New returns a Checker that reports under hostname. With a nil rspamd it
// scores nothing.
func New(resolver *netguard.Resolver, hostname string, rspamd *url.URL, log *slog.Logger) *Checker {
	c := &Checker{resolver: resolver, hostname: hostname, log: log}
	if rspamd != nil {
		c.scanner = newScanner(resolver, rspamd)
	}
	return c
}

// Close hangs up on the scanner.
func (c *Checker) Close() {
	if c.scanner != nil {
		c.scanner.transport.CloseIdleConnections()
	}
}

// Check judges a raw message with CRLF line ends, however malformed. It streams
// all but the header, and leaves the offset of message alone. A check that is
// unfinished after 20 seconds, or when ctx ends, gives temperror.
func (c *Checker) Check(ctx context.Context, e Envelope, message *io.SectionReader) Verdicts {
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	e.IP = e.IP.Unmap().WithZone("")
	v := Verdicts{SPF: tempError, DKIM: tempError, DMARC: tempError, envelope: e}
	claim := authorship{failure: tempError}

	var running sync.WaitGroup
	start := func(check func()) {
		running.Go(func() {
			defer c.survive()
			check()
		})
	}
	start(func() { v.SPF = c.checkSPF(ctx, e) })
	if c.scanner != nil {
		start(func() { v.Spam = c.score(ctx, e, message) })
	}
	start(func() {
		m, err := open(message)
		if err != nil {
			c.log.Error("cannot read a received message to check it; look at the disk", "error", err)
			return
		}
		start(func() { claim = c.findAuthorship(ctx, m) })
		v.DKIM, v.signatures = c.checkDKIM(ctx, m)
	})
	running.Wait()

	v.DMARC = claim.judge(v.SPF, e.spfDomain(), v.signatures)
	v.DMARCPolicy, v.authorDomain = string(claim.policy.action), claim.domain
	return v
}

// survive keeps a stranger's message from stopping the server through a fault
// in a parser. The verdict of that check stays temperror.
func (c *Checker) survive() {
	if cause := recover(); cause != nil {
		c.log.Error("a check of received mail panicked; please report this", "panic", cause, "stack", string(debug.Stack()))
	}
}
