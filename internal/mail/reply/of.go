package reply

import "strings"

// Text returns a message's text, or with none, the text of its HTML.
func Text(text, html string) string {
	if strings.TrimSpace(text) == "" {
		return TextOf(html)
	}
	return text
}

// Of returns Visible for a whole message.
func Of(text, html string) string { return Visible(Text(text, html)) }
