package doctor

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/url"
	"path/filepath"
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/certs"
)

// Certificates that last 90 days are renewed with 30 left, so by now that has failed.
const renewWithin = 14 * 24 * time.Hour

func (e *exam) certificates(ctx context.Context) []Finding {
	found := []Finding{e.smtpCertificate()}
	if u, err := url.Parse(e.PublicURL); err == nil && u.Scheme == "https" {
		found = append(found, e.webCertificate(ctx, u))
	}
	return found
}

func (e *exam) smtpCertificate() Finding {
	certFile, keyFile := e.CertFile, e.KeyFile
	unusable := finding(Problem, "--tls-cert and --tls-key cannot be used").because("postwain serve will not start.").
		fix("Give a PEM certificate and its own unencrypted key, which this user can read.")
	if authority, err := url.Parse(e.ACME); err == nil && authority.Host != "" {
		certFile = filepath.Join(e.Data, "acme", authority.Host, e.Name) // autocert keeps the key and the chain together
		keyFile = certFile
		unusable = finding(Warning, "There is no certificate from --acme yet").because("A self-signed one serves meanwhile, which clients refuse.").
			fix("Let port 443 of %s reach --https, or port 80 reach --http. The log of postwain serve has the authority's words.", e.Name)
	} else if certFile+keyFile == "" {
		return good("With no --tls-cert or --acme, SMTP has a self-signed certificate. Mail servers accept that; your own clients must be told to.")
	}
	var pair *tls.Certificate
	files, err := certs.OpenFiles(certFile, keyFile, slog.Default())
	if err == nil {
		pair, err = files.GetCertificate(nil)
	}
	if err != nil {
		unusable.Found += " (" + err.Error() + ")."
		return unusable
	}
	var chain []*x509.Certificate
	for _, der := range pair.Certificate {
		if c, err := x509.ParseCertificate(der); err == nil { // a broken link shows as a chain that is not trusted
			chain = append(chain, c)
		}
	}
	// Other mail servers mostly take any certificate, so only an expired one is a problem.
	return e.judgeChain(chain, "The host's certificate", e.Name, Warning)
}

func (e *exam) webCertificate(ctx context.Context, u *url.URL) Finding {
	port, _ := strconv.ParseUint(cmp.Or(u.Port(), "443"), 10, 16) // out of range, it fails to connect
	conn, err := e.dial(ctx, u.Hostname(), uint16(port))
	if err == nil {
		secure := tls.Client(conn, &tls.Config{ServerName: u.Hostname(), InsecureSkipVerify: true}) // judgeChain verifies, and says more
		defer func() { _ = secure.Close() }()
		if err = secure.HandshakeContext(ctx); err == nil {
			return e.judgeChain(secure.ConnectionState().PeerCertificates, "The certificate of --public-url", u.Hostname(), Problem)
		}
	}
	return finding(Warning, "%s does not answer with TLS from here (%v).", u.Host, err).because("If the same holds from outside, no link to Postwain works.").
		fix("Check --public-url, and the proxy that serves it.")
}

func (e *exam) judgeChain(chain []*x509.Certificate, what, name string, ifUntrusted Level) Finding {
	const why = "Clients that check it refuse to connect."
	leaf, links := chain[0], x509.NewCertPool()
	for _, c := range chain[1:] {
		links.AddCert(c)
	}
	_, err := leaf.Verify(x509.VerifyOptions{DNSName: name, Intermediates: links, Roots: e.Roots})
	_, otherName := errors.AsType[x509.HostnameError](err)
	until := leaf.NotAfter.Format(time.DateOnly)
	switch left := time.Until(leaf.NotAfter); {
	case left < 0:
		return finding(Problem, "%s expired on %s.", what, until).because(why).fix("Renew it, and find out why that did not happen by itself.")
	case otherName:
		return finding(ifUntrusted, "%s is not for %s, but for: %s", what, name, list(leaf.DNSNames)).because(why).fix("Get one that names %s.", name)
	case err != nil:
		return finding(ifUntrusted, "%s is not trusted (%v).", what, err).because(why).
			fix("Use one from a public authority, with its whole chain: fullchain.pem rather than cert.pem.")
	case left < min(renewWithin, leaf.NotAfter.Sub(leaf.NotBefore)/3):
		return finding(Warning, "%s expires on %s.", what, until).because("After that, clients that check it refuse to connect.").
			fix("Renew it, and find out why that did not happen by itself.")
	}
	return good("%s is trusted for %s until %s.", what, name, until)
}
