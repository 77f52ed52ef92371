package mustachio

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// corpus is beside the repository, since it has a licence of its own.
const corpus = "../../../../shared/corpus/templates"

// The corpus lists the tags of Postmark's stock templates, but gives no output.
func TestCorpus(t *testing.T) {
	inventory, err := os.ReadFile(filepath.Join(corpus, "expected.jsonl"))
	if err != nil {
		t.Skip("no corpus at " + corpus)
	}
	for line := range bytes.Lines(inventory) {
		var want struct {
			File string
			Tags []string
		}
		if err := json.Unmarshal(line, &want); err != nil {
			t.Fatal(err)
		}
		t.Run(want.File, func(t *testing.T) {
			source, err := os.ReadFile(filepath.Join(corpus, want.File))
			if err != nil {
				t.Fatal(err)
			}
			if got := distinctTags(string(source)); !slices.Equal(got, want.Tags) {
				t.Errorf("tags %q, want %q", got, want.Tags)
			}
			template := mustParse(t, string(source))
			got, err := template.Render(Suggest(template), HTML, roomy)
			if err != nil || strings.Contains(got, "{{") {
				t.Fatalf("not rendered: %v", err)
			}
			for _, tag := range want.Tags {
				path := strings.Trim(tag, "{ }")
				key := path[strings.LastIndexByte(path, '.')+1:]
				if !strings.ContainsAny(path, "#^/") && !strings.Contains(got, key+"_Value") {
					t.Errorf("%s printed no sample", tag)
				}
			}
		})
	}
}

func distinctTags(source string) (tags []string) {
	for start, end := findTag(source, 0); start < end; start, end = findTag(source, end) {
		if !slices.Contains(tags, source[start:end]) {
			tags = append(tags, source[start:end])
		}
	}
	return tags
}
