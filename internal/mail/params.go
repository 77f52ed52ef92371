package mail

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// parameter has the groups name, section, star, and the value quoted or bare.
// An unquoted file name runs on to the semicolon, spaces and all.
var parameter = regexp.MustCompile(`(?i)\b((?:file)?name)(?:\*(\d+))?(\*?)\s*=\s*(?:"((?:[^"\\]|\\.)*\\?)"?|([^;]*))` +
	`|([\w.-]+)(?:\*(\d+))?(\*?)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;\s]*))`)

// quotedPair leaves other backslashes alone, since they are those of a Windows path.
var quotedPair = strings.NewReplacer(`\\`, `\`, `\"`, `"`)

// section is a parameter's value, or a numbered piece of it (RFC 2231 §3).
type section struct {
	text    string
	escaped bool // with percent signs, and in the first section a charset (§4)
}

// parseParams reads a field such as Content-Type (RFC 2045 §5.1). It forgives
// missing quotes and semicolons, and of a repeated parameter keeps the first.
// The form of RFC 2231 wins over a plain value, which is there for old readers.
func parseParams(value string) (string, map[string]string) {
	value = strings.TrimSpace(value)
	end := strings.IndexAny(value+";", "; \t(")
	params, extended := map[string]string{}, map[string]map[int]section{}
	for _, m := range parameter.FindAllStringSubmatch(value[end:], -1) {
		if m[1] == "" {
			m = m[5:]
		}
		name, text := strings.ToLower(m[1]), quotedPair.Replace(m[4])+strings.TrimSpace(m[5])
		if m[2] == "" && m[3] == "" {
			params[name] = cmp.Or(params[name], plainValue(name, text))
			continue
		}
		if extended[name] == nil {
			extended[name] = map[int]section{}
		}
		number, _ := strconv.Atoi(m[2]) // with none, it is the only section
		extended[name][number] = cmp.Or(extended[name][number], section{text, m[3] != ""})
	}
	for name, sections := range extended {
		params[name] = cmp.Or(joinSections(name, sections), params[name])
	}
	return strings.ToLower(strings.Trim(value[:end], `"`)), params
}

// plainValue decodes a file name. RFC 2047 §5 forbids encoded words there, but
// Outlook and Gmail write them.
func plainValue(name, text string) string {
	if name == "name" || name == "filename" {
		return readWords(text)
	}
	return text
}

func joinSections(name string, sections map[int]section) string {
	var (
		joined  []byte
		label   string
		escaped bool
	)
	for _, number := range slices.Sorted(maps.Keys(sections)) {
		s := sections[number]
		if !s.escaped {
			joined = append(joined, s.text...)
			continue
		}
		if fields := strings.SplitN(s.text, "'", 3); len(fields) == 3 && !escaped {
			label, s.text = fields[0], fields[2]
		}
		joined, escaped = appendUnescaped(joined, []byte(s.text), '%'), true
	}
	if !escaped {
		return plainValue(name, string(joined))
	}
	return escapedToUTF8(joined, label)
}
