package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"strings"

	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/postmark"
	v1 "github.com/postwain/postwain/internal/api/v1"
	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/delivery"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/feedback"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/smtpd"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/webhook"
)

// wire builds the parts from the ground up.
func (a *app) wire(ctx context.Context, stopping <-chan struct{}, c Config, s settings, dir spool.Dir, keys *secret.Keyring, smtpTLS *tls.Config) error {
	a.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), queueDepth{a.db})
	publicURL := cmp.Or(strings.TrimRight(c.PublicURL, "/"), urlOf(a.listeners.http, s.hostname))
	resolver := netguard.NewResolver(s.dns)
	guard := netguard.NewGuard(resolver, s.allowed)

	a.accounts = account.New(a.db, keys, c.RateLimit)
	domains, inboxes, sources := domain.New(a.db, keys, resolver, s.hostname), inbox.New(a.db, s.hostname), source.New(a.db, keys)
	past := history.New(a.db, keys, sources, publicURL)
	webhooks := webhook.New(webhook.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Keys: keys, Guard: guard, History: past, Spool: dir,
		Retries: c.WebhookRetrySchedule, DisableAfter: c.WebhookDisableAfter,
	})
	deliveries, err := delivery.New(ctx, delivery.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Resolver: resolver, Guard: guard, Domains: domains, Sources: sources,
		Hostname: s.hostname, MXPort: c.MXPort, Plan: s.plan, Retries: c.RetrySchedule,
	})
	if err != nil {
		return err
	}
	a.intake = intake.New(intake.Config{DB: a.db, Log: a.log, Metrics: a.metrics, Guard: guard, Spool: dir, Lanes: deliveries.Lane, Hostname: s.hostname})
	reports, checker := feedback.New(a.db, a.log, domains, s.hostname, s.feedback), checks.New(resolver, s.hostname, s.rspamd, a.log)
	arrivals := inbound.New(inbound.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Spool: dir, Inboxes: inboxes, Feedback: reports, Checker: checker, Hostname: s.hostname,
	})
	a.queue = queue.New(a.db, a.log, a.intake.Worker(), deliveries.Worker(), webhooks.Worker())
	a.closers = []func(){deliveries.Close, webhooks.Close, a.intake.Close, checker.Close}

	a.http = a.httpServer(
		&v1.API{
			Log: a.log, PublicURL: publicURL, Accounts: a.accounts, Domains: domains, Intake: a.intake, History: past,
			Suppressions: suppression.New(a.db), Webhooks: webhooks, Backlog: backlog.New(a.db, a.queue, deliveries),
			Feedback: reports, Inboxes: inboxes, Inbound: arrivals, Stopping: stopping,
		},
		&postmark.API{Log: a.log, PublicURL: publicURL, Accounts: a.accounts, Domains: domains, Intake: a.intake, Inboxes: inboxes, Webhooks: webhooks})
	a.submission = smtpd.NewSubmission(a.log, s.hostname, smtpTLS, a.accounts, a.intake)
	a.mx = smtpd.NewMX(a.log, s.hostname, smtpTLS, arrivals)
	return nil
}
