package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"strings"

	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/links"
	"github.com/postwain/postwain/internal/api/postmark"
	v1 "github.com/postwain/postwain/internal/api/v1"
	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/delivery"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/erasure"
	"github.com/postwain/postwain/internal/feedback"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbound/checks"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/retention"
	"github.com/postwain/postwain/internal/signature"
	"github.com/postwain/postwain/internal/smtpd"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/template"
	"github.com/postwain/postwain/internal/tenant"
	"github.com/postwain/postwain/internal/tracking"
	"github.com/postwain/postwain/internal/upstream"
	"github.com/postwain/postwain/internal/webhook"
)

// services is what the doors lead to.
type services struct {
	publicURL    string
	accounts     *account.Service
	domains      *domain.Service
	intake       *intake.Service
	history      *history.Service
	suppressions *suppression.Service
	webhooks     *webhook.Service
	backlog      *backlog.Service
	feedback     *feedback.Service
	inboxes      *inbox.Service
	inbound      *inbound.Service
	templates    *template.Service
	stats        *stats.Service
	tenants      *tenant.Service
	retention    *retention.Service
}

// wire builds the parts from the ground up.
func (a *app) wire(ctx context.Context, stopping <-chan struct{}, c Config, s settings, dir spool.Dir, smtpTLS *tls.Config) error {
	a.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), queueDepth{a.db})
	a.publicURL = cmp.Or(strings.TrimRight(c.PublicURL, "/"), urlOf(a.listeners.http, s.hostname))
	resolver := netguard.NewResolver(s.dns)
	guard := netguard.NewGuard(resolver, s.allowed)

	dns, err := a.dnsProvider(ctx, s)
	if err != nil {
		return err
	}

	a.accounts = account.New(a.db, a.keys, c.RateLimit)
	a.domains = domain.New(domain.Config{DB: a.db, Keys: a.keys, Resolver: resolver, Hostname: s.hostname, DNS: dns, Reserved: s.zone})
	a.inboxes, a.suppressions = inbox.New(a.db, s.hostname), suppression.New(a.db)
	a.templates, a.stats = template.New(a.db), stats.New(a.db)
	trackingLinks, err := tracking.NewLinks(a.keys, a.publicURL)
	if err != nil {
		return err
	}
	sources := source.New(a.db, a.keys, trackingLinks, dir)
	a.history = history.New(a.db, a.keys, sources, a.publicURL)
	a.webhooks = webhook.New(webhook.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Keys: a.keys, Guard: guard, History: a.history, Spool: dir,
		Retries: c.WebhookRetrySchedule, DisableAfter: c.WebhookDisableAfter,
	})
	a.feedback = feedback.New(a.db, a.log, a.domains, s.hostname, s.feedback)
	checker := checks.New(resolver, s.hostname, s.rspamd, a.log)
	a.inbound = inbound.New(inbound.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Spool: dir, Inboxes: a.inboxes, Feedback: a.feedback, Checker: checker, Hostname: s.hostname,
	})
	a.tenants = tenant.New(tenant.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Keys: a.keys, Accounts: a.accounts, Domains: a.domains, Webhooks: a.webhooks, DNS: dns,
		Partition: c.Partition, Root: s.root, Hostname: s.hostname, CheckEvery: c.VerifyInterval,
		PostmarkURL: c.PostmarkURL, PostmarkToken: c.PostmarkAccountToken, EventsURL: a.publicURL + "/v1/postmark-events",
	})
	relayed := &upstream.Service{DB: a.db, Inbound: a.inbound, URL: c.PostmarkURL}
	deliveries, err := delivery.New(ctx, delivery.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Resolver: resolver, Guard: guard, Domains: a.domains, Sources: sources,
		Hostname: s.hostname, MXPort: c.MXPort, Plan: s.plan, Retries: c.RetrySchedule, Tenants: a.tenants, Postmark: relayed,
	})
	if err != nil {
		return err
	}
	a.intake = intake.New(intake.Config{
		DB: a.db, Log: a.log, Metrics: a.metrics, Guard: guard, Spool: dir, Lanes: deliveries.Lane, Hostname: s.hostname,
		Accounts: a.accounts, Templates: a.templates, Tenants: a.tenants.Clear, Upstream: deliveries.Upstream,
	})
	signatures := &signature.Service{DB: a.db, Keys: a.keys, Domains: a.domains, Intake: a.intake, PublicURL: a.publicURL}
	removals := &erasure.Service{DB: a.db, Log: a.log, Intake: a.intake}
	a.queue, err = a.newQueue(c.Cluster, s, string(dir), deliveries,
		a.intake.Worker(), a.intake.BulkWorker(), removals.Worker(), a.tenants.Worker(), deliveries.Worker(), a.webhooks.Worker())
	if err != nil {
		return err
	}
	a.backlog = backlog.New(a.db, a.queue, deliveries)
	a.retention = &retention.Service{DB: a.db, Log: a.log, Period: c.Retention}
	a.closers = append(a.closers, deliveries.Close, a.webhooks.Close, a.intake.Close, checker.Close)

	a.http = a.httpServer(
		&v1.API{
			Log: a.log, PublicURL: a.publicURL, Accounts: a.accounts, Domains: a.domains, Intake: a.intake, History: a.history,
			Suppressions: a.suppressions, Webhooks: a.webhooks, Backlog: a.backlog,
			Feedback: a.feedback, Inboxes: a.inboxes, Inbound: a.inbound, Templates: a.templates, Stats: a.stats, Stopping: stopping,
			Tenants: a.tenants, Postmark: v1.PostmarkEvents{Service: relayed, Token: c.PostmarkEventsToken, From: s.eventsFrom},
		},
		&postmark.API{
			Log: a.log, PublicURL: a.publicURL, Accounts: a.accounts, Domains: a.domains, Intake: a.intake, History: a.history,
			Suppressions: a.suppressions, Webhooks: a.webhooks, Inboxes: a.inboxes, Inbound: a.inbound, Templates: a.templates, Stats: a.stats,
			Signatures: signatures, Removals: removals,
		},
		&links.API{Log: a.log, Tracking: tracking.New(a.db, trackingLinks, s.visitors), Signatures: signatures}, c.Capacity)
	a.submission = smtpd.NewSubmission(a.log, s.hostname, smtpTLS, a.accounts, a.intake)
	a.mx = smtpd.NewMX(a.log, s.hostname, smtpTLS, a.inbound)
	return nil
}
