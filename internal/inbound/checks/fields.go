package checks

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// longestValue is that of a path (RFC 5321 §4.5.3.1.3), and keeps a line within its limit.
const longestValue = 256

var (
	plainName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)
	// unsafeText has more than quoting would need, since many readers of
	// these fields just split them at semicolons and spaces.
	unsafeText = regexp.MustCompile(`[^!-~]|["\\();,]|=\?`)
)

// Fields returns the header fields that report v, which must come from Check.
// They belong above the Received field that we add (RFC 7208 §9.1).
func (c *Checker) Fields(v Verdicts) mail.Header {
	h := mail.Header{c.authenticationResults(v), c.receivedSPF(v)}
	if v.Spam == nil {
		return h
	}
	symbols := make([]string, len(v.Spam.Symbols))
	for i, symbol := range v.Spam.Symbols {
		symbols[i] = harmless(symbol)
	}
	return append(h,
		mail.NewField("X-Spam-Score", strconv.FormatFloat(v.Spam.Score, 'f', 2, 64)),
		mail.NewField("X-Spam-Tests", cmp.Or(strings.Join(symbols, ", "), none)))
}

// authenticationResults is RFC 8601 §2.2.
func (c *Checker) authenticationResults(v Verdicts) mail.Field {
	parts := []string{c.hostname, "spf=" + v.SPF + property("smtp."+v.envelope.spfIdentity(), v.envelope.spfDomain())}
	for _, s := range v.signatures {
		parts = append(parts, "dkim="+s.result+property("header.d", s.domain))
	}
	if len(v.signatures) == 0 {
		parts = append(parts, "dkim="+v.DKIM)
	}
	result := "dmarc=" + v.DMARC
	if v.DMARCPolicy != "" {
		result += " (p=" + v.DMARCPolicy + ")"
	}
	parts = append(parts, result+property("header.from", v.authorDomain))
	return mail.NewField("Authentication-Results", strings.Join(parts, "; "))
}

// receivedSPF is RFC 7208 §9.1.
func (c *Checker) receivedSPF(v Verdicts) mail.Field {
	e := v.envelope
	var pairs []string
	if e.IP.IsValid() {
		pairs = append(pairs, "client-ip="+quoted(e.IP.String()))
	}
	pairs = append(pairs, "envelope-from="+quoted(e.From), "helo="+quoted(e.Helo),
		"receiver="+quoted(c.hostname), "identity="+e.spfIdentity())
	return mail.NewField("Received-SPF", v.SPF+" "+strings.Join(pairs, "; "))
}

func (e Envelope) spfIdentity() string {
	if e.From == "" {
		return "helo"
	}
	return "mailfrom"
}

// property is left out unless it is a plain domain: mended, it might pass for another.
func property(name, domain string) string {
	if len(domain) > longestName || !plainName.MatchString(domain) {
		return ""
	}
	return " " + name + "=" + domain
}

// quoted returns a dot-atom or else a quoted string.
func quoted(text string) string {
	if text = harmless(text); plainName.MatchString(text) {
		return text
	}
	return `"` + text + `"`
}

func harmless(text string) string {
	return unsafeText.ReplaceAllString(text[:min(len(text), longestValue)], "*")
}
