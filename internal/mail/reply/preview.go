package reply

import "unicode"

const maxPreview = 200

// Preview returns the start of text on one line of at most 200 characters.
// If that is not all of it, it ends in an ellipsis, after a whole word where it can.
func Preview(text string) string {
	line := make([]rune, 0, maxPreview+2)
	spaced := false
	for _, r := range text {
		if isSpace(r) || unicode.IsControl(r) {
			spaced = len(line) > 0
			continue
		}
		if spaced {
			line, spaced = append(line, ' '), false
		}
		if line = append(line, r); len(line) > maxPreview {
			return string(line[:previewEnd(line)]) + "…"
		}
	}
	return string(line)
}

// previewEnd leaves room for the ellipsis. It gives up at most half the line
// to find a space, since Chinese and Japanese may have only one, at the start.
func previewEnd(line []rune) int {
	for end := maxPreview - 1; end >= maxPreview/2; end-- {
		if line[end] == ' ' {
			return end
		}
	}
	return maxPreview - 1
}
