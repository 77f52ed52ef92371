package main

import (
	"fmt"
	"slices"
	"strings"
)

const (
	kb      = 1000
	mb      = 1000 * kb
	million = 1_000_000

	batchSize = 50
	mxClients = 20 // all that the MX takes from one address
)

type door int

const (
	submission door = iota
	mx
	api
)

type seeding int

const (
	empty seeding = iota
	stored
	queued
)

// scenario is one row of the table.
type scenario struct {
	name     string
	about    string
	slow     bool
	postfix  bool   // it runs Postfix, and not Postwain
	baseline string // the case that its rate is compared with

	door    door
	build   func(b *bench, c scenario) ([]request, error) // nil if nothing is sent
	size    int                                           // of the HTML, or else of the whole message
	count   int
	clients int  // at most; 0 is as many as -clients
	burst   bool // each client sends one message, with no warm-up
	inTurn  bool // a message is sent when the last has arrived

	hook      string // the event that ends a message's journey, if any
	templated bool
	seed      seeding
}

// Postfix gets fewer messages, so that its runs take about as long.
var scenarios = []scenario{
	{name: "postfix-smtp", postfix: true, about: "SMTP, 10 KB", build: smtpRequests, size: 10 * kb, count: 1500},
	{name: "smtp", baseline: "postfix-smtp", about: "SMTP, 10 KB", build: smtpRequests, size: 10 * kb, count: 6000},
	{name: "http", baseline: "postfix-smtp", about: "/v1/emails, 10 KB", door: api, build: emailRequests, size: 10 * kb, count: 6000},
	{name: "batch", baseline: "postfix-smtp", about: "/email/batch, 50 of 10 KB", door: api, build: batchRequests, size: 10 * kb, count: 6400},
	{name: "webhooks", baseline: "postfix-smtp", about: "http, to the webhook", door: api, build: emailRequests, size: 10 * kb, count: 4000, hook: "email.delivered"},
	{name: "templated", baseline: "postfix-smtp", about: "http, template and tracking", door: api, build: templateRequests, size: 10 * kb, count: 3000, templated: true},
	{name: "inbound", about: "MX, checks, to the webhook", door: mx, build: inboundRequests, size: 10 * kb, count: 2000, clients: mxClients, hook: "email.received"},
	{name: "postfix-large", postfix: true, about: "SMTP, 100 KB", build: smtpRequests, size: 100 * kb, count: 600},
	{name: "large", baseline: "postfix-large", about: "SMTP, 100 KB", build: smtpRequests, size: 100 * kb, count: 1500},
	{name: "postfix-latency", postfix: true, about: "SMTP, one at a time", build: smtpRequests, size: 10 * kb, count: 200, clients: 1, inTurn: true},
	{name: "latency", baseline: "postfix-latency", about: "SMTP, one at a time", build: smtpRequests, size: 10 * kb, count: 400, clients: 1, inTurn: true},
	{name: "postfix-idle", postfix: true, about: "no mail yet"},
	{name: "idle", baseline: "postfix-idle", about: "no mail yet"},

	{name: "unstored", slow: true, about: "http, empty store", door: api, build: emailRequests, size: 10 * kb, count: 20_000},
	{name: "stored", slow: true, baseline: "unstored", about: "http, a million stored", door: api, build: emailRequests, size: 10 * kb, count: 20_000, seed: stored},
	{name: "queued", slow: true, about: "restart, a million due", count: 20_000, seed: queued},
	{name: "huge", slow: true, about: "SMTP, 30 MB at once", build: hugeSMTPRequests, size: 30 * mb, count: 20, burst: true},
	{name: "huge-http", slow: true, about: "/v1/emails, 30 MB at once", door: api, build: hugeEmailRequests, size: 30 * mb, count: 20, burst: true},
}

func caseNames() string {
	var names []string
	for _, c := range scenarios {
		if !c.postfix {
			names = append(names, c.name)
		}
	}
	return strings.Join(names, ", ")
}

// choose returns the cases that list names and their baselines, in the order of the table.
func choose(list string, withPostfix bool) ([]scenario, error) {
	wanted := map[string]bool{}
	for name := range strings.SplitSeq(list, ",") {
		name, known := strings.TrimSpace(name), false
		for _, c := range scenarios {
			if !c.postfix && (name == c.name || name == "all" || name == "slow" && c.slow || name == "quick" && !c.slow) {
				wanted[c.name], wanted[c.baseline], known = true, true, true
			}
		}
		if !known {
			return nil, fmt.Errorf("%q is not a case; use quick, slow, all, %s", name, caseNames())
		}
	}
	return slices.DeleteFunc(slices.Clone(scenarios), func(c scenario) bool { return !wanted[c.name] || c.postfix && !withPostfix }), nil
}
