package blob

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/blob/blobtest"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Location{
		"s3://mail":             {bucket: "mail"},
		" s3://mail//a/b c/ \n": {bucket: "mail", prefix: "a/b c/"},
		"s3://mail/a?region=auto&endpoint=https://h:1&addressing=virtual": {"mail", "a/", "https://h:1", "auto", true},
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %#v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"mail": "bucket", "https://host/mail": "bucket", "s3://host:9000/mail": "bucket", "s3:///a": "bucket",
		"s3://id:hush@mail": "AWS_ACCESS_KEY_ID", "s3://id:hush/x@mail": "bucket", "s3://mail?secret=hush": `"secret"`,
		"s3://mail?endpoint=host:9000": "endpoint", "s3://mail?endpoint=https://id:hush@host": "endpoint",
		"s3://mail?region=a;endpoint=b": "&", "s3://mail?addressing=dns": "virtual",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("Parse(%q): %v, want %s", text, err, want)
		}
	}
}

func TestObjectIsPutReadInPartsAndDeleted(t *testing.T) {
	for _, variable := range blobtest.Env {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	s3, ctx, part := blobtest.Start(t), t.Context(), make([]byte, 4)
	l, err := Parse(s3.URL("mail/our mail"))
	if err != nil {
		t.Fatal(err)
	}
	b, err := Open(ctx, l)
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(b.Put(ctx, "a", io.NewSectionReader(strings.NewReader("0123456789"), 0, 10)), b.Get(ctx, "a", part, 3))
	if err != nil || string(part) != "3456" || !slices.Equal(s3.Keys(), []string{"our mail/a"}) {
		t.Fatalf("read %q among %q: %v", part, s3.Keys(), err)
	}
	if b.Get(ctx, "a", part, 8) == nil {
		t.Error("a short object passed")
	}
	s3.Down.Store(true)
	if err := b.Get(ctx, "a", part, 0); err == nil || errors.Is(err, fs.ErrNotExist) || b.Delete(ctx, "a") == nil {
		t.Errorf("with the store down: %v", err)
	}
	s3.Down.Store(false)
	if err := errors.Join(b.Delete(ctx, "a"), b.Delete(ctx, "a")); err != nil {
		t.Error(err)
	}
	if err := b.Get(ctx, "a", part, 0); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after the delete: %v", err)
	}
}
