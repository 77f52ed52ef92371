package rewrite

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// page finds the sites in HTML. It reads tokens and builds no tree, since
// writing a tree out again would change markup that is tuned to old mail programs.
type page struct {
	sites
	masked     []byte
	candidates []placeholder // those that a reader would see go on to sites
}

func scanHTML(content []byte) sites {
	var p page
	p.masked, p.candidates = maskPlaceholders(content)
	p.end = p.read(span{0, len(content)}, false)
	return p.sites
}

// unshown are the elements that hold no markup (HTML §13.2.5.2 to §13.2.5.5).
var unshown = []string{"iframe", "noembed", "noframes", "plaintext", "script", "style", "textarea", "title", "xmp"}

// read returns where the shown content ends: at the last </body>, or else at
// </html>, or else ahead of any tag, comment or style sheet that is left open.
func (p *page) read(whole span, inComment bool) (end int) {
	z := html.NewTokenizer(bytes.NewReader(p.masked[whole.from:whole.to]))
	token, hidden := span{to: whole.from}, false
	end, closer := whole.from, ""
	for kind := z.Next(); kind != html.ErrorToken; kind = z.Next() {
		token = span{token.to, token.to + len(z.Raw())}
		name, _ := z.TagName()
		switch name := string(name); kind {
		case html.TextToken:
			if !hidden {
				p.keep(token, true)
			}
		case html.StartTagToken, html.SelfClosingTagToken:
			if hidden = slices.Contains(unshown, name); !hidden {
				z.NextIsNotRawText() // a mail program runs no scripts, and so shows <noscript>
			}
			p.readTag(z, name, token)
		case html.EndTagToken:
			hidden = false
			if name == "body" || (name == "html" && closer != "body") {
				end, closer = token.from, name
			}
		case html.CommentToken, html.DoctypeToken:
			raw := string(p.masked[token.from:token.to])
			if !isClosed(raw) {
				return end
			}
			if opening := conditional.FindString(raw); opening != "" && !inComment {
				p.read(span{token.from + len(opening), token.to - len("-->")}, true)
			}
		}
		if closer == "" && !hidden {
			end = token.to
		}
	}
	return end
}

// isClosed tells a whole comment or declaration from one that ran to the end of the page.
func isClosed(raw string) bool {
	if strings.HasPrefix(raw, "<!--") {
		return strings.HasSuffix(raw, "-->") || strings.HasSuffix(raw, "--!>")
	}
	return strings.HasSuffix(raw, ">")
}

var (
	conditional = regexp.MustCompile(`^<!--\[if[^\]>]*\]>`) // Outlook shows what is in such a comment

	// attribute has the groups name and value, with its quotes (HTML §13.2.5.32 on).
	// The tokenizer gives the values, but not where they stand.
	attribute = regexp.MustCompile(`([^\s/>][^\s/>=]*)(?:\s*=\s*("[^"]*"|'[^']*'|[^\s>]*))?`)
)

// keep takes the placeholders in s, and reports whether there were any.
func (p *page) keep(s span, alone bool) bool {
	found := within(p.candidates, s)
	for _, placeholder := range found {
		placeholder.alone = alone
		p.placeholders = append(p.placeholders, placeholder)
	}
	return len(found) > 0
}

func (p *page) readTag(z *html.Tokenizer, name string, tag span) {
	isLink := name == "a" || name == "area"
	if !isLink && len(within(p.candidates, tag)) == 0 {
		return
	}
	var href link
	from, seen := tag.from+len("<")+len(name), false
	for _, m := range attribute.FindAllSubmatchIndex(p.masked[from:tag.to], -1) {
		key := strings.ToLower(string(p.masked[from+m[2] : from+m[3]]))
		value := span{from + m[4], from + m[5]} // empty if there is none
		unsubscribes := p.keep(value, false)
		if key == "href" && !seen { // of two, the first counts
			href.span, seen, isLink = value, true, isLink && !unsubscribes
		}
		isLink = isLink && key != "data-pm-no-track"
	}
	if href.url = decodedHref(z); !isLink || href.from == href.to || !trackable(href.url) {
		return
	}
	if c := p.masked[href.from]; c == '"' || c == '\'' {
		href.span = span{href.from + 1, href.to - 1}
	} else {
		href.quote = `"`
	}
	p.links = append(p.links, href)
}

// urlBreaks are dropped from inside a URL (URL Standard §4.4).
var urlBreaks = strings.NewReplacer("\t", "", "\r", "", "\n", "")

// decodedHref asks the tokenizer, which knows that in an attribute "&copy=1" holds no entity.
func decodedHref(z *html.Tokenizer) string {
	for more := true; more; {
		var key, value []byte
		if key, value, more = z.TagAttr(); string(key) == "href" {
			return urlBreaks.Replace(strings.Trim(string(value), " \t\r\n\f"))
		}
	}
	return ""
}
