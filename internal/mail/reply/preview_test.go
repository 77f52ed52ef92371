package reply

import (
	"strings"
	"testing"
)

func TestPreview(t *testing.T) {
	for text, want := range map[string]string{
		"\n Hello,\r\n\r\n\tAna \x00":    "Hello, Ana",
		strings.Repeat("é", 200) + " \n": strings.Repeat("é", 200),
		strings.Repeat("parcel ", 40):    strings.Repeat("parcel ", 27) + "parcel…",
		"你好 " + strings.Repeat("字", 300): "你好 " + strings.Repeat("字", 196) + "…",
	} {
		if got := Preview(text); got != want {
			t.Errorf("Preview(%q) = %q, want %q", text, got, want)
		}
	}
}
