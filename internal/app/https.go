package app

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/certs"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

const acmeFolder = "acme" // in the data folder

// Exposure holds the flags for facing the public.
type Exposure struct {
	HTTPS        string   `name:"https" placeholder:"ADDR" default:"off" help:"Address that serves all that --http does, over TLS. Default: ${default}."`
	ACME         string   `name:"acme" placeholder:"URL" help:"Directory of an ACME authority, whose terms you thereby accept. It certifies --hostname, the host of --public-url and verified tracking domains. Default: off."`
	ACMEEmail    string   `name:"acme-email" placeholder:"ADDRESS" help:"Where that authority can write to you."`
	TrustedProxy []string `placeholder:"CIDR" help:"Proxies whose X-Forwarded-For and X-Forwarded-Proto are believed. Whoever is in these ranges can claim any address."`
	MetricsToken string   `placeholder:"TOKEN" help:"A bearer token that opens /metrics and nothing else. With it, even loopback needs a token. Other users can read a command line, so set it elsewhere."`
}

// exposure is what those flags mean, once they are checked.
type exposure struct {
	files        *certs.Files // with --tls-cert
	directory    *url.URL     // with --acme
	proxies      proxies
	metricsToken string
}

func (c Config) checkExposure(hostname string, log *slog.Logger) (e exposure, err error) {
	e.metricsToken = strings.TrimSpace(c.MetricsToken)
	if e.proxies, err = parseRanges("--trusted-proxy", c.TrustedProxy); err != nil {
		return e, err
	}
	if c.TLSCert != "" {
		if e.files, err = certs.OpenFiles(c.TLSCert, c.TLSKey, log); err != nil {
			return e, fmt.Errorf("cannot use --tls-cert and --tls-key (%w); give a PEM certificate and its unencrypted key", err)
		}
	}
	if isOff(c.ACME) {
		return e, nil
	}
	e.directory, err = url.Parse(c.ACME)
	_, badEmail := mail.NewAddress("", c.ACMEEmail)
	switch {
	case err != nil || e.directory.Scheme != "https" || e.directory.Host == "":
		err = fmt.Errorf("--acme %q is not the https:// address of a directory; Let's Encrypt's is https://acme-v02.api.letsencrypt.org/directory", c.ACME)
	case e.files != nil:
		err = errors.New("--acme and --tls-cert each give the certificate; choose one")
	case !isCertifiable(hostname):
		err = fmt.Errorf("--acme needs the public name of this host, which %q is not; add --hostname mail.example.com", hostname)
	case c.ACMEEmail != "" && badEmail != nil:
		err = fmt.Errorf("--acme-email is not an address (%w); write it like ops@example.com", badEmail)
	}
	return e, err
}

func isCertifiable(name string) bool {
	_, notAnAddress := netip.ParseAddr(name)
	return strings.Contains(name, ".") && notAnAddress != nil
}

// certificates chooses where they come from, for HTTPS and SMTP alike.
func (a *app) certificates(i Installation, c Config, hostname string) (*tls.Config, error) {
	if a.exposure.files != nil {
		return &tls.Config{GetCertificate: a.exposure.files.GetCertificate}, nil
	}
	own, err := selfSigned(i.path(certificateFile), hostname)
	if err != nil || a.exposure.directory == nil {
		return &tls.Config{Certificates: []tls.Certificate{own}}, err
	}
	names := []string{hostname}
	// Without --https, a proxy holds the certificates of the web's names.
	onDemand := func(context.Context, string) (bool, error) { return false, nil }
	if a.listeners.https != nil {
		onDemand = a.isTrackingHost
		public, _ := url.Parse(c.PublicURL) // it has been checked
		if name, err := mail.NormalDomain(public.Hostname()); err == nil && isCertifiable(name) {
			names = slices.Compact(append(names, name))
		}
	}
	a.acme = certs.NewACME(certs.ACMEConfig{
		Directory: a.exposure.directory, Email: c.ACMEEmail, Folder: i.path(acmeFolder), Names: names, OnDemand: onDemand, Fallback: &own, Log: a.log,
	})
	return &tls.Config{GetCertificate: a.acme.GetCertificate}, nil
}

// isTrackingHost reports whether name is the verified tracking host of a domain above it.
func (a *app) isTrackingHost(ctx context.Context, name string) (bool, error) {
	if normal, err := mail.NormalDomain(name); err != nil || normal != name {
		return false, nil
	}
	r := a.db.Read(ctx)
	accounts, err := r.AccountSummaries()
	for _, parent, _ := strings.Cut(name, "."); strings.Contains(parent, "."); _, parent, _ = strings.Cut(parent, ".") {
		for _, account := range accounts {
			if d, err := r.DomainByName(account.ID, parent); err == nil && d.TrackingVerified && d.TrackingHost == name {
				return true, nil
			} else if err != nil && !errors.Is(err, store.ErrNotFound) {
				return false, err
			}
		}
	}
	return false, err
}

// secureListener wraps l, if there is one, for HTTPS.
func secureListener(l net.Listener, config *tls.Config) net.Listener {
	if l == nil {
		return nil
	}
	config = config.Clone()
	config.NextProtos = []string{"h2", "http/1.1", certs.Protocol}
	return tls.NewListener(l, config)
}

// httpsURL returns where l is reached under the certificate's name, if there is an l.
func httpsURL(l net.Listener, hostname string) string {
	if l == nil {
		return ""
	}
	return strings.TrimSuffix("https://"+hostname+":"+strconv.Itoa(l.Addr().(*net.TCPAddr).Port), ":443")
}
