// Package certs finds the certificate for a TLS handshake, in the operator's
// files or by ACME. Once a source has started, it always has one to offer:
// a mail server that fails the handshake gets its mail in the clear, or not at all.
package certs

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"os"
	"sync"

	"github.com/postwain/postwain/internal/mail"
)

// Files serves a certificate from two PEM files, and follows their changes.
type Files struct {
	certFile, keyFile string
	log               *slog.Logger

	mu        sync.Mutex
	cert, key []byte // as last read, usable or not
	current   *tls.Certificate
}

// OpenFiles fails unless the files can be used now.
func OpenFiles(certFile, keyFile string, log *slog.Logger) (*Files, error) {
	f := &Files{certFile: certFile, keyFile: keyFile, log: log}
	_, err := f.reload()
	return f, err
}

// GetCertificate reads the files again, which costs far less than the
// handshake does and sees every way of replacing them. While they cannot be
// used, as between the writing of one and the other, the last good pair serves.
func (f *Files) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if changed, err := f.reload(); err != nil {
		f.log.Warn("keeping the old certificate", "file", f.certFile, "error", err)
	} else if changed {
		f.log.Info("certificate reloaded", "file", f.certFile, "expires", f.current.Leaf.NotAfter)
	}
	return f.current, nil
}

// reload reports each change, and each failure, once.
func (f *Files) reload() (changed bool, _ error) {
	cert, certErr := os.ReadFile(f.certFile)
	key, keyErr := os.ReadFile(f.keyFile)
	if f.current != nil && bytes.Equal(cert, f.cert) && bytes.Equal(key, f.key) {
		return false, nil
	}
	f.cert, f.key = cert, key
	if err := cmp.Or(certErr, keyErr); err != nil {
		return false, err
	}
	if cert, key = asPEM(cert), asPEM(key); bytes.IndexByte(cert, 0) >= 0 || bytes.IndexByte(key, 0) >= 0 {
		return false, errors.New("a file is binary or UTF-16, not PEM text")
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return false, err
	}
	f.current = &pair
	return true, nil
}

// asPEM drops byte-order marks, which are in the middle too where files were joined.
func asPEM(saved []byte) []byte {
	return bytes.ReplaceAll(mail.WithoutByteOrderMark(saved), []byte("\ufeff"), nil)
}
