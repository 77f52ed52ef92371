package bounce

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// corpus is beside the repository, since it has a licence of its own.
const corpus = "../../../../shared/corpus/bounces"

type label struct {
	File       string
	Kind       Kind
	Recipients []struct{ Hard bool }
}

type score struct{ files, rightKind, recipients, agreed, good, calledBad int }

// add pairs recipients by position, since the labels give no addresses.
func (s *score) add(want label, got Report) {
	s.files++
	if got.Kind == want.Kind {
		s.rightKind++
	}
	for i, r := range want.Recipients {
		found := i < len(got.Recipients)
		bad := found && got.Recipients[i].Verdict.BadAddress
		s.recipients++
		if found && bad == r.Hard {
			s.agreed++
		}
		if !r.Hard {
			s.good++
			if bad {
				s.calledBad++
			}
		}
	}
}

func TestCorpus(t *testing.T) {
	labels, err := os.ReadFile(filepath.Join(corpus, "expected.jsonl"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("no corpus at " + corpus + "; see docs/bounces-accuracy.md")
	} else if err != nil {
		t.Fatal(err)
	}
	var all, heldOut score
	for line := range bytes.Lines(labels) {
		var want label
		if err := json.Unmarshal(line, &want); err != nil {
			t.Fatal(err)
		}
		raw, err := os.ReadFile(filepath.Join(corpus, want.File))
		if err != nil {
			t.Fatal(err)
		}
		got, err := Read(bytes.NewReader(raw))
		if err != nil {
			t.Fatal(err)
		}
		all.add(want, got)
		if sha256.Sum256([]byte(want.File))[0]%3 == 0 {
			heldOut.add(want, got)
		}
	}
	t.Logf("all: %+v", all)
	t.Logf("held out: %+v", heldOut)
	if all.files == 0 || all.rightKind*100 < all.files*98 {
		t.Errorf("the kind is right in %d of %d files, want 98%%", all.rightKind, all.files)
	}
	if all.agreed*100 < all.recipients*95 {
		t.Errorf("BadAddress agrees for %d of %d recipients, want 95%%", all.agreed, all.recipients)
	}
	if all.calledBad*100 > all.good {
		t.Errorf("%d of %d good addresses are called bad, want at most 1%%", all.calledBad, all.good)
	}
}
