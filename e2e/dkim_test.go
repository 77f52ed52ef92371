package e2e

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

var signatureTags = regexp.MustCompile(`(?s)DKIM-Signature:.*? a=(\w+)-sha256;.*? s=(\w+);`)

// signedWith sends an email, verifies each signature, and returns their algorithms and selectors.
func (w *world) signedWith() (signers []string) {
	w.t.Helper()
	to := fmt.Sprintf("user-%d@example.test", len(w.mx.Messages()))
	w.sendTo(to)
	data := w.mx.AwaitTo(w.t, to).Data
	for _, at := range signatureTags.FindAllSubmatchIndex(data, -1) {
		w.verifyDKIM(testbed.Received{Data: bytes.Clone(data[at[0]:])}) // the verifier takes the top one
		signers = append(signers, string(data[at[2]:at[3]])+" "+string(data[at[4]:at[5]]))
	}
	return signers
}

func TestDKIMRotatesWithoutAGapAndCanAddEd25519(t *testing.T) {
	w := startLive(t)
	path := "/v1/domains/" + w.domainID
	publish := func(d reply, record int) (selector string) {
		name := d.text(fmt.Sprint("records.", record, ".name"))
		w.dns.AddTXT(name, d.text(fmt.Sprint("records.", record, ".value")))
		selector, _, _ = strings.Cut(name, ".")
		return selector
	}
	old := w.signedWith()
	rotated := w.call("POST", path+"/rotate-dkim", nil).expect(200)
	w.call("POST", path+"/rotate-dkim", nil).expect(409, "already being renewed")
	equal(t, "status", w.call("POST", path+"/verify", nil).expect(200, "no TXT record").text("status"), "verified")
	equal(t, "the signer until the new key is seen", w.signedWith(), old)

	rsa := "rsa " + publish(rotated, 1)
	verified := w.call("POST", path+"/verify", nil).expect(200)
	equal(t, "the retired record", verified.text("retired_records.0.name"), rotated.text("records.0.name"))
	equal(t, "the signer afterwards", w.signedWith(), []string{rsa})

	ed25519 := "ed25519 " + publish(w.call("PATCH", path, object{"ed25519": true}).expect(200, "k=ed25519"), 1)
	w.call("POST", path+"/verify", nil).expect(200, `"problems":[]`)
	equal(t, "both signers", w.signedWith(), []string{rsa, ed25519})
	w.call("PATCH", path, object{"ed25519": false}).expect(200)
	equal(t, "the signer at last", w.signedWith(), []string{rsa})

	theirs := w.plain("POST", "/domains/1/rotateDKIM", nil, "X-Postmark-Account-Token", w.accountToken).expect(200)
	equal(t, "Postmark's view", []string{theirs.text("DKIMUpdateStatus"), theirs.text("DKIMVerified"), theirs.text("DKIMRevokedHost")},
		[]string{"Pending", "true", rotated.text("records.0.name")})
}
