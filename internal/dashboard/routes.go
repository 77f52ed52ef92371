package dashboard

// routes holds what is not an admin's change: getting in and out, and looking.
func (d *Dashboard) routes() map[string]handler {
	return map[string]handler{
		"GET /link/{token}": d.redeem,
		"GET /sign-in":      showSignIn,
		"POST /sign-in":     d.signIn,
		"POST /sign-out":    d.signedIn(d.signOut),
		"POST /password":    d.signedIn(d.setPassword),

		"POST /servers/{server}/templates/{id}/preview": d.signedIn(d.previewTemplate),
	}
}

func (d *Dashboard) pages() []page {
	const server = "/servers/{server}"
	return []page{
		{server + "/activity", d.showActivity, nil},
		{server + "/activity/{id}", d.showMessage, actions{"cancel": d.cancelMessage, "release": d.releaseMessage, "replay": d.replayOfMessage}},
		{server + "/activity/{id}/html", d.frameMessage, nil},
		{server + "/activity/{id}/source", d.downloadSource, nil},
		{server + "/activity/{id}/files/{number}", d.downloadAttachment, nil},

		{server + "/overview", d.showOverview, nil},

		{server + "/templates", d.showTemplates, nil},
		{server + "/templates/{id}", d.showTemplate, actions{"save": d.saveTemplate, "delete": d.deleteTemplate}},

		{server + "/inboxes", d.showInboxes, actions{"add": d.addInbox, "remove": d.removeInbox, "block": d.addRule, "unblock": d.removeRule}},
		{server + "/inboxes/threads/{id}", d.showThread, actions{"reply": d.reply}},

		{server + "/suppressions", d.showSuppressions, actions{"add": d.addSuppression, "remove": d.removeSuppression, "import": d.importSuppressions}},
		{server + "/suppressions/export", d.exportSuppressions, nil},

		{server + "/webhooks", d.showWebhooks, nil},
		{server + "/webhooks/new", showNewWebhook, actions{"save": d.addWebhook}},
		{server + "/webhooks/{id}", d.showWebhook, actions{
			"save": d.saveWebhook, "enable": d.enableWebhook(true), "disable": d.enableWebhook(false), "rotate": d.rotateWebhook,
			"test": d.testWebhook, "replay": d.replayOfWebhook, "replay-failed": d.replayFailed, "delete": d.deleteWebhook,
		}},

		{server + "/settings", d.showSettings, actions{
			"save": d.saveServer, "resume": d.resumeBroadcasts, "delete": d.deleteServer, "add-key": d.addKey, "revoke-key": d.revokeKey,
			"add-stream": d.addStream, "archive": d.archiveStream(true), "unarchive": d.archiveStream(false),
		}},

		{"/servers", showServers, actions{"add": d.addServer}},
		{"/domains", d.showDomains, actions{"add": d.addDomain}},
		{"/domains/{id}", d.showDomain, actions{
			"verify": d.verifyDomain, "publish": d.publishDomain, "rotate": d.rotateDomain, "save": d.saveDomain, "delete": d.deleteDomain,
		}},
		d.forOperator(page{"/tenants", d.showTenants, actions{"add": d.addTenant}}),
		d.forOperator(page{"/tenants/{id}", d.showTenant, actions{
			"retry": d.retryTenant, "verify": d.verifyTenant, "dmarc": d.setDMARC,
			"lock": onTenant("Locked", d.Tenants.Lock), "unlock": onTenant("Unlocked", d.Tenants.Unlock),
			"rotate": onTenant("Began to rotate the DKIM key of", d.Tenants.RotateDKIM), "inbox": onTenant("Added an inbox to", d.Tenants.AddInbox),
			"deprovision": onTenant("Deprovisioned", d.Tenants.Deprovision),
		}}),
		d.forOperator(page{"/queue", d.showQueue, actions{
			"pause": d.pauseLane(true), "resume": d.pauseLane(false), "retry": d.retryLane, "retry-job": d.retryJob, "cancel-job": d.cancelJob,
		}}),
		{"/team", d.showTeam, actions{"invite": d.invite, "link": d.relink, "promote": d.promote, "demote": d.demote, "remove": d.removeUser}},
		{"/audit", d.showAudit, nil},
		{"/password", showPassword, nil},
	}
}

func (d *Dashboard) mustOperate(c *call) error {
	return d.Accounts.MustOperate(c.Context(), c.session.Caller())
}

// forOperator keeps a page about the whole installation, and its changes, to the account that operates it.
func (d *Dashboard) forOperator(p page) page {
	guarded := page{path: p.path, actions: actions{}}
	guarded.show = func(c *call) error {
		if err := d.mustOperate(c); err != nil {
			return err
		}
		return p.show(c)
	}
	for verb, action := range p.actions {
		guarded.actions[verb] = func(c *call) (done, error) {
			if err := d.mustOperate(c); err != nil {
				return done{}, err
			}
			return action(c)
		}
	}
	return guarded
}
