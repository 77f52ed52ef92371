package v1

import (
	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/backlog"
)

func (a *API) routes() []route {
	const send, server, either, whole = account.ToSend, account.ToManageServer, account.ToManageEither, account.ToManageAccount
	return []route{
		{"GET /v1/openapi.json", anyone, serveOpenAPI},

		{"POST /v1/emails", send, a.sendEmail},
		{"POST /v1/emails/batch", send, a.sendBatch},
		{"GET /v1/emails", server, a.listEmails},
		{"GET /v1/emails/{id}", server, a.getEmail},
		{"PATCH /v1/emails/{id}", server, a.rescheduleEmail},
		{"POST /v1/emails/{id}/cancel", server, a.cancelEmail},
		{"GET /v1/emails/{id}/raw", server, a.getRaw},
		{"GET /v1/emails/{id}/events", server, a.listEvents},
		{"GET /v1/emails/{id}/attachments", server, a.listAttachments(a.email)},
		{"GET /v1/emails/{id}/attachments/{attachment_id}", server, a.getAttachment(a.email)},
		{"GET /v1/emails/{id}/attachments/{attachment_id}/download", anyone, a.downloadByLink},

		{"GET /v1/emails/receiving", server, a.listReceived},
		{"GET /v1/emails/receiving/{id}", server, a.getReceived},
		{"GET /v1/emails/receiving/{id}/raw", anyone, a.downloadByLink},
		{"POST /v1/emails/receiving/{id}/release", server, a.releaseReceived},
		{"GET /v1/emails/receiving/{id}/attachments", server, a.listAttachments(a.receivedEmail)},
		{"GET /v1/emails/receiving/{id}/attachments/{attachment_id}", server, a.getAttachment(a.receivedEmail)},

		{"POST /v1/templates", server, a.createTemplate},
		{"GET /v1/templates", server, a.listTemplates},
		{"GET /v1/templates/{id}", server, a.getTemplate},
		{"PATCH /v1/templates/{id}", server, a.updateTemplate},
		{"DELETE /v1/templates/{id}", server, a.deleteTemplate},
		{"POST /v1/templates/{id}/publish", server, a.getTemplate},
		{"POST /v1/templates/{id}/duplicate", server, a.duplicateTemplate},

		{"POST /v1/tenants", operator, a.createTenant},
		{"GET /v1/tenants", operator, a.listTenants},
		{"GET /v1/tenants/{id}", operator, onTenant(a.Tenants.Get)},
		{"DELETE /v1/tenants/{id}", operator, onTenant(a.Tenants.Deprovision)},
		{"POST /v1/tenants/{id}/retry-provisioning", operator, a.retryTenant},
		{"POST /v1/tenants/{id}/retry-verification", operator, onTenant(a.Tenants.Verify)},
		{"POST /v1/tenants/{id}/lock", operator, onTenant(a.Tenants.Lock)},
		{"POST /v1/tenants/{id}/unlock", operator, onTenant(a.Tenants.Unlock)},
		{"POST /v1/tenants/{id}/dmarc", operator, a.setDMARC},
		{"POST /v1/tenants/{id}/rotate-dkim", operator, onTenant(a.Tenants.RotateDKIM)},
		{"POST /v1/tenants/{id}/retire-dkim", operator, onTenant(a.Tenants.RetireDKIM)},
		{"POST /v1/tenants/{id}/inbox", operator, onTenant(a.Tenants.AddInbox)},
		{"POST /v1/domains/{id}/publish", operator, a.publishDomain},
		{"POST /v1/postmark-events", anyone, a.takePostmarkEvent},

		{"GET /v1/stats", server, a.getStats},

		{"GET /v1/threads", server, a.listThreads},
		{"GET /v1/threads/{id}", server, a.getThread},
		{"POST /v1/threads/{id}/reply", server, a.replyToThread},

		{"POST /v1/inboxes", server, a.createInbox},
		{"GET /v1/inboxes", server, a.listInboxes},
		{"GET /v1/inboxes/{id}", server, a.getInbox},
		{"DELETE /v1/inboxes/{id}", server, a.deleteInbox},
		{"POST /v1/inbound-rules", server, a.createRule},
		{"GET /v1/inbound-rules", server, a.listRules},
		{"DELETE /v1/inbound-rules/{id}", server, a.deleteRule},

		{"POST /v1/api-keys", server, a.createKey},
		{"GET /v1/api-keys", server, a.listKeys},
		{"PATCH /v1/api-keys/{id}", server, a.renameKey},
		{"DELETE /v1/api-keys/{id}", server, a.deleteKey},

		{"POST /v1/domains", either, a.createDomain},
		{"GET /v1/domains", either, a.listDomains},
		{"GET /v1/domains/{id}", either, a.getDomain},
		{"PATCH /v1/domains/{id}", either, a.updateDomain},
		{"POST /v1/domains/{id}/verify", either, a.verifyDomain},
		{"POST /v1/domains/{id}/rotate-dkim", either, a.rotateDKIM},
		{"DELETE /v1/domains/{id}", either, a.deleteDomain},

		{"POST /v1/servers", whole, a.createServer},
		{"GET /v1/servers", whole, a.listServers},
		{"GET /v1/servers/{id}", whole, a.getServer},
		{"PATCH /v1/servers/{id}", whole, a.updateServer},
		{"DELETE /v1/servers/{id}", whole, a.deleteServer},
		{"GET /v1/servers/{id}/reputation", either, a.getReputation},
		{"POST /v1/servers/{id}/resume", whole, a.resumeBroadcasts},

		{"GET /v1/queue", operator, a.listLanes},
		{"POST /v1/queue/lanes/{id}/retry", operator, a.retryLane},
		{"POST /v1/queue/lanes/{id}/pause", operator, a.pauseLane(true)},
		{"POST /v1/queue/lanes/{id}/resume", operator, a.pauseLane(false)},
		{"POST /v1/queue/lanes/{id}/cancel", operator, a.cancelLane},
		{"GET /v1/queue/jobs", operator, a.listJobs},
		{"POST /v1/queue/jobs/{id}/retry", operator, a.onJob(backlog.Retry)},
		{"POST /v1/queue/jobs/{id}/cancel", operator, a.onJob(backlog.Cancel)},

		{"GET /v1/reports", operator, a.listReports},
		{"GET /v1/reports/{id}/raw", operator, a.getRawReport},

		{"POST /v1/suppressions", server, a.addSuppression},
		{"GET /v1/suppressions", server, a.listSuppressions},
		{"POST /v1/suppressions/import", server, a.importSuppressions},
		{"GET /v1/suppressions/export", server, a.exportSuppressions},
		{"DELETE /v1/suppressions/{id}", server, a.removeSuppression},

		{"POST /v1/webhooks", server, a.createWebhook},
		{"GET /v1/webhooks", server, a.listWebhooks},
		{"GET /v1/webhooks/{id}", server, a.onWebhook(getWebhook)},
		{"PATCH /v1/webhooks/{id}", server, a.updateWebhook},
		{"DELETE /v1/webhooks/{id}", server, a.deleteWebhook},
		{"POST /v1/webhooks/{id}/rotate", server, a.rotateWebhook},
		{"POST /v1/webhooks/{id}/test", server, a.onWebhook(a.testWebhook)},
		{"POST /v1/webhooks/{id}/replay", server, a.onWebhook(a.replay)},
		{"GET /v1/webhooks/{id}/attempts", server, a.onWebhook(a.listAttempts)},
		{"GET /v1/webhooks/{id}/dead-letters", server, a.onWebhook(a.listDeadLetters)},
		{"GET /v1/events", server, a.streamEvents},
	}
}
