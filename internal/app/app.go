// Package app wires the parts together, starts them and stops them. An error
// from it is one sentence for the operator, which ends with what to do.
package app

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/certs"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/smtpd"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone/builtin"
)

type app struct {
	log       *slog.Logger
	keys      *secret.Keyring
	metrics   *prometheus.Registry
	db        *store.DB
	listeners listeners
	exposure  exposure
	noAPI     bool        // its role is elsewhere
	acme      *certs.ACME // nil unless asked for

	services
	queue   jobQueue
	closers []func() // for when the queue and the doors have stopped

	http           *http.Server
	submission, mx *smtpd.Server
	nameServer     *builtin.Provider // or nil
}

// Serve runs Postwain until ctx ends, and then drains. The keys of a first run go to out.
func Serve(ctx context.Context, i Installation, c Config, out io.Writer, log *slog.Logger) error {
	// What can be refused comes before what leaves a trace, so that a first
	// run which fails does not use up the one showing of the keys.
	s, err := c.check(i)
	if err != nil {
		return err
	}
	if _, err := secret.Load(c.SecretKey); c.SecretKey != "" && err != nil {
		return badKey("POSTWAIN_SECRET_KEY", err)
	}
	exposure, err := c.checkExposure(s.hostname, log)
	if err != nil {
		return err
	}
	bucket, err := openBucket(ctx, c.Blobs)
	if err != nil {
		return err
	}
	if err := i.refuseNewer(ctx); err != nil {
		return err
	}
	release, err := i.claim()
	if err != nil {
		return err
	}
	defer release()
	a := &app{log: log, exposure: exposure, metrics: prometheus.NewRegistry()}
	if a.noAPI = !c.has(roleAPI); !c.has(roleSMTP) {
		c.Submission, c.SubmissionTLS, c.SMTP = "off", "off", "off"
	}
	if a.listeners, err = listen(c); err != nil {
		return err
	}
	defer a.listeners.close()
	if err := a.listeners.listenDNS(s.builtinAddr); err != nil {
		return err
	}
	c.PublicURL = cmp.Or(c.PublicURL, httpsURL(a.listeners.https, s.hostname))

	starting := context.WithoutCancel(ctx) // a signal now must not leave a first run half made
	if c.NATS != "" {
		a.db, err = explainPostgres(store.JoinPostgres(starting, i.Database))
	} else {
		a.db, err = i.open(starting, true)
	}
	if err != nil {
		return err
	}
	defer func() { _ = a.db.Close() }() // all that was acknowledged is on disk already
	if a.keys, err = i.keyring(starting, a.db, c.SecretKey); err != nil {
		return err
	}
	if err := a.useBucket(starting, bucket); err != nil {
		return err
	}
	secure, err := a.certificates(i, c, s.hostname)
	if err != nil {
		return err
	}
	a.listeners.https = secureListener(a.listeners.https, secure)
	if err := a.wire(starting, ctx.Done(), c, s, spool.Dir(i.Data), secure); err != nil {
		return err
	}
	if err := a.firstRun(starting, out, c); err != nil {
		return err
	}
	log.Info("listening", "http", addressOf(a.listeners.http), "https", addressOf(a.listeners.https), "submission", addressOf(a.listeners.submission),
		"submission_tls", addressOf(a.listeners.submissionTLS), "smtp", addressOf(a.listeners.mx), "dns", addressOf(a.listeners.dnsTCP), "hostname", s.hostname)
	return a.run(ctx, c.DrainTimeout)
}

func (a *app) run(ctx context.Context, grace time.Duration) error {
	doors, ctx := errgroup.WithContext(ctx)
	doors.Go(func() error { return a.serveHTTP(a.listeners.http) })
	doors.Go(func() error { return a.serveHTTP(a.listeners.https) })
	serveSMTP := func(s *smtpd.Server, l net.Listener, implicitTLS bool) {
		if l != nil {
			doors.Go(func() error { return s.Serve(l, implicitTLS) })
		}
	}
	serveSMTP(a.submission, a.listeners.submission, false)
	serveSMTP(a.submission, a.listeners.submissionTLS, true)
	serveSMTP(a.mx, a.listeners.mx, false)

	var work sync.WaitGroup
	if a.nameServer != nil {
		work.Add(1) // it must have stopped before its sockets are closed under it
		doors.Go(func() error {
			defer work.Done()
			return a.nameServer.Serve(ctx, a.listeners.dnsUDP, a.listeners.dnsTCP)
		})
	}
	work.Go(func() {
		a.log.Info("signing", "with", dkim.Engine()) // the check makes a key, which takes a moment
		debug.FreeOSMemory()                         // starting leaves garbage, and an idle server would not collect it for minutes
	})
	work.Go(func() { a.queue.Run(ctx, grace) })
	if a.acme != nil {
		work.Go(func() { a.acme.Run(ctx) })
	}
	work.Go(func() { a.retention.Run(ctx) })
	work.Go(func() { a.sweepBlobs(ctx) })

	<-ctx.Done()
	a.log.Info("draining", "at_most", grace.String())
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	work.Go(func() { a.submission.Shutdown(deadline) })
	work.Go(func() { a.mx.Shutdown(deadline) })
	if a.http.Shutdown(deadline) != nil {
		_ = a.http.Close() // these requests were never acknowledged
	}
	work.Wait()
	a.listeners.close()
	for _, closer := range a.closers {
		closer()
	}
	a.log.Info("stopped")
	return doors.Wait()
}
