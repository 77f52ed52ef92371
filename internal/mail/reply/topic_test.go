package reply

import "testing"

func TestTopic(t *testing.T) {
	for subject, want := range map[string]string{
		"Re: RE[2]: Fwd:  Your\t Order ":   "your order",
		"[billing] AW: [ext] WG: Straße":   "strasse",
		"SV:Antw: RIF: TR\u00a0: Re2: Tax": "tax",
		"回复：答复: 転送: 发票":                    "发票",
		"ΣΧΕΤ: İLT: Отв: Tax (fwd)":        "tax",
		"Re: [billing]":                    "[billing]",
		"Refund: order [7]":                "refund: order [7]",
		"VS2019: crash":                    "vs2019: crash",
		"[open Re: tax":                    "[open re: tax",
		"Re:":                              "",
	} {
		if got := Topic(subject); got != want {
			t.Errorf("Topic(%q) = %q, want %q", subject, got, want)
		}
	}
}
