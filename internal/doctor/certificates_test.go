package doctor

import (
	"crypto"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/crypto/acme/autocert"

	"github.com/postwain/postwain/internal/testbed"
)

// certify gives the patient a trusted certificate, of 90 days with so many left.
func (p *patient) certify(name string, daysLeft int) tls.Certificate {
	pair, _ := testbed.Certificate(p.t, name)
	template := *pair.Leaf
	template.NotBefore, template.NotAfter = time.Now().AddDate(0, 0, daysLeft-90), time.Now().AddDate(0, 0, daysLeft)
	der := must(x509.CreateCertificate(rand.Reader, &template, &template, pair.PrivateKey.(crypto.Signer).Public(), pair.PrivateKey))
	p.Roots = x509.NewCertPool()
	p.Roots.AddCert(must(x509.ParseCertificate(der)))
	p.CertFile, p.KeyFile = p.savePEM("CERTIFICATE", der), p.savePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey)))
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: pair.PrivateKey}
}

func (p *patient) savePEM(kind string, der []byte) string {
	path := filepath.Join(p.t.TempDir(), "file.pem")
	return must(path, os.WriteFile(path, append([]byte("\ufeff"), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})...), 0o600))
}

func (p *patient) serveWeb(name string, daysLeft int) {
	web := httptest.NewUnstartedServer(nil)
	web.TLS = &tls.Config{Certificates: []tls.Certificate{p.certify(name, daysLeft)}}
	web.StartTLS()
	p.t.Cleanup(web.Close)
	p.set("web.host.test", "A 127.0.0.1")
	p.CertFile, p.KeyFile, p.PublicURL = "", "", fmt.Sprint("https://web.host.test:", web.Listener.Addr().(*net.TCPAddr).Port)
}

func TestMistakesInCertificates(t *testing.T) {
	const warning, problem = "certificate warning", "certificate problem"
	diagnose(t, []mistake{
		{"none", func(p *patient) { p.certify(hostName, 60) }, "", nil},
		{"nearly expired", func(p *patient) { p.certify(hostName, 5) }, warning, words("expires on")},
		{"expired", func(p *patient) { p.certify(hostName, -1) }, problem, words("expired on")},
		{"another name", func(p *patient) { p.certify("www.host.test", 60) }, warning, words("but for: www.host.test")},
		{"no chain", func(p *patient) { p.certify(hostName, 60); p.Roots = x509.NewCertPool() }, warning, words("fullchain.pem")},
		{"another's key", func(p *patient) {
			p.certify(hostName, 60)
			key := p.KeyFile
			p.certify(hostName, 60)
			p.KeyFile = key
		}, problem, words("does not match")},
		{"a missing file", func(p *patient) { p.certify(hostName, 60); p.KeyFile += ".old" }, problem, words("no such file")},
		{"nothing from ACME yet", func(p *patient) { p.ACME = "https://ca.test/directory" }, warning, words("port 443")},
		{"one from ACME that was not renewed", func(p *patient) {
			p.certify(hostName, -1)
			cache := autocert.DirCache(filepath.Join(p.Data, "acme", "ca.test"))
			both := append(must(os.ReadFile(p.KeyFile)), must(os.ReadFile(p.CertFile))...)
			p.CertFile, p.KeyFile, p.ACME = "", "", must("https://ca.test/directory", cache.Put(p.t.Context(), hostName, both))
		}, problem, words("expired on")},
		{"none on the web", func(p *patient) { p.serveWeb("web.host.test", 60) }, "", nil},
		{"another name on the web", func(p *patient) { p.serveWeb(hostName, 60) }, problem, words("--public-url is not for web.host.test")},
		{"no web server", func(p *patient) { p.PublicURL = fmt.Sprint("https://127.0.0.1:", closedPort()) }, warning, words("does not answer")},
	})
}
