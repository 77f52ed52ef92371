package checks

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/emersion/go-msgauth/dkim"
)

// Anybody can sign a message, so each cost of verifying one has a bound
// (RFC 6376 §6.1, §8.13). Real mail is far below all but the first.
const (
	maxSignatures = 5
	maxKeyRecord  = 4096    // bytes; RSA takes time by the square of the key's size
	maxSearches   = 1 << 20 // the library searches all fields for each name in h=
	maxBlankRun   = 1 << 18 // bytes; the library holds empty lines in memory until text follows
)

var errBlankRun = errors.New("too much white space in a row")

// signature is the verdict on one DKIM-Signature field.
type signature struct {
	domain, result string
}

// checkDKIM verifies the topmost signatures, and returns the best of their results.
func (c *Checker) checkDKIM(ctx context.Context, m message) (string, []signature) {
	fields := m.header.Values("DKIM-Signature")
	if len(fields) == 0 {
		return none, nil
	}
	signedNames := strings.Count(strings.Join(fields[:min(len(fields), maxSignatures)], ""), ":")
	if m.damaged || signedNames > maxSearches/len(m.header) {
		return permError, nil
	}
	// The library gets the header as we read it. Were it to find the end of
	// the header elsewhere, it could vouch for a From that nobody is shown.
	body := &boundedBody{ctx: ctx, r: m.body}
	verified, err := dkim.VerifyWithOptions(io.MultiReader(bytes.NewReader(m.header.Bytes()), body), &dkim.VerifyOptions{
		LookupTXT:        func(name string) ([]string, error) { return c.keyRecords(ctx, name) },
		MaxVerifications: maxSignatures,
	})
	if err != nil && !errors.Is(err, dkim.ErrTooManySignatures) || errors.Is(body.err, errBlankRun) {
		return permError, nil
	}
	signatures := make([]signature, len(verified))
	for i, v := range verified {
		signatures[i] = signature{domain: normal(v.Domain), result: dkimResult(v.Err)}
		if body.err != nil {
			signatures[i].result = tempError
		}
	}
	for _, result := range []string{pass, tempError, fail} {
		if slices.ContainsFunc(signatures, func(s signature) bool { return s.result == result }) {
			return result, signatures
		}
	}
	return permError, signatures
}

func dkimResult(err error) string {
	switch {
	case err == nil:
		return pass
	case dkim.IsTempFail(err):
		return tempError
	case dkim.IsPermFail(err):
		return permError
	}
	return fail
}

func (c *Checker) keyRecords(ctx context.Context, name string) ([]string, error) {
	labels := strings.Split(name, ".")
	for i, label := range labels {
		labels[i] = normal(label) // one by one, since IDNA refuses _domainkey
	}
	records, err := lookUp(ctx, c.resolver.TXT, strings.Join(labels, "."))
	return slices.DeleteFunc(records, func(record string) bool { return len(record) > maxKeyRecord }), err
}

// boundedBody ends early when time is up or the body is too blank. It keeps the
// reason to itself, since after a read error the library would leave a
// goroutine waiting for each signature.
type boundedBody struct {
	ctx   context.Context
	r     io.Reader
	blank int // the length of the white space last read
	err   error
}

func (b *boundedBody) Read(p []byte) (int, error) {
	if b.err == nil {
		b.err = b.ctx.Err()
	}
	if b.err != nil {
		return 0, io.EOF
	}
	n, err := b.r.Read(p)
	text := len(bytes.TrimRight(p[:n], " \t\r\n"))
	if text > 0 {
		b.blank = 0
	}
	switch b.blank += n - text; {
	case b.blank > maxBlankRun:
		b.err = errBlankRun
	case errors.Is(err, io.EOF):
		return n, io.EOF
	default:
		b.err = err
	}
	return n, nil
}
