package delivery

import (
	"cmp"
	"io"
	"strings"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/source"
	"github.com/postwain/postwain/internal/store"
)

// sandboxDomain can never exist (RFC 2606), so every server may pretend there.
const sandboxDomain = "sandbox.postwain.test"

// fakeBounceDomain is where Postmark bounces mail with the class that its local part, or a header, names.
const fakeBounceDomain = "bounce-testing.postmarkapp.com"

// act returns what a sandbox address asks for, or "" for any other address.
// The test addresses of Resend and Postmark work too, since code written for those uses them.
func act(to mail.Address) string {
	local, domain, _ := strings.Cut(to.Key(), "@")
	name, _, _ := strings.Cut(local, "+")
	if domain == sandboxDomain || (domain == "resend.dev" && (name == "delivered" || name == "bounced" || name == "complained")) {
		return name
	} else if domain == "blackhole.postmarkapp.com" {
		return "delivered"
	} else if domain == fakeBounceDomain {
		return fakeBounceDomain
	}
	return ""
}

func isPretended(m store.Message, to mail.Address) bool { return m.Sandbox || act(to) != "" }

// pretend is the sandbox's delivery. It reads the signed message as a server would.
func pretend(src source.Source, m store.Message, to store.Recipient) try {
	t := try{hop: store.Hop{Route: viaSandbox}, stage: atRcpt}
	if _, err := io.Copy(io.Discard, src); err != nil {
		t.err = sourceError{err}
		return t
	}
	switch name := act(to.Address); {
	case name == fakeBounceDomain:
		local, _, _ := strings.Cut(to.Address.KeyWithoutSubaddress(), "@")
		if t.fake = bounce.ParseClass(cmp.Or(m.FakeBounce, local)); t.fake == "" || t.fake == bounce.SpamComplaint {
			t.fake = bounce.Hard
		}
		t.err = verdict(550, "5.0.0", "%s (as this test address asks)", t.fake.About().Name)
	case name == "bounced":
		t.err = verdict(550, "5.1.1", "no such user (as this sandbox address asks)")
	case name == "full":
		t.err = verdict(552, "5.2.2", "mailbox full (as this sandbox address asks)")
	case name == "blocked":
		t.err = verdict(554, "5.7.1", "blocked, because the sending IP is on a blocklist (as this sandbox address asks)")
	case name == "deferred" && to.Attempts == 0:
		t.err = verdict(451, "4.7.1", "greylisted, try again later (as this sandbox address asks)")
	default:
		t.stage, t.reply, t.complains = atDot, verdict(250, "2.0.0", "kept in the sandbox, and not sent on"), name == "complained"
	}
	return t
}
