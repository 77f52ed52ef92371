package dkim

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	msgauth "github.com/emersion/go-msgauth/dkim"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/testbed"
)

const (
	keyName = "pw1._domainkey.example.test"
	from    = "From: ana@example.test\r\n"
)

var signedAt = time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)

// sign returns raw with a signature on top.
func sign(t rapid.TB, raw string) string {
	t.Helper()
	r, hash := bufio.NewReader(strings.NewReader(raw)), NewBodyHash()
	header, headerErr := mail.ReadHeader(r)
	_, bodyErr := io.Copy(hash, r)
	field, err := Signer{"example.test", "pw1", testKey().signer}.Sign(header, hash.Sum(), signedAt)
	if err := errors.Join(headerErr, bodyErr, err); err != nil {
		t.Fatal(err)
	}
	return field.Name + ":" + field.Raw + "\r\n" + raw
}

// verify asks go-msgauth.
func verify(raw string) error {
	results, err := msgauth.VerifyWithOptions(strings.NewReader(raw), &msgauth.VerifyOptions{
		LookupTXT: func(name string) ([]string, error) {
			return map[string][]string{keyName: {RSA.Record(testKey().public)}}[name], nil
		},
	})
	if err != nil || len(results) != 1 {
		return errors.Join(err, errors.New("want one signature"))
	}
	return results[0].Err
}

func publishKey(t *testing.T) *testbed.DNS {
	dns := testbed.StartDNS(t)
	dns.AddTXT(keyName, RSA.Record(testKey().public))
	return dns
}

func TestBothVerifiersAccept(t *testing.T) {
	dns := publishKey(t)
	unsubscribe, err := mail.CustomField("List-Unsubscribe", "<https://example.test/"+strings.Repeat("u", 300)+">")
	if err != nil {
		t.Fatal(err)
	}
	part := mail.Compose(mail.Content{Text: "Grüße ", HTML: "<p>Grüße"})
	composed := bytes.NewBuffer(append(part.Header, mail.TextField("Subject", strings.Repeat("Grüße ", 30)), unsubscribe).Bytes())
	if err := part.WriteBody(composed); err != nil {
		t.Fatal(err)
	}
	for name, rest := range map[string]string{
		"composed, with a long URL": composed.String(),
		"value on the next line":    "List-Unsubscribe:\r\n <https://example.test/u>\r\n\r\nhi\r\n",
		"lone tab, trailing spaces": "Subject: a\tb  \r\n\r\nhi\r\n",
		"repeated and empty fields": "To: a@b.test\r\nSubject:\r\nTO: c@d.test\r\n\r\nhi\r\n",
		"bytes that are not UTF-8":  "Subject: B\xfccher\r\n\r\nB\xfccher\r\n",
		"white space in the body":   "\r\n \r\n\ta \t b \r\n\r\n.\r\n \r\n\r\n",
		"empty body":                "\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			raw := sign(t, from+rest)
			if err := verify(raw); err != nil {
				t.Errorf("go-msgauth: %v", err)
			}
			if !testbed.VerifyDKIM(t, dns, []byte(raw)) {
				t.Errorf("dkimpy refuses:\n%s", raw)
			}
		})
	}
}

func TestOnlyHarmlessChangesKeepTheSignature(t *testing.T) {
	dns := publishKey(t)
	raw := sign(t, from+"Subject: pay me\r\nList-Unsubscribe-Post: One-Click\r\n\r\n10 euros\r\n")
	for name, c := range map[string]struct {
		old, new string
		valid    bool
	}{
		"relayed":         {from + "Subject: pay me", "Received: by mx\r\n" + from + "SUBJECT:pay\r\n\tme ", true},
		"body":            {"10 euros", "90 euros", false},
		"unsubscribing":   {"One-Click", "Two-Click", false},
		"second subject":  {from, "Subject: urgent\r\n" + from, false},
		"added Reply-To":  {from, from + "Reply-To: eve@example.test\r\n", false},
		"unpublished key": {"s=pw1", "s=pw2", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			changed := strings.Replace(raw, c.old, c.new, 1)
			if err := verify(changed); (err == nil) != c.valid {
				t.Errorf("go-msgauth: %v, want valid = %t", err, c.valid)
			}
			if testbed.VerifyDKIM(t, dns, []byte(changed)) != c.valid {
				t.Errorf("dkimpy: want valid = %t", c.valid)
			}
		})
	}
}

var anyBody = rapid.Map(rapid.StringMatching(`([a.üx \t]{0,8}\r\n){0,12}`), func(body string) string {
	return strings.ReplaceAll(body, "x", strings.Repeat("x", 900)) // enough to overflow BodyHash's buffer
})

func TestAnyMessageVerifies(t *testing.T) {
	fields := rapid.StringMatching(`((To|CC|subject|References|List-Id|X-Other):[a:ü \t]{0,8}(\r\n[ \t]+b[ \t]?){0,2}\r\n){0,8}`)
	testbed.Property(t, func(t *rapid.T) {
		raw := fields.Draw(t, "above") + from + fields.Draw(t, "below") + "\r\n" + anyBody.Draw(t, "body")
		signed := sign(t, raw)
		if err := verify(signed); err != nil {
			t.Fatal(err)
		}
		if signed != sign(t, raw) {
			t.Fatal("signing again gave another field")
		}
	})
}

func TestBodyHashIgnoresWriteSizes(t *testing.T) {
	blanks := regexp.MustCompile(`[ \t]+`)
	testbed.Property(t, func(t *rapid.T) {
		body := anyBody.Draw(t, "body") + rapid.SampledFrom([]string{"", "unfinished"}).Draw(t, "last line")
		hash := NewBodyHash()
		for piece := range slices.Chunk([]byte(body), rapid.IntRange(1, 5000).Draw(t, "write size")) {
			_, _ = hash.Write(piece)
		}
		// RFC 6376 §3.4.4, applied to the whole body at once.
		canonical := strings.TrimRight(strings.ReplaceAll(blanks.ReplaceAllString(body, " "), " \r\n", "\r\n"), "\r\n")
		if canonical != "" {
			canonical += "\r\n"
		}
		if want := sha256.Sum256([]byte(canonical)); !bytes.Equal(hash.Sum(), want[:]) {
			t.Fatalf("the hash is not that of %q", canonical)
		}
	})
}
