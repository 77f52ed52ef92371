package dashboard

import (
	"io"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// framePolicy is the wall around a sender's HTML: no script, no origin, no request.
// It holds even when the frame's URL is opened on its own.
const framePolicy = "sandbox allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; font-src data:; " +
	"form-action 'none'; base-uri 'none'; frame-ancestors 'self'; img-src data:"

// frame sends HTML that a sender wrote, for an <iframe>.
func (c *call) frame(page string, remoteImages bool) error {
	h, policy := c.w.Header(), framePolicy
	if remoteImages {
		policy += " https: http:"
	}
	h.Set("Content-Security-Policy", policy)
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-DNS-Prefetch-Control", "off")
	h.Del("Cross-Origin-Opener-Policy") // a browser refuses a sandboxed page that has it
	page, _ = defuse(page, remoteImages)
	_, _ = io.WriteString(c.w, page) // only a browser that has left can fail this
	return nil
}

var (
	// These go with all that is in them. No mail program shows them either.
	droppedElements = strings.Fields("script iframe frame frameset object embed applet link meta base title template audio video source track svg math noembed noframes")
	keptAttributes  = strings.Fields(`align alt bgcolor border cellpadding cellspacing class color cols colspan dir face height hidden hspace id
		lang media nowrap role rows rowspan size span start style text title type valign value vspace width`)

	cssImport = regexp.MustCompile(`(?i)@import(\([^)]*\)|"[^"]*"|'[^']*'|[^;])*;?|@font-face\s*\{[^}]*\}?`)
	cssURL    = regexp.MustCompile(`(?i)url\(\s*["']?([^)]*)\)?`)
	webURL    = regexp.MustCompile(`(?i)^\s*https?://`)
	linkURL   = regexp.MustCompile(`(?i)^\s*(https?://|mailto:|tel:)`)
)

// defuse returns a page without what would run or load, and counts its remote images.
// Safety rests on framePolicy. This stops what no policy does, such as a hint to
// connect early, and spares the browser from refusing the rest one by one.
func defuse(page string, remoteImages bool) (string, int) {
	root, err := html.ParseWithOptions(strings.NewReader(page), html.ParseOptionEnableScripting(false))
	if err != nil { // it is nested too deep
		return "<pre>" + html.EscapeString(page) + "</pre>", 0
	}
	d := defuser{remoteImages: remoteImages}
	d.clean(root)
	var out strings.Builder
	_ = html.Render(&out, root) // a Builder cannot fail
	return out.String(), d.found
}

type defuser struct {
	remoteImages bool
	found        int
}

func (d *defuser) clean(parent *html.Node) {
	for _, n := range slices.Collect(parent.ChildNodes()) {
		switch {
		case n.Type == html.CommentNode, n.Type == html.ElementNode && slices.Contains(droppedElements, n.Data):
			parent.RemoveChild(n)
		case n.Type == html.TextNode && parent.Data == "style":
			// Cutting could join the halves of an end tag.
			n.Data = strings.ReplaceAll(d.css(n.Data), "</", `<\/`)
		case n.Type == html.ElementNode:
			n.Attr = d.attributes(n)
			d.clean(n)
		}
	}
}

func (d *defuser) attributes(n *html.Node) (kept []html.Attribute) {
	for _, a := range n.Attr {
		switch {
		case a.Key == "style":
			kept = append(kept, html.Attribute{Key: a.Key, Val: d.css(a.Val)})
		case a.Key == "href" && n.Data == "a" && linkURL.MatchString(a.Val):
			kept = append(kept, a, html.Attribute{Key: "target", Val: "_blank"}, html.Attribute{Key: "rel", Val: "noopener noreferrer"})
		case (a.Key == "src" || a.Key == "background") && d.mayLoad(a.Val), slices.Contains(keptAttributes, a.Key):
			kept = append(kept, a)
		}
	}
	return kept
}

func (d *defuser) css(text string) string {
	return cssURL.ReplaceAllStringFunc(cssImport.ReplaceAllString(text, ""), func(call string) string {
		if d.mayLoad(cssURL.FindStringSubmatch(call)[1]) {
			return call
		}
		return "none"
	})
}

func (d *defuser) mayLoad(url string) bool {
	if webURL.MatchString(url) {
		d.found++
		return d.remoteImages
	}
	return strings.HasPrefix(url, "data:image/")
}
