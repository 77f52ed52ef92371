package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/smtp"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"

	"github.com/postwain/postwain/internal/testbed"
)

// authority is Pebble, the test server of Let's Encrypt. It validates for
// real, with the world's DNS.
type authority struct {
	*httptest.Server
	roots  *x509.CertPool
	orders atomic.Int64
}

// serveWithACME starts Postwain, and an authority that finds it at the ports it took.
func (w *world) serveWithACME(lifetimeSeconds uint64) *authority {
	check(w.t, os.Setenv("PEBBLE_VA_NOSLEEP", "1"))
	check(w.t, os.Setenv("PEBBLE_WFE_NONCEREJECT", "0"))
	a := &authority{roots: x509.NewCertPool()}
	var pebble http.Handler
	ready := make(chan struct{})
	a.Server = httptest.NewTLSServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		select {
		case <-ready:
		case <-w.t.Context().Done():
			return
		}
		if r.URL.Path == "/order-plz" {
			a.orders.Add(1)
		}
		pebble.ServeHTTP(rw, r)
	}))
	w.t.Cleanup(a.Close)
	w.env = append(w.env, "POSTWAIN_ACME="+a.URL+wfe.DirectoryPath, "SSL_CERT_FILE="+savedAs(w.t, "root.pem", asPEM("CERTIFICATE", a.Certificate().Raw)))
	w.serve()

	httpPort := int(netip.MustParseAddrPort(strings.TrimPrefix(w.url, "http://")).Port())
	tlsPort := httpPort // where that kind of challenge fails
	if address, err := netip.ParseAddrPort(w.https()); err == nil {
		tlsPort = int(address.Port())
	}
	quiet, memory := log.New(io.Discard, "", 0), db.NewMemoryStore()
	signer := ca.New(quiet, memory, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {ValidityPeriod: lifetimeSeconds}})
	front := wfe.New(quiet, memory, va.New(quiet, httpPort, tlsPort, false, w.dns.Addr(), memory), signer, []string{"pebble.test"}, false, false, 1, 1)
	pebble = front.Handler()
	a.roots.AddCert(signer.GetRootCert(0).Cert)
	close(ready)
	return a
}

// worldInDNS is a world whose host name leads to it.
func worldInDNS(t testing.TB, flags ...string) *world {
	w := newWorld(t, testbed.MXOptions{}, flags...)
	w.dns.Add(hostname + ". 60 IN A 127.0.0.1")
	return w
}

func asPEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func (w *world) https() string { return w.awaitLog(w.t, "listening")["https"].(string) }

// overHTTPS gets a URL from --https, whatever its host, and trusts only roots.
func (w *world) overHTTPS(roots *x509.CertPool, url string) *http.Response {
	w.t.Helper()
	address := w.https()
	client := http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", address) },
	}}
	request := must(http.NewRequest("GET", url, nil))
	request.Header.Set("Authorization", "Bearer "+w.key)
	response, err := client.Do(request)
	check(w.t, err)
	check(w.t, response.Body.Close())
	return response
}

// shown returns the certificate that a client gets for a name, trusted or not.
func shown(t testing.TB, address, name string) *x509.Certificate {
	t.Helper()
	conn, err := tls.Dial("tcp", address, &tls.Config{ServerName: name, InsecureSkipVerify: true})
	check(t, err)
	defer func() { _ = conn.Close() }()
	return conn.ConnectionState().PeerCertificates[0]
}

func startTLS(t testing.TB, address string, roots *x509.CertPool) {
	t.Helper()
	client := must(smtp.Dial(address))
	check(t, client.StartTLS(&tls.Config{ServerName: hostname, RootCAs: roots}))
	check(t, client.Quit())
}

func TestACMECertifiesTheAPIAndSMTPOnce(t *testing.T) {
	w := worldInDNS(t, "--https", "127.0.0.1:0", "--public-url", "https://api.host.test", "--acme-email", "ops@host.test")
	w.dns.Add("api.host.test. 60 IN A 127.0.0.1")
	a := w.serveWithACME(0)
	for range 2 {
		response := w.overHTTPS(a.roots, "https://api.host.test/v1/emails")
		equal(t, "the reply", response.Proto+" "+response.Status, "HTTP/2.0 200 OK")
		startTLS(t, w.submission, a.roots)
		startTLS(t, w.smtp, a.roots)
		equal(t, "the certificate for a client that names nothing", shown(t, w.submissionTLS, "").DNSNames, []string{hostname})
		equal(t, "orders", a.orders.Load(), 2)
		w.restart(syscall.SIGTERM)
	}
}

