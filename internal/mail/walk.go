package mail

import "io"

// Leaf is a part that has no parts of its own. An attached message is a leaf.
type Leaf struct {
	MediaType string // in lower case
	Text      string // decoded, in UTF-8, with LF line ends
}

// Leaves returns the header of a message and every leaf, read as text. It
// holds them all in memory, so the caller bounds r. As with Parse, an error
// always means that r failed.
func Leaves(r io.Reader) (Header, []Leaf, error) {
	source := &watchedReader{r: r}
	root := readEntity(source, 0)
	if len(root.header) == 0 {
		return nil, nil, source.err
	}
	var leaves []Leaf
	_ = new(walker).walk(root, func(e entity, _ bool) error {
		leaves = append(leaves, Leaf{MediaType: e.mediaType, Text: readText(e)})
		return nil
	})
	return root.header, leaves, source.err
}
