package reply

import "strings"

// Of returns Visible for a message: of its text, or with none, of its HTML.
func Of(text, html string) string {
	if strings.TrimSpace(text) == "" {
		text = TextOf(html)
	}
	return Visible(text)
}
