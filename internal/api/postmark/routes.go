package postmark

import (
	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/domain"
)

// Routes lists the method and the path of each route.
func Routes() (patterns []string) {
	for _, g := range new(API).groups() {
		for _, rt := range g.routes {
			patterns = append(patterns, rt.pattern)
		}
	}
	return patterns
}

func (a *API) groups() []group {
	const toSend, server, owner = account.ToSend, account.ToManageServer, account.ToManageAccount
	return []group{
		{toSend, explainSend, []route{
			{"POST /email", a.sendOne(plain)},
			{"POST /email/withtemplate", a.sendOne(templated)},
			{"POST /email/batch", a.sendBatch(plain)},
			{"POST /email/batchwithtemplates", a.sendBatch(templated)},
		}},
		{toSend, explainBulk, []route{
			{"POST /email/bulk", a.sendBulk},
			{"GET /email/bulk/{id}", a.getBulk},
		}},
		{server, explainBulk, []route{{"GET /email/bulk", a.listBulks}}},
		{server, bounceCodes.explain, []route{
			{"GET /deliverystats", a.deliveryStats},
			{"GET /bounces", a.listBounces},
			{"GET /bounces/tags", a.bounceTags},
			{"GET /bounces/{id}", a.getBounce},
			{"GET /bounces/{id}/dump", a.dumpBounce},
			{"PUT /bounces/{id}/activate", a.activateBounce},
		}},
		{server, explainTemplate, []route{
			{"GET /templates", a.listTemplates},
			{"POST /templates", a.createTemplate},
			{"POST /templates/validate", a.validateTemplate},
			{"GET /templates/{id}", a.getTemplate},
			{"PUT /templates/{id}", a.updateTemplate},
			{"DELETE /templates/{id}", a.deleteTemplate},
		}},
		{owner, pushCodes.explain, []route{{"PUT /templates/push", a.pushTemplates}}},
		{server, serverCodes.explain, []route{{"GET /server", a.getServer}, {"PUT /server", a.updateServer}}},
		{owner, serverCodes.explain, []route{
			{"GET /servers", a.listServers},
			{"POST /servers", a.createServer},
			{"GET /servers/{id}", a.getServer},
			{"PUT /servers/{id}", a.updateServer},
			{"DELETE /servers/{id}", a.deleteServer},
		}},
		{server, explainStream, []route{
			{"GET /message-streams", a.listStreams},
			{"POST /message-streams", a.createStream},
			{"GET /message-streams/{id}", a.getStream},
			{"PATCH /message-streams/{id}", a.updateStream},
			{"POST /message-streams/{id}/archive", a.archiveStream(true)},
			{"POST /message-streams/{id}/unarchive", a.archiveStream(false)},
		}},
		{server, suppressionCodes.explain, []route{
			{"GET /message-streams/{id}/suppressions/dump", a.dumpSuppressions},
			{"POST /message-streams/{id}/suppressions", a.changeSuppressions("Suppressed", a.suppress)},
			{"POST /message-streams/{id}/suppressions/delete", a.changeSuppressions("Deleted", a.Suppressions.Reactivate)},
		}},
		{server, explainMessage, []route{
			{"GET /messages/outbound", a.listOutbound},
			{"GET /messages/outbound/{id}", a.getOutbound},
			{"GET /messages/outbound/{id}/details", a.getOutbound},
			{"GET /messages/outbound/{id}/dump", a.dumpOutbound},
			{"GET /messages/outbound/opens", a.listVisits(false)},
			{"GET /messages/outbound/opens/{id}", a.listVisits(false)},
			{"GET /messages/outbound/clicks", a.listVisits(true)},
			{"GET /messages/outbound/clicks/{id}", a.listVisits(true)},
			{"GET /messages/inbound", a.listInbound},
			{"GET /messages/inbound/{id}/details", a.getInbound},
			{"PUT /messages/inbound/{id}/bypass", a.bypassInbound},
			{"PUT /messages/inbound/{id}/retry", a.retryInbound},
		}},
		{owner, domainCodes.explain, []route{
			{"GET /domains", a.listDomains},
			{"POST /domains", a.createDomain},
			{"GET /domains/{id}", a.getDomain},
			{"PUT /domains/{id}", a.updateDomain},
			{"DELETE /domains/{id}", a.deleteDomain},
			{"PUT /domains/{id}/verifydkim", a.verify(domain.CheckDKIM)},
			{"PUT /domains/{id}/verifyreturnpath", a.verify(domain.CheckReturnPath)},
			{"PUT /domains/{id}/verifycustomtracking", a.verify(domain.CheckTracking)},
			{"POST /domains/{id}/verifyspf", a.verify(domain.CheckReturnPath)},
			{"POST /domains/{id}/rotatedkim", a.rotateDKIM},
		}},
		{owner, explainSender, []route{
			{"GET /senders", a.listSenders},
			{"POST /senders", a.createSender},
			{"GET /senders/{id}", a.withSender(a.replySender)},
			{"PUT /senders/{id}", a.withSender(a.updateSender)},
			{"DELETE /senders/{id}", a.withSender(a.deleteSender)},
			{"POST /senders/{id}/resend", a.withSender(a.resendConfirmation)},
			{"POST /senders/{id}/verifyspf", a.withSender(a.verifySenderSPF)},
			{"POST /senders/{id}/requestnewdkim", a.withSender(a.renewSenderDKIM)},
		}},
		{server, statsCodes.explain, a.statsRoutes()},
		{server, explainWebhook, []route{
			{"GET /webhooks", a.listWebhooks},
			{"POST /webhooks", a.createWebhook},
			{"GET /webhooks/{id}", a.withWebhook(replyWebhook)},
			{"PUT /webhooks/{id}", a.withWebhook(a.updateWebhook)},
			{"DELETE /webhooks/{id}", a.withWebhook(a.deleteWebhook)},
			{"POST /webhooks/{id}/verify", a.withWebhook(a.verifyWebhook)},
			{"GET /webhooks/{id}/statistics", a.withWebhook(a.webhookStatistics)},
		}},
		{server, ruleCodes.explain, []route{
			{"GET /triggers/inboundrules", a.listRules},
			{"POST /triggers/inboundrules", a.createRule},
			{"DELETE /triggers/inboundrules/{id}", a.deleteRule},
		}},
		{owner, removalCodes.explain, []route{{"POST /data-removals", a.createRemoval}, {"GET /data-removals/{id}", a.getRemoval}}},
	}
}
