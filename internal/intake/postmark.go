package intake

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Postmark's limits on one message. Code that was written for it may count on the refusals.
const (
	postmarkBody          = 5 << 20
	postmarkFrom          = 255
	postmarkTag           = 1000
	postmarkMetadata      = 10
	postmarkMetadataName  = 20
	postmarkMetadataValue = 80
)

var forbiddenExtensions = strings.Fields(`.bat .bin .chm .com .cpl .crt .exe .hlp .hta .inf .ins .isp .jse .lnk .mdb .msc .msi .msp .mst
	.pcd .pif .reg .scr .sct .shs .vba .vbe .vbs .wsf .wsh .wsl`)

// A longer tag may not fit on a line (RFC 5322 §2.1.1), and is no reason to refuse its message.
const maxTagInHeader = 900

const fakeBounceField = "X-PM-Bounce-Type"

// asPostmark applies those limits, and adds what Postmark adds to a message.
func (p *parcel) asPostmark(r store.Reader, c account.Caller, d *Draft) error {
	m := &p.message
	if err := cmp.Or(checkPostmarkFields(*d), checkPostmarkMetadata(d.Metadata), p.checkPostmarkRecipients()); err != nil {
		return err
	}
	d.Attachments = slices.Clone(d.Attachments)
	for i, a := range d.Attachments {
		// The PHP SDK gives every file a ContentID, though without "cid:".
		if !strings.HasPrefix(a.ContentID, "cid:") && !strings.Contains(d.HTML, "cid:"+a.ContentID) {
			d.Attachments[i].ContentID = ""
		}
	}
	d.Headers = slices.DeleteFunc(slices.Clone(d.Headers), func(h store.Label) bool {
		if strings.EqualFold(h.Name, fakeBounceField) {
			m.FakeBounce = fmt.Sprintf("%.50s", h.Value)
		}
		return slices.Contains([]string{"x-pm-message-id", "x-pm-tag", "x-pm-keepid", strings.ToLower(fakeBounceField)}, strings.ToLower(h.Name))
	})
	if d.Headers = append(d.Headers, store.Label{Name: "X-PM-Message-Id", Value: m.ID.String()}); d.Tag != "" && len(d.Tag) <= maxTagInHeader {
		d.Headers = append(d.Headers, store.Label{Name: "X-PM-Tag", Value: d.Tag})
	}
	if len(m.ReplyTo) > 0 || slices.ContainsFunc(d.Headers, func(h store.Label) bool { return strings.EqualFold(h.Name, "Reply-To") }) {
		return nil
	}
	sender, err := r.SenderByAddress(c.AccountID, m.From.Key())
	if errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err == nil {
		m.ReplyTo, err = parseAddresses("reply_to", []string{sender.ReplyTo})
	}
	return err
}

func (p *parcel) checkPostmarkRecipients() error {
	for _, to := range p.recipients {
		if local, _, _ := strings.Cut(to.Address.Email, "@"); !mail.IsASCII(local) {
			return fault.New(fault.BadAddress, to.Kind, "holds %s, which is not ASCII ahead of its @", fault.Quote(to.Address.Email)).About(to.Address.Email)
		}
	}
	return nil
}

func utf16Len(text string) (n int) {
	for _, c := range text {
		n += utf16.RuneLen(c)
	}
	return n
}

func checkPostmarkFields(d Draft) error {
	for _, field := range []struct {
		name, unit   string
		length, most int
	}{
		{"from", "characters", utf16Len(d.From), postmarkFrom}, {"subject", "characters", utf16Len(d.Subject), maxSubject},
		{"tag", "characters", utf8.RuneCountInString(d.Tag), postmarkTag},
		{"html", "bytes", len(d.HTML), postmarkBody}, {"text", "bytes", len(d.Text), postmarkBody},
	} {
		if field.length > field.most {
			return fault.New(fault.Invalid, field.name, "is longer than %d %s; shorten it", field.most, field.unit)
		}
	}
	for i, a := range d.Attachments {
		if extension := strings.ToLower(path.Ext(strings.TrimRight(a.Filename, ". "))); slices.Contains(forbiddenExtensions, extension) {
			return fault.New(fault.Forbidden, fmt.Sprintf("attachments[%d].filename", i), "ends in %s, a type that cannot be sent", extension)
		}
	}
	return nil
}

func checkPostmarkMetadata(metadata []store.Label) error {
	if len(metadata) > postmarkMetadata {
		return fault.New(fault.Invalid, "metadata", "has more than %d entries; send fewer", postmarkMetadata)
	}
	for i, l := range metadata {
		if utf8.RuneCountInString(l.Name) > postmarkMetadataName || utf8.RuneCountInString(l.Value) > postmarkMetadataValue {
			return fault.New(fault.Invalid, "metadata", "entry %s needs a name of up to %d characters and a value of up to %d",
				fault.Quote(l.Name), postmarkMetadataName, postmarkMetadataValue)
		} else if hasLabel(metadata[:i], l.Name) {
			return fault.New(fault.Invalid, "metadata", "has %s twice, in different case; keep one", fault.Quote(l.Name))
		}
	}
	return nil
}

func hasLabel(labels []store.Label, name string) bool {
	return slices.ContainsFunc(labels, func(l store.Label) bool { return strings.EqualFold(l.Name, name) })
}

// The fields through which clients of Postmark and Resend set over SMTP what
// they would otherwise put in JSON. None is passed on.
const (
	postmarkPrefix   = "x-pm-"
	metadataPrefix   = postmarkPrefix + "metadata-"
	idempotencyField = "Resend-Idempotency-Key"
)

func readControls(header mail.Header) (d Draft, err error) {
	get := func(name string) string { return header.Get(postmarkPrefix + name) }
	d.Stream, d.Tag = get("message-stream"), mail.DecodeText(get("tag"))
	for _, f := range header {
		if strings.HasPrefix(strings.ToLower(f.Name), metadataPrefix) && len(d.Metadata) <= maxLabels {
			name := f.Name[len(metadataPrefix):]
			for n := 1; hasLabel(d.Metadata, name); n++ {
				name = f.Name[len(metadataPrefix):] + strconv.Itoa(n)
			}
			d.Metadata = append(d.Metadata, store.Label{Name: name, Value: mail.DecodeText(f.Value())})
		}
	}
	if opens := strings.ToLower(cmp.Or(get("trackopens"), get("track-opens"))); opens == "true" || opens == "false" {
		d.TrackOpens = new(opens == "true")
	} else if opens != "" {
		return d, mail.FormatError("its X-PM-TrackOpens header must be true or false")
	}
	if d.TrackLinks, err = store.ParseLinkTracking(cmp.Or(get("tracklinks"), get("track-links"))); err != nil {
		return d, mail.FormatError("its X-PM-TrackLinks header must be None, HtmlAndText, HtmlOnly or TextOnly")
	}
	return d, nil
}
