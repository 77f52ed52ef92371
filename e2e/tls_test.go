package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

// trust returns the environment in which the program takes cert for a public root.
func trust(t testing.TB, cert tls.Certificate) []string {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux takes its roots from SSL_CERT_FILE")
	}
	roots := filepath.Join(t.TempDir(), "roots.pem")
	check(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Certificate[0]}), 0o600))
	return []string{"SSL_CERT_FILE=" + roots}
}

// expectAttempt sends to an address, and checks the first attempt.
func (w *world) expectAttempt(to, event, policy string) {
	w.t.Helper()
	id := w.sendTo(to)
	w.await(id, "recipients.0.attempts", "1")
	events := w.timeline(id)
	equal(w.t, to, []string{events.text("data.2.type"), events.text("data.2.hop.tls_policy")}, []string{event, policy})
	if event != "email.delivered" {
		equal(w.t, "the reason for "+to, events.text("data.2.failure.reason"), "tls")
	}
}

func TestMTASTSIsEnforcedAndOutlastsARestart(t *testing.T) {
	cert, _ := testbed.Certificate(t, "good.mx.test", "mta-sts.good.test", "mta-sts.forged.test", "mta-sts.plain.test", "mta-sts.unlisted.test")
	relay := testbed.StartMX(t, testbed.MXOptions{NoSTARTTLS: true})
	w := newWorld(t, testbed.MXOptions{Certificate: &cert}, "--fallback-relay", "smtp://"+relay.Addr())
	w.env = trust(t, cert)
	// A policy is always at port 443, so each run needs an address of its own.
	site := fmt.Sprintf("127.0.%d.%d", w.mx.Port()>>8, w.mx.Port()&0xff)
	listener, err := net.Listen("tcp", site+":443")
	testbed.Need(t, "the right to listen on port 443", err == nil)
	policies := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) {
		_, _ = out.Write([]byte("version: STSv1\r\nmode: enforce\r\nmx: *.mx.test\r\nmax_age: 86400\r\n"))
	}))
	check(t, policies.Listener.Close())
	policies.Listener, policies.TLS = listener, &tls.Config{Certificates: []tls.Certificate{cert}}
	policies.StartTLS()
	defer policies.Close()

	plain := w.secondMX("127.0.0.2", testbed.MXOptions{NoSTARTTLS: true})
	w.dns.Add("good.mx.test. 60 IN A 127.0.0.1", "forged.mx.test. 60 IN A 127.0.0.1", "plain.mx.test. 60 IN A 127.0.0.2",
		"lax.test. 60 IN MX 1 forged.mx.test.", "down.mx.test. 60 IN A 127.0.0.3")
	for name, mx := range map[string]string{"good": "good.mx.test", "forged": "forged.mx.test", "plain": "plain.mx.test", "unlisted": "mx.example.test"} {
		w.dns.Add(name+".test. 60 IN MX 1 "+mx+".", "mta-sts."+name+".test. 60 IN A "+site)
		w.dns.AddTXT("_mta-sts."+name+".test", "v=STSv1; id=1")
	}
	w.serve().goLive()
	w.expectAttempt("a@good.test", "email.delivered", "mta-sts")
	w.expectAttempt("a@lax.test", "email.delivered", "opportunistic")
	w.expectAttempt("a@forged.test", "email.delivery_delayed", "mta-sts") // though a connection to that host is open
	w.expectAttempt("a@plain.test", "email.delivery_delayed", "mta-sts")
	w.expectAttempt("a@unlisted.test", "email.delivery_delayed", "<nil>")

	policies.Close()
	w.dns.Remove("_mta-sts.plain.test")
	w.dns.Remove("good.test")
	w.dns.Add("good.test. 60 IN MX 1 down.mx.test.")
	w.restart(syscall.SIGKILL)
	w.expectAttempt("b@plain.test", "email.delivery_delayed", "mta-sts")
	contains(t, "the reply", w.await(w.sendTo("b@good.test"), "last_event", "delivery_delayed").text("recipients.0.last_reply"), "refused")
	w.awaitLane("mx:down.mx.test", "state", "waiting")
	equal(t, "messages in plain text", len(plain.Messages())+len(relay.Messages()), 0)
	equal(t, "suppressed", w.suppressed(), "[]")
}

func TestDANEAppliesWhenTheResolverValidates(t *testing.T) {
	cert, _ := testbed.Certificate(t, "any.name.test")
	w := newWorld(t, testbed.MXOptions{Certificate: &cert})
	right := sha256.Sum256(must(x509.ParseCertificate(cert.Certificate[0])).RawSubjectPublicKeyInfo)
	for domain, digest := range map[string][32]byte{"right.signed.test": right, "wrong.signed.test": {}, "unsigned.test": {}} {
		w.dns.Add(domain+". 60 IN MX 1 mx."+domain+".", "mx."+domain+". 60 IN A 127.0.0.1",
			fmt.Sprintf("_%d._tcp.mx.%s. 60 IN TLSA 3 1 1 %x", w.mx.Port(), domain, digest))
	}
	w.dns.Secure("signed.test")
	w.serve().goLive()
	w.expectAttempt("a@right.signed.test", "email.delivered", "dane")
	w.expectAttempt("a@wrong.signed.test", "email.delivery_delayed", "dane")
	w.expectAttempt("a@unsigned.test", "email.delivered", "opportunistic")
	equal(t, "copies", len(w.mx.Messages()), 2)
}
