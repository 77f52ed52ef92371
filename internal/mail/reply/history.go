package reply

import (
	"math/bits"
	"strings"
)

// field is a set of the header fields that mail programs copy above history.
type field uint8

const (
	fieldFrom field = 1 << iota
	fieldSent
	fieldDate
	fieldTo
	fieldSubject
	fieldOther
)

const maxHeaderLines = 40

var (
	banner      = pattern(`^(?:` + banners + `)$`)
	announcer   = pattern(`^(?:` + forwardNotices + `) ?:$|^(?:` + replyMarks + `)`)
	fieldByName = indexFields()
)

func indexFields() map[string]field {
	index := map[string]field{}
	for f, names := range fieldNames {
		for name := range strings.SplitSeq(names, "|") {
			index[strings.ReplaceAll(name, " ", "")] = f
		}
	}
	return index
}

// cutIntroduction skips whatever a mail program put at the start of l to say
// that an earlier message follows.
func cutIntroduction(l lines) (lines, bool) {
	if line, rest := l.next(); isBanner(line) {
		if body, ok := cutHeader(rest.skipBlank()); ok {
			return body, true
		}
		return rest, true
	}
	if body, ok := cutHeader(l); ok {
		return body, true
	}
	return cutAttribution(l)
}

// isBanner reports whether line is like "-----Original Message-----".
func isBanner(line string) bool {
	if line = trim(line); len(line) > maxMarker {
		return false
	}
	inner := strings.Trim(line, "-_=*#—–<>[] ")
	framed := len(line)-len(inner) >= 3
	if !framed && !strings.HasSuffix(line, ":") && !strings.HasSuffix(line, "：") {
		return false
	}
	inner = normal(inner)
	return framed && banner().MatchString(inner) || announcer().MatchString(inner)
}

// fieldOf names the header field that line begins, if any. Labels may be
// *bold*, and Chinese and Japanese ones may be spaced out to align.
func fieldOf(line string) field {
	const longestLabel = 40
	end := strings.IndexAny(line[:min(len(line), longestLabel)], ":：")
	if end < 0 {
		return 0
	}
	return fieldByName[strings.Trim(strings.ReplaceAll(normal(line[:end]), " ", ""), "*|")]
}

// cutHeader skips the block of From, Sent, To and Subject at the start of l.
func cutHeader(l lines) (lines, bool) {
	const maxGap = 3 // wrapped values, and the blank lines of double spacing
	var seen field
	addressed, gap, body := false, 0, l
	inField := false
	for range maxHeaderLines {
		line, rest := l.next()
		f := fieldOf(line)
		if f == 0 && seen == 0 || f&seen&^fieldOther != 0 || gap > maxGap || isQuoted(line) {
			break
		}
		if f != 0 {
			seen, gap, body = seen|f, 0, rest
		} else if gap++; gap > 1 && !inField && !isBlank(line) {
			break
		}
		inField = f != 0 || inField && !isBlank(line)
		addressed = addressed || inField && strings.Contains(line, "@")
		l = rest
	}
	// An itinerary has From, To and Date as well, but no address or subject.
	count := bits.OnesCount8(uint8(seen &^ fieldOther))
	if seen&fieldFrom == 0 {
		return body, addressed && count >= 3
	}
	return body, count >= 3 && (addressed || seen&(fieldSent|fieldSubject) != 0) ||
		count == 2 && addressed && seen&fieldTo == 0
}
