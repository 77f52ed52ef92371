package mail

import (
	"bufio"
	"errors"
	"mime"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func decodeWords(t tester, value string) string {
	t.Helper()
	text, err := new(mime.WordDecoder).DecodeHeader(value)
	noError(t, err)
	return text
}

func TestAnySubjectArrivesIntact(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		subject := anyText.Draw(t, "subject")
		value := travel(t, TextField("Subject", subject))
		same(t, "IsASCII", IsASCII(value), true)
		same(t, "subject", decodeWords(t, value), subject)
	})
}

func TestEncodedWordsFollowRFC2047(t *testing.T) {
	for line := range strings.SplitSeq("Subject:"+TextField("Subject", strings.Repeat("🙂", 50)).Raw, "\r\n") {
		word := decodeWords(t, strings.TrimPrefix(line, "Subject:"))
		if len(line) > 76 || strings.Trim(word, " 🙂") != "" {
			t.Errorf("%q is over 76 characters (§2) or splits a character (§5)", line)
		}
	}
}

func TestNoCustomValueBecomesAHeader(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		value := anyText.Draw(t, "value")
		f, err := CustomField("X-Note", value)
		switch {
		case err != nil:
			same(t, "the refusal has a cause", HasControl(value) || len(value) > 990, true)
		case IsASCII(strings.TrimSpace(value)):
			same(t, "value", f.Value(), strings.TrimSpace(value))
			same(t, "words", strings.Join(strings.Fields(travel(t, f)), " "), strings.Join(strings.Fields(value), " "))
		default:
			same(t, "text", decodeWords(t, travel(t, f)), strings.TrimSpace(value))
		}
	})
}

func TestCustomField(t *testing.T) {
	const refused = "refused"
	url := "<https://example.test/u?t=" + long[:300] + ">"
	for _, c := range []struct{ name, value, want string }{
		{"List-Unsubscribe", url, " " + url},
		{"List-Unsubscribe", "<mailto:u@example.test>, " + url, " <mailto:u@example.test>,\r\n " + url},
		{"List-Unsubscribe", "<https://bücher.example>", refused},
		{"Message-ID", "1@example.test", " <1@example.test>"},
		{"message-id", " <1@example.test> ", " <1@example.test>"},
		{"Message-ID", "<1@a> <2@a>", refused},
		{"Message-ID", "", refused},
		{"Date", "2 Jan 2026 15:04 +0100", " 2 Jan 2026 15:04 +0100"},
		{"Date", "yesterday", refused},
		{"Reply-To", "Zoë <z@bücher.example>", " =?utf-8?b?Wm/Dqw==?= <z@xn--bcher-kva.example>"},
		{"Sender", "Zoë", refused},
		{"X-A", long[:993], " " + long[:993]},
		{"X-A", long[:994], refused},
		{"X-A", "a\nBcc: eve@example.test", refused},
		{"", "a", refused},
		{"X A", "a", refused},
		{"Bcc:", "a", refused},
		{"X\nBcc", "a", refused},
		{"X-ü", "a", refused},
	} {
		f, err := CustomField(c.name, c.value)
		if err != nil {
			f.Raw = refused
		}
		if f.Raw != c.want {
			t.Errorf("CustomField(%q, %.60q) = %q, %v, want %q", c.name, c.value, f.Raw, err, c.want)
		}
	}
}

func TestDateFieldIsInUTC(t *testing.T) {
	at := time.Date(2026, 1, 2, 0, 30, 0, 0, time.FixedZone("", 3600))
	same(t, "Date", DateField(at), Field{"Date", " Thu, 01 Jan 2026 23:30:00 +0000"})
}

func TestHeaderLookups(t *testing.T) {
	h, _ := split(t, "To: a\r\nCc: c\r\nTO: b,\r\n\td \r\n")
	same(t, "Without", string(h.Without("to", "Bcc").Bytes()), "Cc: c\r\n\r\n")
	same(t, "Values", strings.Join(h.Values("to"), "|"), "a|b,\td")
	same(t, "Get", h.Get("to")+h.Get("Bcc"), "a")
	same(t, "Has", h.Has("CC") && !h.Has("Bcc"), true)
}

func TestReadHeader(t *testing.T) {
	for in, want := range map[string]string{
		"A:  1 \r\nB:\r\n\t2\r\n\r\nC: body":    "A:  1 \r\nB:\r\n\t2\r\n",
		"A: 1\n 2\n\nbody":                      "A: 1\r\n 2\r\n",
		"\ufeffA: 1":                            "A: 1\r\n",
		"From a@b.test Fri Jan 2 15:04\nA: 1\n": "A: 1\r\n",
		"From : a@b.test\n":                     "From: a@b.test\r\n",
		"A: 1\r\n \t\r\nB: 2\r\n":               "A: 1\r\nB: 2\r\n",
		"A: 1\rBcc: eve\r\n 2\rCc: eve\r\n":     "A: 1 Bcc: eve\r\n 2 Cc: eve\r\n",
		"A: \xfc" + long + "\r\n":               "A: \xfc" + long + "\r\n",
		"\r\nA: body":                           "",
	} {
		if h, _ := split(t, in); string(h.Bytes()) != want+"\r\n" {
			t.Errorf("ReadHeader(%.60q) = %.60q, want %.60q", in, h.Bytes(), want)
		}
	}
	for in, want := range map[string]string{
		"A: 1\r\nhello there\r\n":              "line 2",
		" A: 1\r\n":                            "line 1",
		"A\x00:\x00":                           "NUL",
		"A: 1\r\n 2\x00\r\n":                   "NUL",
		strings.Repeat("A: "+long+"\r\n", 100): "256 KB",
	} {
		_, err := ReadHeader(bufio.NewReader(strings.NewReader(in)))
		if problem, _ := errors.AsType[FormatError](err); !strings.Contains(string(problem), want) {
			t.Errorf("ReadHeader(%.60q) = %v, want a FormatError about %q", in, err, want)
		}
	}
}