func TestACMECertifiesOnlyVerifiedTrackingDomains(t *testing.T) {
	const links = "links.acme.test"
	w := worldInDNS(t, "--https", "127.0.0.1:0")
	a := w.serveWithACME(0)
	w.goLive().call("PATCH", "/v1/domains/"+w.domainID, object{"tracking_subdomain": "links", "open_tracking": true}).expect(200)
	w.dns.Add(links + ". 60 IN CNAME " + hostname + ".")
	for _, name := range []string{links, "acme.test", "send.acme.test", "other.test"} {
		equal(t, "the certificate for "+name, shown(t, w.https(), name).DNSNames, []string{hostname})
	}
	equal(t, "orders", a.orders.Load(), 1)

	w.call("POST", "/v1/domains/"+w.domainID+"/verify", nil).expect(200)
	id := w.send(object{"html": "<p>Hello</p>"})
	_, port, _ := net.SplitHostPort(w.https())
	base := "https://" + links + ":" + port
	_, rest, found := strings.Cut(strings.ReplaceAll(string(w.mx.Await(t, 1)[0].Data), "=\r\n", ""), base)
	equal(t, "whether the pixel is at "+base, found, true)
	pixel, _, _ := strings.Cut(rest, `"`)
	equal(t, "the pixel's status", w.overHTTPS(a.roots, base+pixel).StatusCode, 200)
	contains(t, "the timeline", w.timeline(id).body, "email.opened")
	equal(t, "orders", a.orders.Load(), 2)

	w.call("DELETE", "/v1/domains/"+w.domainID, nil).expect(200)
	equal(t, "the certificate once the domain is gone", shown(t, w.https(), links).DNSNames, []string{hostname})
}

func TestACMEAnswersOverPlainHTTPAndRenews(t *testing.T) {
	w := worldInDNS(t)
	w.serveWithACME(12)
	first := shown(t, w.submissionTLS, hostname)
	contains(t, "the issuer", first.Issuer.CommonName, "Pebble")
	testbed.Eventually(t, "a renewal", func() bool { return strings.Count(w.stderr.String(), "certificate obtained") > 1 })
	testbed.Eventually(t, "the new certificate", func() bool {
		now := shown(t, w.submissionTLS, hostname)
		return now.Issuer.CommonName == first.Issuer.CommonName && now.NotAfter.After(first.NotAfter)
	})
}

func TestTLSGoesOnWhenACMEFails(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{}, "--https", "127.0.0.1:0") // whose name is not in DNS
	a := w.serveWithACME(0)
	equal(t, "the name", w.awaitLog(t, "cannot get a certificate")["name"], hostname)
	orders, own := a.orders.Load(), x509.NewCertPool()
	own.AppendCertsFromPEM(must(os.ReadFile(filepath.Join(w.data, "self-signed.pem"))))
	startTLS(t, w.smtp, own)
	equal(t, "the status", w.overHTTPS(own, "https://"+hostname+"/healthz").StatusCode, 200)
	equal(t, "orders", a.orders.Load(), orders)
}

func TestCertificateFilesAreFollowed(t *testing.T) {
	old, oldRoots := testbed.Certificate(t, hostname)
	renewed, renewedRoots := testbed.Certificate(t, hostname)
	keyOf := func(c tls.Certificate) string {
		return asPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(c.PrivateKey)))
	}
	certFile, keyFile := savedAs(t, "cert.pem", asPEM("CERTIFICATE", old.Leaf.Raw)), savedAs(t, "key.pem", keyOf(old))
	w := start(t, "--https", "127.0.0.1:0", "--tls-cert", certFile, "--tls-key", keyFile)
	serves := func(roots *x509.CertPool) {
		t.Helper()
		equal(t, "the status", w.overHTTPS(roots, "https://"+hostname+"/v1/emails").StatusCode, 200)
		startTLS(t, w.smtp, roots)
	}
	serves(oldRoots)
	contains(t, "the first run", w.stdout.String(), "https://"+hostname+":")

	check(t, os.WriteFile(certFile, []byte(asPEM("CERTIFICATE", renewed.Leaf.Raw)), 0o600))
	serves(oldRoots) // the key does not match yet
	check(t, os.Remove(keyFile))
	serves(oldRoots)
	check(t, os.WriteFile(keyFile, []byte(keyOf(renewed)), 0o600))
	serves(renewedRoots)
	w.awaitLog(t, "certificate reloaded")
	equal(t, "warnings", strings.Count(w.stderr.String(), "keeping the old certificate"), 2)
}

func TestMistakesInFacingThePublicStopTheStart(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	const directory = "https://127.0.0.1:1/dir"
	for words, flags := range map[string][]string{
		"https:// address of a directory": {"--acme", "yes"},
		"add --hostname":                  {"--acme", directory, "--hostname", "localhost"},
		"--acme-email":                    {"--acme", directory, "--acme-email", "ops"},
		"--trusted-proxy":                 {"--trusted-proxy", "nginx"},
		"give --https an address":         {"--https", "443"},
		"no such file":                    {"--tls-cert", "cert.pem", "--tls-key", "key.pem"},
	} {
		w.refuses(nil, append(w.serveArgs(), flags...), words)
	}
}
