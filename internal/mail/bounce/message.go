package bounce

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"github.com/postwain/postwain/internal/mail"
)

// message is returned mail, sorted into the three parts of a report (RFC 6522
// §3) whether or not its MIME structure marks them. Nothing in the original
// is taken for something that the report says.
type message struct {
	header   mail.Header
	notice   string // the explanation for people
	status   string // the fields of a delivery status notification
	feedback string // the fields of a complaint
	quoted   string // the original, from its header on
	original mail.Header
}

// maxNotice bounds the text that is searched for phrases and addresses.
const maxNotice = 64 << 10

func newMessage(header mail.Header, leaves []mail.Leaf) message {
	m := message{header: header}
	var plain, rich, later strings.Builder
	var attached string
	for _, leaf := range leaves {
		_, subtype, _ := strings.Cut(leaf.MediaType, "/")
		switch {
		case strings.HasSuffix(subtype, "delivery-status"): // RFC 6533 adds a global one
			m.status = cmp.Or(m.status, leaf.Text)
		case subtype == "feedback-report":
			m.feedback = cmp.Or(m.feedback, leaf.Text)
		case strings.HasPrefix(subtype, "rfc822") || strings.HasPrefix(subtype, "global") || subtype == "partial":
			attached = cmp.Or(attached, leaf.Text)
		case subtype == "plain" && (attached != "" || m.status != "" || m.feedback != ""):
			later.WriteString(leaf.Text + "\n\n")
		case subtype == "plain":
			plain.WriteString(leaf.Text + "\n\n")
		case subtype == "html" && attached == "":
			rich.WriteString(leaf.Text)
		}
	}
	text := plain.String()
	if strings.TrimSpace(text) == "" {
		text = htmlText(rich.String())
	}
	var inText, inStatus string
	m.notice, inText = cutOriginal(text)
	m.status, inStatus = cutOriginal(m.status) // where a boundary is damaged, the original runs on
	m.notice = m.notice[:min(len(m.notice), maxNotice)]
	if at := statusStart.FindStringIndex(m.notice); m.status == "" && at != nil && finalRecipient.MatchString(m.notice) {
		m.notice, m.status = m.notice[:at[0]], m.notice[at[0]:]
	}
	for _, place := range []string{attached, inStatus, inText, later.String(), m.notice} {
		if m.quoted = findHeader(place); m.quoted != "" {
			m.original, _ = mail.CutHeader(m.quoted)
			break
		}
	}
	return m
}

var (
	statusStart    = regexp.MustCompile(`(?im)^(?:reporting-mta|(?:final|original)-recipient|action) ?:`)
	finalRecipient = regexp.MustCompile(`(?im)^(?:final|original)-recipient ?:`)

	// traceField finds a line that only the header of a message has.
	traceField = regexp.MustCompile(`(?i)^[\s>|]*(?:(?:return-path|x-received|dkim-signature|delivered-to|arc-seal):` +
		`|received: +(?:from|by|\()|content-type: +(?:message|text)/rfc822)`)

	messageField = regexp.MustCompile(`(?i)^([\s>|]*)(?:return-path|received|dkim-signature|delivered-to|message-id|from|to|subject|date):`)

	// copyFollows is how a notice announces the original, at the start of a line.
	copyFollows = newPhrases(`
		this is a copy of, below this line is, below is a copy, enclosed ~ copy of, enclosed are the original
		included is a copy, original message follows, original message headers, original mail as follows
		original mail info, original headers, the header of the original, message headers follow
		message header follows, unsent message follows, the original message follows
		forwarded message, begin forwarded message`)

	// copyHeading does the same when it is all of the line.
	copyHeading = regexp.MustCompile(`(?i)^\s*[-=*]{2,}\s*(?:original|returned) (?:message|mail)\s*[-=*]{2,}\s*$`)
)

// cutOriginal splits text where it starts to quote the original.
func cutOriginal(text string) (before, quoted string) {
	offset := 0
	for line := range strings.Lines(text[:min(len(text), maxNotice)]) {
		if traceField.MatchString(line) || copyHeading.MatchString(line) || copyFollows.begin(newProse(line)) {
			return text[:offset], text[offset:]
		}
		offset += len(line)
	}
	return text, ""
}

// findHeader returns text from the first run of fields that holds one of a
// message, without the indent or quotation marks that the field has.
func findHeader(text string) string {
	start, offset := -1, 0 // start is that of the current run of fields
	for line := range strings.Lines(text[:min(len(text), maxNotice)]) {
		name, _, isField := strings.Cut(line, ":")
		switch {
		case isField && !strings.ContainsAny(strings.TrimLeft(name, " \t>|"), " \t"):
			if start < 0 {
				start = offset
			}
		case strings.TrimSpace(line) == "" || (line[0] != ' ' && line[0] != '\t'):
			start = -1
		}
		if m := messageField.FindStringSubmatch(line); m != nil && start >= 0 {
			return unquote(text[start:], m[1])
		}
		offset += len(line)
	}
	return ""
}

func unquote(text, prefix string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		if prefix != "" && strings.Trim(line, " \t>|\n") == "" {
			line = "\n"
		}
		b.WriteString(strings.TrimPrefix(line, prefix))
	}
	return b.String()
}

// htmlText returns the words of a page, with a line break for each block.
func htmlText(page string) string {
	var b strings.Builder
	hidden := false
	for tokens := html.NewTokenizer(strings.NewReader(page)); ; {
		switch kind := tokens.Next(); kind {
		case html.ErrorToken:
			return b.String()
		case html.TextToken:
			if !hidden {
				b.Write(tokens.Text())
			}
		default:
			switch name, _ := tokens.TagName(); string(name) {
			case "style", "script", "title":
				hidden = kind == html.StartTagToken
			case "br", "p", "div", "tr", "li", "pre", "h1", "h2", "h3":
				b.WriteByte('\n')
			case "td":
				b.WriteByte(' ')
			}
		}
	}
}
