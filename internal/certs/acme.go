package certs

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/acme"
	"golang.org/x/crypto/acme/autocert"
	"golang.org/x/sync/singleflight"
)

const (
	handshakeWait = 15 * time.Second // for a first certificate; the order goes on without the client
	retryAfter    = 30 * time.Minute // authorities allow few failed validations an hour
)

// Protocol is what a listener must offer to answer challenges (RFC 8737).
const Protocol = acme.ALPNProto

var errNotOurs = errors.New("this host has no such name")

// ACMEConfig says whom to ask, and for which names.
type ACMEConfig struct {
	Directory *url.URL
	Email     string
	Folder    string   // for the account's key and the certificates
	Names     []string // asked for at the start; the first serves clients that name no other
	// OnDemand says whether another name may have a certificate, when a client first asks for it.
	OnDemand func(ctx context.Context, name string) (bool, error)
	Fallback *tls.Certificate // for as long as the authority gives none
	Log      *slog.Logger
}

// ACME gets certificates from an authority (RFC 8555), and renews them.
type ACME struct {
	ACMEConfig
	manager *autocert.Manager
	orders  singleflight.Group
	failed  sync.Map // name to time.Time
}

// NewACME asks for nothing until Run, or a handshake.
func NewACME(c ACMEConfig) *ACME {
	a := &ACME{ACMEConfig: c}
	a.manager = &autocert.Manager{
		Client: &acme.Client{DirectoryURL: c.Directory.String(), UserAgent: "postwain"},
		Prompt: autocert.AcceptTOS, Email: c.Email, HostPolicy: a.allow,
		// A folder for each authority, so that a trial's certificates end with the trial.
		Cache: loggedCache{autocert.DirCache(filepath.Join(c.Folder, c.Directory.Host)), c.Log},
	}
	return a
}

// Challenges answers at /.well-known/acme-challenge/ (RFC 8555 §8.3).
func (a *ACME) Challenges() http.Handler { return a.manager.HTTPHandler(http.NotFoundHandler()) }

func (a *ACME) allow(ctx context.Context, host string) error {
	name, _, _ := strings.Cut(host, ":") // that of an HTTP challenge can have a port
	if slices.Contains(a.Names, name) {
		return nil
	}
	allowed, err := a.OnDemand(ctx, name)
	if err != nil {
		a.Log.Error("cannot tell whether a name is ours", "name", name, "error", err)
	}
	if !allowed {
		return errNotOurs
	}
	return nil
}

// GetCertificate is for tls.Config.
func (a *ACME) GetCertificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if slices.Equal(hello.SupportedProtos, []string{Protocol}) {
		return a.manager.GetCertificate(hello)
	}
	ctx, cancel := context.WithTimeout(hello.Context(), handshakeWait)
	defer cancel()
	name := strings.ToLower(hello.ServerName)
	// Many mail servers send no name. And allow would pass over a port, which has no place here (RFC 6066 §3).
	if name == "" || strings.Contains(name, ":") || a.allow(ctx, name) != nil {
		name = a.Names[0]
	}
	return a.await(ctx, name), nil
}

// Run gets the certificates of Names, and tries again for those that it lacks, until ctx ends.
func (a *ACME) Run(ctx context.Context) {
	for {
		for _, name := range a.Names {
			// autocert renews with a third of the life left, and says nothing if that fails.
			if leaf := a.await(ctx, name).Leaf; time.Until(leaf.NotAfter) < leaf.NotAfter.Sub(leaf.NotBefore)/6 {
				a.Log.Error("a certificate is not being renewed", "name", name, "expires", leaf.NotAfter)
			}
		}
		select {
		case <-time.After(retryAfter):
		case <-ctx.Done():
			return
		}
	}
}

func (a *ACME) await(ctx context.Context, name string) *tls.Certificate {
	select {
	case result := <-a.orders.DoChan(name, func() (any, error) { return a.fetch(name), nil }):
		return result.Val.(*tls.Certificate)
	case <-ctx.Done():
		return a.Fallback
	}
}

func (a *ACME) fetch(name string) *tls.Certificate {
	if at, ok := a.failed.Load(name); ok && time.Since(at.(time.Time)) < retryAfter {
		return a.Fallback
	}
	// With the client's own hello, autocert would order an RSA certificate too for some.
	cert, err := a.manager.GetCertificate(&tls.ClientHelloInfo{ServerName: name, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256}})
	if err != nil {
		a.failed.Store(name, time.Now())
		a.Log.Error("cannot get a certificate", "name", name, "error", err, "retry_in", retryAfter.String(),
			"check", "that the name leads here, and that port 443 reaches --https or port 80 reaches --http")
		return a.Fallback
	}
	return cert
}

// loggedCache tells what autocert keeps to itself: a new certificate, or a failure to save one.
type loggedCache struct {
	autocert.DirCache
	log *slog.Logger
}

func (c loggedCache) Put(ctx context.Context, name string, data []byte) error {
	err := c.DirCache.Put(ctx, name, data)
	if err != nil {
		c.log.Error("cannot save what ACME gave", "name", name, "error", err)
	} else if !strings.Contains(name, "+") { // as the names of keys and challenges do
		c.log.Info("certificate obtained", "name", name)
	}
	return err
}
