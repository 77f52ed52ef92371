package reply

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-message"
)

// corpus is beside the repository, since it has licences of its own.
const corpus = "../../../../shared/corpus/replies"

type sample struct{ File, Format, Reply string }

// right compares as the corpus asks: white space is collapsed, and in HTML ignored.
func (s sample) right(t *testing.T) bool {
	raw, err := os.ReadFile(filepath.Join(corpus, s.File))
	if err != nil {
		t.Fatal(err)
	}
	text, space := string(raw), " "
	switch s.Format {
	case "html":
		text, space = TextOf(text), ""
	case "eml":
		text = firstPlainPart(t, raw)
	}
	return strings.Join(strings.Fields(Visible(text)), space) == strings.Join(strings.Fields(s.Reply), space)
}

func firstPlainPart(t *testing.T, raw []byte) string {
	entity, err := message.Read(bytes.NewReader(raw))
	if err != nil && !message.IsUnknownCharset(err) {
		t.Fatal(err)
	}
	var text bytes.Buffer
	err = entity.Walk(func(_ []int, part *message.Entity, _ error) error {
		if kind, _, _ := part.Header.ContentType(); kind != "text/plain" || text.Len() > 0 {
			return nil
		}
		_, err := text.ReadFrom(part.Body)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestCorpus(t *testing.T) {
	samples, err := os.ReadFile(filepath.Join(corpus, "expected.jsonl"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("no corpus at " + corpus)
	} else if err != nil {
		t.Fatal(err)
	}
	const plain = "text and eml"
	right, total := map[string]int{}, map[string]int{}
	for line := range bytes.Lines(samples) {
		var s sample
		if err := json.Unmarshal(line, &s); err != nil {
			t.Fatal(err)
		}
		folder, _, _ := strings.Cut(s.File, "/")
		groups := []string{plain, plain + " in " + folder}
		if s.Format == "html" {
			groups = []string{"html"}
		} else if sha256.Sum256([]byte(s.File))[0]%3 == 0 {
			groups = append(groups, plain+", held out")
		}
		ok := s.right(t)
		if !ok {
			t.Log("wrong:", s.File)
		}
		for _, group := range groups {
			total[group]++
			if ok {
				right[group]++
			}
		}
	}
	for _, group := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%s: %d of %d", group, right[group], total[group])
	}
	if total[plain] == 0 || right[plain]*100 < total[plain]*85 {
		t.Errorf("%d of %d replies are right, want 85%%", right[plain], total[plain])
	}
}
