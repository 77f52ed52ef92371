package delivery

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/store"
)

// Bounds on one attempt. They are the defaults of Postfix.
const (
	maxAddresses = 5
	maxSessions  = 2
)

// try is what came of offering a copy to one server.
type try struct {
	hop   store.Hop
	stage stage
	reply reply // if it was taken
	err   error // nil if it was taken

	hopeful   bool         // this or another server failed in a way that may pass
	fake      bounce.Class // that a test address asked for
	complains bool         // a sandbox address will report it as spam
}

var errNoServer = errors.New("no server was tried")

// attempt offers a copy to a route's servers until one takes it or refuses it for good.
type attempt struct {
	*Service
	route route
	open  func() (envelope, error) // returns the copy from its start

	conn *conn // the one that is open, if any; the caller puts it back
	used []store.SourceUse
}

func (a *attempt) run(ctx context.Context) try {
	r := a.route
	if r.noHosts != nil {
		return try{hop: store.Hop{Route: r.via()}, stage: atRcpt, err: r.noHosts}
	}
	if t, decided := a.reuse(ctx); decided {
		return t
	}
	kept := try{hop: store.Hop{Route: r.via()}, err: errNoServer}
	addresses, sessions := 0, 0
	for _, host := range r.hosts {
		hop := store.Hop{Route: r.via(), Host: strings.TrimSuffix(host, ".")}
		addrs, err := a.Resolver.Addresses(ctx, host)
		if r.implicit && errors.Is(err, netguard.ErrNoSuchDomain) {
			return try{hop: hop, stage: atRcpt, err: verdict(550, "5.1.2", "the domain %s has no mail server", r.domain)}
		}
		var terms terms
		if err == nil {
			terms, err = a.termsFor(ctx, r, hop.Host)
		}
		if hop.Policy = terms.policy; err != nil {
			kept = mostTelling(kept, try{hop: hop, err: err})
			continue
		}
		for _, addr := range addrs {
			if addresses++; addresses > maxAddresses || ctx.Err() != nil {
				return kept
			}
			t := a.tryAddress(ctx, terms, hop, addr)
			if t.stage > atConnect {
				sessions++
			}
			if t.final() || t.throttled() {
				return t
			} else if kept = mostTelling(kept, t); sessions == maxSessions {
				return kept
			}
		}
	}
	return kept
}

// reuse tries an idle connection to one of the route's servers. A lane serves
// many domains, so its TLS must meet this domain's terms too.
func (a *attempt) reuse(ctx context.Context) (t try, decided bool) {
	toOurs := func(c *conn) bool {
		return slices.ContainsFunc(a.route.hosts, func(host string) bool { return strings.TrimSuffix(host, ".") == c.hop.Host })
	}
	if a.conn = a.pool.take(a.route.lane, toOurs); a.conn == nil || !toOurs(a.conn) {
		return t, false
	}
	terms, err := a.termsFor(ctx, a.route, a.conn.hop.Host)
	if err != nil || !terms.metBy(a.conn) {
		return t, false
	}
	a.conn.hop.Policy = terms.policy
	t = a.transact(ctx)
	// Short of that, the server may have tired of this session. A new one tells.
	_, refused := errors.AsType[reply](t.err)
	return t, t.stage == atDot || (refused && t.stage > atMail) || t.throttled()
}

func (a *attempt) tryAddress(ctx context.Context, terms terms, hop store.Hop, addr netip.Addr) try {
	hop.IP = addr.String()
	from, err := a.sources.choose(a.route.Pool, addr)
	if err != nil {
		return try{hop: hop, err: err}
	} else if from.Address.IsValid() {
		hop.Source = from.Address.String()
	}
	if a.conn != nil { // closed first, so that the lane stays within its limit
		a.conn.close()
	}
	if a.conn, err = a.connect(ctx, a.route, terms, hop, from, addr); err != nil {
		return try{hop: hop, err: err}
	}
	return a.transact(ctx)
}

func (a *attempt) transact(ctx context.Context) try {
	t := try{hop: a.conn.hop}
	use, err := a.sources.spend(a.conn.source)
	if t.err = err; err != nil {
		return t
	} else if use.Address != "" {
		a.used = append(a.used, use)
	}
	e, err := a.open()
	if err != nil {
		t.err = sourceError{err}
		return t
	}
	defer a.conn.watch(ctx)()
	t.reply, t.stage, t.err = a.conn.send(e)
	return t
}

// final reports whether trying another server would be useless, or could make a second copy.
func (t try) final() bool {
	if r, refused := errors.AsType[reply](t.err); refused {
		return r.permanent() && t.stage > atConnect
	}
	_, ours := errors.AsType[sourceError](t.err)
	return ours || t.stage == atDot
}

// mostTelling chooses which of two failures to report: a server's own words
// beat any other, and a name that did not resolve says least. A door that
// is closed for good ends the matter only if all the doors are.
func mostTelling(kept, next try) try {
	weight := func(err error) int {
		_, spoke := errors.AsType[reply](err)
		_, insecure := errors.AsType[tlsError](err)
		_, unreached := errors.AsType[dialError](err)
		return slices.Index([]bool{spoke, errors.Is(err, errCapped), insecure, unreached, !errors.Is(err, errNoServer), true}, true)
	}
	r, spoke := errors.AsType[reply](next.err)
	hopeful := kept.hopeful || !spoke || !r.permanent()
	if weight(next.err) < weight(kept.err) {
		kept = next
	}
	kept.hopeful = hopeful
	return kept
}
