package tlspolicy

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/testbed"
)

const day = 24 * time.Hour

// world is example.test, with its DNS and its policy server, and a Finder.
// Records have a TTL of 0, since the resolver does not follow the fake clock.
type world struct {
	t       *testing.T
	dns     *testbed.DNS
	root    *identity
	web     *httptest.Server
	handler atomic.Pointer[http.HandlerFunc]
	fetches atomic.Int32
	elapsed atomic.Int64
	store   memoryStore
	log     strings.Builder // read it only while the Finder is idle
	finder  *Finder
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, dns: testbed.StartDNS(t), root: issue(t, nil, authority("root"))}
	w.dns.Add("example.test. 0 IN MX 10 mx.example.test.", "mx.example.test. 0 IN A 127.0.0.1")
	w.web = serveTLS(t, issue(t, w.root, server("mta-sts.example.test")), func(rw http.ResponseWriter, r *http.Request) {
		w.fetches.Add(1)
		if r.Host+r.URL.Path != "mta-sts.example.test/.well-known/mta-sts.txt" {
			t.Errorf("fetched %s%s", r.Host, r.URL.Path)
		}
		(*w.handler.Load())(rw, r)
	})
	w.serve(http.NotFound)
	w.restart()
	return w
}

// newFinder returns a Finder with nothing replaced, whose guard permits no private address.
func (w *world) newFinder() *Finder {
	resolver := netguard.NewResolver(w.dns.Addr())
	return New(resolver, netguard.NewGuard(resolver, nil), &w.store, slog.New(slog.NewTextHandler(&w.log, nil)))
}

func (w *world) restart() {
	f, start := w.newFinder(), time.Now()
	w.t.Cleanup(f.Close)
	f.now = func() time.Time { return start.Add(time.Duration(w.elapsed.Load())) }
	f.roots = poolOf([]*x509.Certificate{w.root.cert})
	f.client.Transport = &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: f.roots},
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, w.web.Listener.Addr().String())
		},
	}
	w.finder = f
}

func (w *world) pass(d time.Duration)     { w.elapsed.Add(int64(d)) }
func (w *world) serve(h http.HandlerFunc) { w.handler.Store(&h) }

func (w *world) announce(id string) {
	w.dns.Remove("_mta-sts.example.test")
	w.dns.AddTXT("_mta-sts.example.test", "v=STSv1; id="+id)
}

func (w *world) publish(id, policy string) {
	w.announce(id)
	w.serve(respond(http.StatusOK, "text/plain", policy))
}

func respond(status int, contentType, body string) http.HandlerFunc {
	return func(rw http.ResponseWriter, _ *http.Request) {
		rw.Header().Set("Content-Type", contentType)
		rw.Header().Set("Location", "https://mta-sts.example.test/elsewhere")
		rw.WriteHeader(status)
		_, _ = io.WriteString(rw, body)
	}
}

// policyIn returns a policy for mx.example.test that lasts a week.
func policyIn(mode string) string {
	return "version: STSv1\r\nmode: " + mode + "\r\nmx: mx.example.test\r\nmax_age: 604800\r\n"
}

// expect checks the policy for mx.example.test, and the number of fetches so far.
func (w *world) expect(name string, fetches int32) Policy {
	w.t.Helper()
	p, err := w.finder.For(w.t.Context(), "example.test", "mx.example.test.", 25)
	required := name != Opportunistic && name != MTASTSTesting
	if got := w.fetches.Load(); err != nil || p.Name != name || p.Required != required || got != fetches {
		w.t.Fatalf("got %q (required: %t), %v after %d fetches, want %q after %d", p.Name, p.Required, err, got, name, fetches)
	}
	return p
}

func (w *world) expectError(host, text string) {
	w.t.Helper()
	if p, err := w.finder.For(w.t.Context(), "example.test", host, 25); err == nil || !says(err, text) {
		w.t.Fatalf("For(%s) = %q, %v, want an error with %q", host, p.Name, err, text)
	}
}

// says reports whether err mentions text, or is nil if text is empty.
func says(err error, text string) bool {
	if err == nil || text == "" {
		return err == nil && text == ""
	}
	return strings.Contains(err.Error(), text)
}

type memoryStore struct {
	policies sync.Map
	down     atomic.Bool
	calls    atomic.Int32
}

var errStoreDown = errors.New("the database is down")

func (s *memoryStore) Load(_ context.Context, domain string) ([]byte, error) {
	if s.calls.Add(1); s.down.Load() {
		return nil, errStoreDown
	}
	value, _ := s.policies.Load(domain)
	policy, _ := value.([]byte)
	return policy, nil
}

func (s *memoryStore) Save(_ context.Context, domain string, policy []byte) error {
	if s.calls.Add(1); s.down.Load() {
		return errStoreDown
	}
	s.policies.Store(domain, policy)
	return nil
}

// identity is a certificate with its key, and the chain that a server sends for it.
type identity struct {
	cert  *x509.Certificate
	key   *ecdsa.PrivateKey
	chain [][]byte
}

func authority(name string) x509.Certificate {
	return x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true}
}

func server(names ...string) x509.Certificate { return x509.Certificate{DNSNames: names} }

func expiring(in time.Duration, template x509.Certificate) x509.Certificate {
	template.NotAfter = time.Now().Add(in)
	return template
}

// issue makes a certificate, which signs itself if issuer is nil.
func issue(t *testing.T, issuer *identity, template x509.Certificate) *identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	if template.NotBefore = time.Now().Add(-2 * day); template.NotAfter.IsZero() {
		template.NotAfter = time.Now().Add(90 * day)
	}
	if issuer == nil {
		issuer = &identity{cert: &template, key: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, &template, issuer.cert, key.Public(), issuer.key)
	if err != nil {
		t.Fatal(err)
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	return &identity{cert, key, append([][]byte{der}, issuer.chain...)}
}

// sending returns id with another chain behind its own certificate.
func (id *identity) sending(chain ...[]byte) *identity {
	return &identity{id.cert, id.key, append([][]byte{id.cert.Raw}, chain...)}
}

func serveTLS(t *testing.T, id *identity, handler http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(handler)
	s.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: id.chain, PrivateKey: id.key}}}
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

// expectVerdict checks what p says of a server, both in a handshake and of a
// connection that is already open. An empty problem means that it passes.
func expectVerdict(t *testing.T, p Policy, id *identity, problem string) {
	t.Helper()
	addr := serveTLS(t, id, http.NotFound).Listener.Addr().String()
	open, err := tls.Dial("tcp", addr, Policy{Name: Opportunistic}.Config())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = open.Close() }()
	if err := p.Allows(open.ConnectionState()); !says(err, problem) {
		t.Errorf("Allows = %v, want %q", err, problem)
	}
	conn, err := tls.Dial("tcp", addr, p.Config())
	if err == nil {
		_ = conn.Close()
	}
	if !says(err, problem) {
		t.Errorf("handshake = %v, want %q", err, problem)
	}
}
