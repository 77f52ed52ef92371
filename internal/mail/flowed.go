package mail

import "strings"

// unflow joins the lines that a sender wrapped under format=flowed (RFC 3676 §4).
// With delSp, the space that marks a wrapped line is no part of the text.
func unflow(text string, delSp bool) string {
	var b strings.Builder
	open, openDepth := false, 0 // whether the last line was wrapped, and how deeply it was quoted
	for whole := range strings.Lines(text) {
		line, ended := strings.CutSuffix(whole, "\n")
		unquoted := strings.TrimLeft(line, ">")
		depth := len(line) - len(unquoted)
		words := strings.TrimPrefix(unquoted, " ") // §4.4: space-stuffing
		signature := words == "-- "                // §4.3: never joined to either neighbour
		if open && (depth != openDepth || signature) {
			b.WriteByte('\n')
			open = false
		}
		if !open && depth > 0 {
			b.WriteString(line[:len(line)-len(words)])
		}
		open, openDepth = ended && !signature && strings.HasSuffix(words, " "), depth
		if open && delSp {
			words = words[:len(words)-1]
		}
		b.WriteString(words)
		if ended && !open {
			b.WriteByte('\n')
		}
	}
	return b.String()
}
