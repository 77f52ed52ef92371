package rewrite

import (
	"bytes"
	"sort"
)

// unflowed is text without the soft breaks of format=flowed, and the way back to where they were.
type unflowed struct {
	text []byte
	cuts []cut
}

// cut says that from an offset in the text on, so many bytes have been left out in all.
type cut struct{ at, missing int }

// unflow follows RFC 3676 §4. With delSp a soft break can fall inside a URL.
func unflow(content []byte, delSp bool) unflowed {
	var (
		u          unflowed
		read       int
		softBreak  int // bytes at the end of the text, if its last line was flowed
		priorDepth int
	)
	for whole := range bytes.Lines(content) {
		line := bytes.TrimRight(whole, "\r\n")
		unquoted := bytes.TrimLeft(line, ">")
		words := bytes.TrimPrefix(unquoted, []byte(" ")) // §4.4: space-stuffing
		depth, signature, skip := len(line)-len(unquoted), string(words) == "-- ", 0
		if softBreak > 0 && depth == priorDepth && !signature {
			u.text, skip = u.text[:len(u.text)-softBreak], len(line)-len(words)
			u.cuts = append(u.cuts, cut{len(u.text), read + skip - len(u.text)})
		}
		u.text, read = append(u.text, whole[skip:]...), read+len(whole)
		softBreak, priorDepth = 0, depth
		if !signature && bytes.HasSuffix(words, []byte(" ")) {
			if softBreak = len(whole) - len(line); delSp {
				softBreak++
			}
		}
	}
	return u
}

// original returns where s stood, with the soft breaks inside it but not those beside it.
func (u unflowed) original(s span) span { return span{u.offset(s.from), u.offset(s.to-1) + 1} }

func (u unflowed) offset(at int) int {
	if n := sort.Search(len(u.cuts), func(i int) bool { return u.cuts[i].at > at }); n > 0 {
		return at + u.cuts[n-1].missing
	}
	return at
}
