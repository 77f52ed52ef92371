package delivery

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/outcome"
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
	conn  *conn // if still open; the caller puts it back

	hopeful bool // some server failed in a way that may pass
}

var errNoServer = errors.New("no server was tried")

// attempt offers a copy to the route's servers until one takes it or refuses
// it for good. open returns the copy from its start.
func (s *Service) attempt(ctx context.Context, r route, open func() (envelope, error)) try {
	if c := s.pool.take(r.destination()); c != nil {
		if c.hop.TLS != "" || !r.needTLS {
			t := transact(ctx, c, open)
			// The server may have tired of this session. A new one tells.
			if _, refused := errors.AsType[reply](t.err); t.stage == atDot || (refused && t.stage > atMail) {
				return t
			}
		}
		c.close()
	}

	hosts, implicit, err := s.hosts(ctx, r)
	if err != nil {
		return try{hop: store.Hop{Route: r.via()}, stage: atRcpt, err: err}
	}
	kept := try{hop: store.Hop{Route: r.via()}, err: errNoServer}
	addresses, sessions := 0, 0
	for _, host := range hosts {
		hop := store.Hop{Route: r.via(), Host: strings.TrimSuffix(host, ".")}
		addrs, err := s.Resolver.Addresses(ctx, host)
		if implicit && errors.Is(err, netguard.ErrNoSuchDomain) {
			return try{hop: hop, stage: atRcpt, err: verdict(550, "5.1.2", "the domain %s has no mail server", r.domain)}
		} else if err != nil {
			kept = mostTelling(kept, try{hop: hop, err: err})
		}
		for _, addr := range addrs {
			if addresses++; addresses > maxAddresses || ctx.Err() != nil {
				return kept
			}
			if kept.conn != nil {
				kept.conn.close()
				kept.conn = nil
			}
			hop.IP = addr.String()
			c, err := s.connect(ctx, r, hop, addr)
			if err != nil {
				kept = mostTelling(kept, try{hop: hop, err: err})
				continue
			}
			t := transact(ctx, c, open)
			if sessions++; t.final() || sessions == maxSessions {
				return t
			}
			kept = mostTelling(kept, t)
			kept.conn = c // if there is no other server, it can carry the next message
		}
	}
	return kept
}

func transact(ctx context.Context, c *conn, open func() (envelope, error)) try {
	t := try{hop: c.hop, conn: c}
	e, err := open()
	if err != nil {
		t.err = sourceError{err}
		return t
	}
	defer c.watch(ctx)()
	t.reply, t.stage, t.err = c.send(e)
	return t
}

// final reports whether trying another server would be useless, or could make a second copy.
func (t try) final() bool {
	if r, refused := errors.AsType[reply](t.err); refused {
		return r.permanent()
	}
	_, ours := errors.AsType[sourceError](t.err)
	return ours || t.stage == atDot
}

// mostTelling chooses which of two failures to report: a server's own words
// beat a network error. A door that is closed for good ends the matter only
// if all the doors are.
func mostTelling(kept, next try) try {
	r, spoke := errors.AsType[reply](next.err)
	hopeful := kept.hopeful || !spoke || !r.permanent()
	if _, keptSpoke := errors.AsType[reply](kept.err); errors.Is(kept.err, errNoServer) || (spoke && !keptSpoke) {
		next.conn = kept.conn
		kept = next
	}
	kept.hopeful = hopeful
	return kept
}

// judge says what a try means for the recipient. Whatever is not known to be
// final is tried again.
func (t try) judge() outcome.Attempt {
	if t.err == nil {
		return outcome.Attempt{Result: outcome.Delivered, Reply: t.reply.Error(), Code: t.reply.status, Hop: t.hop}
	}
	a := outcome.Attempt{Result: outcome.Deferred, Reply: mail.Printable(t.err.Error()), Hop: t.hop}
	r, refused := errors.AsType[reply](t.err)
	// A relay that will not let us in is the operator's to mend, and no fault of the message.
	lockedOut := t.hop.Route == viaRelay && (t.stage == atConnect || r.code == 530)
	switch {
	case refused && r.permanent() && !lockedOut && !t.hopeful:
		a.Result, a.BadAddress = outcome.Bounced, t.stage >= atRcpt && r.badAddress()
	case !refused && t.stage == atDot:
		a.Reply = fmt.Sprintf("Outcome unknown: %s did not answer the end of the message (%s), so it may arrive twice", t.hop.Host, a.Reply)
	case !refused && t.hop.Host != "":
		a.Reply = fmt.Sprintf("Could not deliver to %s: %s", t.hop.Host, a.Reply)
	}
	a.Code = r.status
	return a
}
