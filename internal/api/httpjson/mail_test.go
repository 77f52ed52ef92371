package httpjson

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/testbed"
)

var errLimit = errors.New("over the limit")

func withFiles(contents ...string) string {
	return `{"attachments": [{"content": ` + strings.Join(contents, `}, {"filename": "a", "content":`) + `}], "subject": "end"}`
}

// files returns the content of each attachment in a batch, or why it is unreadable.
func files(batch string, limit int64) (contents []string, _ error) {
	m, err := ReadMail(post(strings.NewReader("["+batch+"]")), "", limit, errLimit)
	if err != nil {
		return nil, err
	}
	defer m.Close()
	emails, refusal := Decode[[]email](m.JSON, RefuseUnknown)
	if refusal != nil {
		return nil, refusal
	}
	for _, e := range emails {
		for _, a := range e.Attachments {
			file := m.File(a.Content)
			content := []byte(file.Unreadable)
			if file.Content != nil {
				if content, err = io.ReadAll(file.Content); err != nil {
					return nil, err
				}
			}
			contents = append(contents, string(content))
		}
	}
	return contents, nil
}

// encodings returns content as each kind of client writes it.
func encodings(content []byte) map[string]string {
	plain := `"` + base64.StdEncoding.EncodeToString(content) + `"`
	lines := regexp.MustCompile(`[^"]{60}`)
	spaced := strings.ReplaceAll(fmt.Sprintf("%d", content), " ", ", ")
	numbers := strings.ReplaceAll(spaced, " ", "")
	return map[string]string{
		"base64":    plain,
		"base64url": `"` + base64.RawURLEncoding.EncodeToString(content) + `"`,
		".NET":      strings.ReplaceAll(plain, "+", `\u002B`),
		"Gson":      strings.ReplaceAll(plain, "=", `\u003d`),
		"PHP":       strings.ReplaceAll(lines.ReplaceAllString(plain, `$0\r\n`), "/", `\/`),
		"Ruby":      strings.TrimSuffix(lines.ReplaceAllString(plain, `$0\n`), `"`) + `\n"`,
		"numbers":   numbers,
		"Python":    spaced,
		"Node":      `{"type":"Buffer","data":` + numbers + `}`,
		"pretty":    "{\n\t\"data\" : " + strings.NewReplacer("[", "[\r\n", ",", " ,", "]", "\n]").Replace(spaced) + " ,\n\t\"type\" : \"Buffer\"\n}",
	}
}

func checkEncodings(t interface{ Errorf(string, ...any) }, content []byte) {
	for name, encoded := range encodings(content) {
		got, err := files(withFiles(`"QQ=="`, encoded, `[66]`), 1<<20)
		if err != nil || len(got) != 3 || got[0] != "A" || got[1] != string(content) || got[2] != "B" {
			t.Errorf("%d bytes as %s: got %.50q, %v", len(content), name, got, err)
		}
	}
}

func TestEveryEncodingGivesTheSameBytes(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) { checkEncodings(t, rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "content")) })
}

func TestFilesAtTheEdgesOfTheBuffers(t *testing.T) {
	for _, size := range []int{3070, 3071, 3072, 3073, 32<<10 - 1, 32 << 10, 32<<10 + 1} {
		content := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(content)
		checkEncodings(t, content)
	}
}

