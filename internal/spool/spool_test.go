package spool

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func TestReadersSeeWhatWasWrittenBeforeThem(t *testing.T) {
	dir := Dir(t.TempDir())
	noise := make([]byte, 5*(memoryLimit+1))
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	sizes := rapid.OneOf(rapid.IntRange(0, memoryLimit), rapid.IntRange(memoryLimit-1, memoryLimit+1))
	testbed.Property(t, func(t *rapid.T) {
		b := dir.New()
		defer b.Close()
		check := func(r io.Reader, want []byte) {
			if got, err := io.ReadAll(r); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("read %d bytes, %v; they are not the %d written", len(got), err, len(want))
			}
		}
		written := 0
		for _, size := range rapid.SliceOfN(sizes, 1, 5).Draw(t, "sizes") {
			earlier := b.From(0)
			if n, err := b.Write(noise[written:][:size]); n != size || err != nil || b.Size() != int64(written+size) {
				t.Fatalf("Write = %d, %v, and Size = %d", n, err, b.Size())
			}
			check(earlier, noise[:written])
			written += size
			offset := rapid.IntRange(0, written).Draw(t, "offset")
			check(b.From(int64(offset)), noise[offset:written])
		}
	})
}

func TestOnlyLargeBuffersNeedTheFolder(t *testing.T) {
	b := Dir(filepath.Join(t.TempDir(), "missing")).New()
	defer b.Close()
	if _, err := b.Write(make([]byte, memoryLimit)); err != nil {
		t.Fatal(err)
	}
	if n, err := b.Write([]byte{1}); n != 0 || !errors.Is(err, fs.ErrNotExist) || b.Size() != memoryLimit {
		t.Errorf("Write past the limit = %d, %v, and Size = %d", n, err, b.Size())
	}
}

func TestTheFileHasNoNameAndEndsWithClose(t *testing.T) {
	dir := t.TempDir()
	b := Dir(dir).New()
	if _, err := b.Write(make([]byte, memoryLimit+1)); err != nil {
		t.Fatal(err)
	}
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != 0 {
		t.Errorf("the folder holds %v, %v", entries, err)
	}
	b.Close()
	if _, err := b.ReadAt(make([]byte, 1), 0); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("reading after Close gave %v", err)
	}
}
