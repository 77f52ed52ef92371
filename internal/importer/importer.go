// Package importer copies a Postmark account into a running Postwain, through
// the API of each. It only reads the source. At the destination it adds what is
// missing and updates what differs, and deletes nothing, so a second run is
// safe and finishes a first that was cut off.
package importer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/pmapi"
)

// Account is where an account is, and its account token.
type Account struct{ URL, Token string }

// Options describe an import.
type Options struct {
	From, To Account
	DryRun   bool          // only read, and report what would be done
	Wait     time.Duration // before the first retry; each later one waits twice as long
	Progress func(done, total int, doing string)
}

// Errors of an import that never began.
var (
	ErrSource      = errors.New("cannot list Postmark's servers")
	ErrDestination = errors.New("cannot list Postwain's servers")
)

// run is one import.
type run struct {
	Options
	ctx    context.Context
	stop   context.CancelCauseFunc
	report Report

	began       bool           // both sides have answered once
	outages     map[string]int // by side, the calls in a row that used up their retries
	done, total int
	server      *Server // the one being copied
}

// Run reports an item that cannot be copied, and goes on. An error means that
// it had to stop, and then the Report says how far it came.
func Run(ctx context.Context, o Options) (Report, error) {
	r := &run{Options: o, report: Report{DryRun: o.DryRun}, outages: map[string]int{}}
	r.ctx, r.stop = context.WithCancelCause(ctx)
	defer r.stop(nil)
	from := side{run: r, name: "Postmark", client: pmapi.ForAccount(o.From.URL, o.From.Token)}
	to := side{run: r, name: "Postwain", client: pmapi.ForAccount(o.To.URL, o.To.Token)}

	ours, err := listServers(to)
	if err != nil {
		return r.report, fmt.Errorf("%w: %w", ErrDestination, err)
	}
	theirs, err := listServers(from)
	if err != nil {
		return r.report, fmt.Errorf("%w: %w", ErrSource, err)
	}
	r.began, r.total = true, len(theirs)*stepsOfAServer
	r.listDomains(from)
	for i := 0; i < len(theirs) && r.ctx.Err() == nil; i++ {
		r.done = i * stepsOfAServer
		r.server = &Server{Name: theirs[i].Name, OldID: theirs[i].ID, OldInboundAddress: theirs[i].InboundAddress}
		r.report.Servers = append(r.report.Servers, r.server)
		r.copyServer(to, theirs[i], ours)
	}
	return r.report, context.Cause(r.ctx)
}

func (r *run) listDomains(from side) {
	domains, err := pages[struct{ Name string }](from, "/domains", "Domains")
	if err != nil {
		r.fail(Item{Kind: "domains"}, err)
	}
	for _, d := range domains {
		r.report.Domains = append(r.report.Domains, d.Name)
	}
}

func (r *run) show(doing string) {
	if r.Progress != nil {
		r.Progress(r.done, r.total, r.server.Name+": "+doing)
	}
}