func TestFilesAreFoundUnderEveryNameThatTheDecoderMatches(t *testing.T) {
	got, err := files(`{"Attachments":[{"Content":"QQ"}]}, {"attachment\u0073" : [ {"CON_TENT"`+"\n"+`: "Qg"}]}, {"attachmentſ":[{"content":"Qw"}]}`, 100)
	if err != nil || strings.Join(got, " ") != "A B C" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBadBase64SpoilsOnlyItsOwnFile(t *testing.T) {
	for _, bad := range []string{`"plain text"`, `"data:text/plain;base64,QQ=="`, `"QQ==QQ=="`, `"Q"`, `"QR"`, `"QUé"`, `"QU\u0141B"`, `"QU\"B"`, `"QUF\\"`} {
		got, err := files(withFiles(bad, `"Qg=="`), 100)
		if err != nil || len(got) != 2 || got[0] != notBase64 || got[1] != "B" {
			t.Errorf("%s: got %q, %v", bad, got, err)
		}
	}
}

func TestContentOfAnotherShapeIsRefused(t *testing.T) {
	for _, bad := range []string{
		`1`, `true`, `[256]`, `[-1]`, `[1.5]`, `[1,]`, `[1 2]`, `[0001]`, `["1"]`, `{}`, `{"0":65}`,
		`{"type":"Buffer"}`, `{"type":"Blob","data":[1]}`, `{"data":[1],"data":[2]}`, `{"data":"QQ=="}`,
	} {
		_, err := files(withFiles(bad), 100)
		refused(t, bad, err, fault.BadAttachment, "`attachments[].content` must be base64, an array")
	}
}

func copied(body io.Reader) (string, error) {
	m, err := ReadMail(post(body), "", 1<<20, errLimit)
	if err != nil {
		return "", err
	}
	defer m.Close()
	return string(m.JSON), nil
}

func TestContentElsewhereIsUntouched(t *testing.T) {
	for _, body := range []string{
		`{"content": "QQ==", "metadata": {"content": "QQ=="}, "headers": [{"content": "QQ=="}]}`,
		`{"metadata": {"attachments": [{"content": "QQ=="}]}}`,
		`[{"template": {"attachments": [{"content": {"any": "thing"}}]}}]`,
		`{"attachments": [{"extra": {"content": "QQ=="}}], "tags": [{"content": "QQ=="}]}`,
		`{"attachments": {"[": {"content": "QQ=="}}}`,
		`{"text": "\"attachments\": [{\"content\": \"QQ==\"}]"}`,
		`{"text": "` + strings.Repeat(`\\\"`, 5000) + `\\", "content": 1}`,
	} {
		if got, err := copied(strings.NewReader(body)); err != nil || got != body {
			t.Errorf("%.80s: got %.80s, %v", body, got, err)
		}
	}
}

func anyJSON(depth int) *rapid.Generator[any] {
	text := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom([]rune(`\"{}[]:,`))), rapid.Just("content"))
	kinds := []*rapid.Generator[any]{text.AsAny(), rapid.Float64().AsAny(), rapid.Ptr(rapid.Bool(), true).AsAny()}
	if depth > 0 {
		inner := anyJSON(depth - 1)
		kinds = append([]*rapid.Generator[any]{rapid.MapOfN(text, inner, 0, 4).AsAny(), rapid.SliceOfN(inner, 0, 4).AsAny()}, kinds...)
	}
	return rapid.OneOf(kinds...)
}

func TestJSONWithoutFilesIsCopiedExactly(t *testing.T) {
	values := anyJSON(4)
	testbed.Property(t, func(t *rapid.T) {
		body, err := json.MarshalIndent(values.Draw(t, "value"), "", rapid.SampledFrom([]string{"", " \t\r"}).Draw(t, "indent"))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := copied(iotest.OneByteReader(bytes.NewReader(body))); err != nil || got != string(body) {
			t.Fatalf("%s became %s, %v", body, got, err)
		}
	})
}

func TestEveryTruncationIsRefused(t *testing.T) {
	body := withFiles(`"\/\u002B8=\n"`, `[1, 255]`, `{"type": "Buffer", "data": [1]}`, `null`)
	for n := range len(body) + 1 {
		_, err := copied(strings.NewReader(body[:n]))
		if _, isRefusal := fault.As(err); isRefusal != (n < len(body)) {
			t.Errorf("%s: %v", body[:n], err)
		}
	}
}

func TestMailLimits(t *testing.T) {
	const limit = 40 << 10
	full := bytes.Repeat([]byte{255}, limit)
	for name, encoded := range encodings(full) {
		if _, err := files(withFiles(encoded), limit+100); err != nil {
			t.Errorf("%s within the limit: %v", name, err)
		}
		if _, err := files(withFiles(`"QQ"`, encoded), limit); !errors.Is(err, errLimit) {
			t.Errorf("%s a byte over the limit: %v", name, err)
		}
	}
	for name, body := range map[string]string{
		"text":       `{"subject": "` + strings.Repeat("a", 2*limit) + `"}`,
		"bad base64": withFiles(`"` + strings.Repeat("?", wireFactor*limit) + `"`),
	} {
		if _, err := files(body, limit); !errors.Is(err, errLimit) {
			t.Errorf("too much %s: %v", name, err)
		}
	}
	if _, err := files(`{"attachments":[`+strings.Repeat(`{"content":""},`, 50_000)+`{"content":""}]}`, 1<<20); !errors.Is(err, errLimit) {
		t.Errorf("too many files: %v", err)
	}
	nested := func(depth int) error {
		_, err := copied(strings.NewReader(strings.Repeat("[", depth) + strings.Repeat("]", depth)))
		return err
	}
	if err := nested(100); err != nil {
		t.Error(err)
	}
	refused(t, "101 deep", nested(101), fault.Malformed, "more than 100 deep")
}

func TestRefusedRequestIsReadToItsEnd(t *testing.T) {
	rest := strings.Repeat("A", 50_000)
	for _, start := range []string{`{"attachments": [{"content": [-1`, `{"text": "`, "\xff\xfe"} {
		body := strings.NewReader(start + rest)
		if _, err := ReadMail(post(body), "", 10_000, errLimit); err == nil || body.Len() > 0 {
			t.Errorf("%q: %v, with %d bytes unread", start, err, body.Len())
		}
	}
}
