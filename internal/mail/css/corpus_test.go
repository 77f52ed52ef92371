package css

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// corpus is beside the repository, since it has a licence of its own.
const corpus = "../../../../shared/corpus/templates"

// Postmark's inliner expands and folds these shorthands, so only their presence is compared.
var respelled = regexp.MustCompile(`^(margin|padding|border)`)

// styleOf reads an element's style without the code under test.
func styleOf(n *html.Node) map[string]string {
	style := map[string]string{}
	for d := range strings.SplitSeq(attribute(n.Attr, "style"), ";") {
		property, value, ok := strings.Cut(strings.TrimSpace(d), ":")
		if family := respelled.FindString(property); family != "" {
			style[family] = "set"
		} else if ok {
			style[property] = strings.TrimSpace(strings.TrimSuffix(value, "!important"))
		}
	}
	return style
}

// Postmark publishes its stock templates both before and after inlining.
func TestCorpus(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(corpus, "templates/*/*/content.html"))
	if len(files) == 0 {
		t.Skip("no corpus at " + corpus)
	}
	read := func(file string) string {
		b, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		return string(b)
	}
	compared := 0
	for _, file := range files {
		inlined := read(strings.Replace(file, "templates/templates", "templates/templates-inlined", 1))
		// Some were inlined from another version of the sheet, which they still hold.
		sheet, _, _ := strings.Cut(inlined, "</style>")
		_, markup, _ := strings.Cut(read(file), "</style>")
		ours, theirs := elements(Inline(sheet+"</style>"+markup)), elements(inlined)
		if len(ours) != len(theirs) {
			t.Errorf("%s: %d elements, want %d", file, len(ours), len(theirs))
			continue
		}
		for i, n := range ours {
			if got, want := styleOf(n), styleOf(theirs[i]); !maps.Equal(got, want) {
				t.Errorf("%s: <%s class=%q>\n got %v\nwant %v", file, n.Data, attribute(n.Attr, "class"), got, want)
			}
		}
		compared += len(ours)
	}
	t.Logf("compared %d elements in %d files", compared, len(files))
}
