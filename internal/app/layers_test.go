package app

import (
	"os"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"testing"
)

func TestImportsPointDownTheTableOfPackages(t *testing.T) {
	const prefix = "github.com/postwain/postwain/internal/"
	page, err := os.ReadFile("../../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := map[string]int{}
	for i, line := range strings.Split(string(page), "\n") {
		if cells := strings.Split(line, "|"); len(cells) == 5 {
			for _, name := range regexp.MustCompile("`(.+?)`").FindAllStringSubmatch(cells[2], -1) {
				rows[name[1]] = i
			}
		}
	}
	rowOf := func(name string) int {
		for listed := name; listed != "."; listed = path.Dir(listed) {
			if row, ok := rows[listed]; ok {
				return row
			}
		}
		t.Errorf("%s is not in the table", name)
		return 0
	}
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...").Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("go list gave %q, %v", out, err)
	}
	for line := range strings.Lines(string(out)) {
		names := strings.Fields(line)
		importer := strings.TrimPrefix(names[0], prefix)
		for _, name := range names[1:] {
			if imported, ours := strings.CutPrefix(name, prefix); ours && rowOf(imported) < rowOf(importer) {
				t.Errorf("%s imports %s, which is above it", importer, imported)
			}
		}
	}
}
