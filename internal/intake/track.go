package intake

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/rewrite"
	"github.com/postwain/postwain/internal/store"
)

// track settles what each recipient's copy will gain. The body is surveyed only
// if something may come of it: when tracking is on, or it may hold the placeholder.
func (p *parcel) track(server store.Server, d Draft, survey func() (rewrite.Found, error), mayHoldPlaceholder bool) error {
	m, t := &p.message, server.Settings.Tracking
	t.Opens = t.Opens || *cmp.Or(d.TrackOpens, &p.domain.TrackOpens) // as at Postmark, a message cannot overrule its server
	if p.domain.TrackClicks {
		t.LinkTracking = store.LinkTracking{HTML: true, Text: true}
	}
	t.LinkTracking = *cmp.Or(d.TrackLinks, &t.LinkTracking)
	if p.stream.Unsubscribe == store.ByUs {
		m.Unsubscribe = store.Managed
	}
	if t == (store.Tracking{}) && !mayHoldPlaceholder {
		return nil
	}
	found, err := survey()
	if t.Opens = t.Opens && found.HTML; t.HTML {
		t.Links += found.HTMLLinks
	}
	if t.Text {
		t.Links += found.TextLinks
	}
	if m.Tracking = t; found.Placeholder {
		m.Unsubscribe = cmp.Or(m.Unsubscribe, store.ByPlaceholder)
	}
	return err
}

func mayHoldPlaceholder(text string) bool { return strings.Contains(text, "pm:unsubscribe") }

// placeholderWatch tells from a composed body whether a placeholder may be in
// it. Any transfer encoding but base64 leaves one of two signs whole.
type placeholderWatch struct {
	signs []string
	maybe bool
	tail  []byte // so that a sign is found across two writes
}

func watchForPlaceholder(header mail.Header) *placeholderWatch {
	w := &placeholderWatch{signs: []string{"{{", "pm:unsubscribe"}, maybe: strings.EqualFold(header.Get("Content-Transfer-Encoding"), "base64")}
	if mediaType, _ := header.Params("Content-Type"); !strings.HasPrefix(mediaType, "text/") { // so it may have parts in base64
		w.signs = append(w.signs, "ase64", "ASE64")
	}
	return w
}

func (w *placeholderWatch) Write(p []byte) (int, error) {
	const longestSign = len("pm:unsubscribe")
	seam := append(w.tail, p[:min(len(p), longestSign)]...)
	for _, sign := range w.signs {
		w.maybe = w.maybe || bytes.Contains(p, []byte(sign)) || bytes.Contains(seam, []byte(sign))
	}
	if len(p) > longestSign {
		seam = p
	}
	w.tail = append(w.tail[:0], seam[max(len(seam)-longestSign, 0):]...)
	return len(p), nil
}
