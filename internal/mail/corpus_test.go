package mail

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// corpus is beside the repository, since it has a licence of its own.
const corpus = "../../../shared/corpus/mime"

// answer is what the corpus expects of a file. A nil field asserts nothing.
type answer struct {
	File            string
	Subject         *string
	FromAddress     *string `json:"from_address"`
	FromName        *string `json:"from_name"`
	To              *[]string
	AttachmentCount *int      `json:"attachment_count"`
	AttachmentNames *[]string `json:"attachment_names"`
	BodyPart        string    `json:"body_part"`
	BodyContains    string    `json:"body_contains"`
}

func differs[T any](field string, got T, want *T) []string {
	if want == nil || reflect.DeepEqual(got, *want) {
		return nil
	}
	return []string{fmt.Sprintf("%s is %#v, not %#v", field, got, *want)}
}

func (want answer) differences(p Parsed) []string {
	from := append(p.Header.Addresses("From"), Address{})[0]
	to, names := []string{}, []string{}
	for _, a := range p.Header.Addresses("To") {
		to = append(to, a.Email)
	}
	for _, a := range p.Attachments {
		names = append(names, a.Filename)
	}
	body := map[string]string{"text": p.Text, "html": p.HTML}[want.BodyPart]
	return slices.Concat(
		differs("subject", DecodeText(p.Header.Get("Subject")), want.Subject),
		differs("from_address", from.Email, want.FromAddress),
		differs("from_name", from.Name, want.FromName),
		differs("to", to, want.To),
		differs("attachment_count", len(names), want.AttachmentCount),
		differs("attachment_names", names, want.AttachmentNames),
		differs("body_contains", strings.Contains(body, want.BodyContains), new(true)),
	)
}

// disputed holds the answers that docs/parsing.md explains, and what we say instead.
var disputed = map[string][]string{
	"mail/attachment_emails/attachment_message_rfc822.eml": {"attachment_count is 1, not 2"},
}

func TestCorpus(t *testing.T) {
	answers, err := os.ReadFile(filepath.Join(corpus, "expected.jsonl"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("no corpus at " + corpus + "; see docs/parsing.md")
	}
	noError(t, err)
	files, right := 0, 0
	for line := range bytes.Lines(answers) {
		var want answer
		noError(t, json.Unmarshal(line, &want))
		raw, err := os.ReadFile(filepath.Join(corpus, want.File))
		noError(t, err)
		differences := want.differences(parse(t, string(raw)))
		if files++; len(differences) == 0 {
			right++
		}
		if !slices.Equal(differences, disputed[want.File]) {
			t.Errorf("%s: %q", want.File, differences)
		}
	}
	t.Logf("%d of %d files agree in every field", right, files)
	same(t, "files that agree or are disputed", right+len(disputed), files)
}
