package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"github.com/postwain/postwain/internal/mail"
)

// configEntry is one name of a configuration file. Values stay the text that
// was written, so YAML's guesses at types (off, 010, 1e3) change nothing.
type configEntry struct {
	line   int
	name   string
	values []string // none if it was left blank
}

// readConfig never quotes a value in an error, since it may be a password.
func readConfig(saved []byte) (entries []configEntry, _ error) {
	text := mail.WithoutByteOrderMark(saved)
	text = bytes.ReplaceAll(text, []byte(":\u00a0"), []byte(": ")) // as it is pasted from a web page
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8; save the file as that", i+1)
		}
	}
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil {
		return nil, notYAML(err)
	}
	if err := decoder.Decode(&second); err == nil {
		return nil, fmt.Errorf("line %d: a second document follows ---; join the two", second.Line)
	} else if !errors.Is(err, io.EOF) {
		return nil, notYAML(err)
	}
	root := document.Content[0]
	if root.Kind != yaml.MappingNode && !isBlank(root) {
		return nil, fmt.Errorf("line %d is not name: value, with a space after the colon", root.Line)
	}
	for i := 0; i < len(root.Content); i += 2 {
		key, value := root.Content[i], root.Content[i+1]
		e, items := configEntry{line: key.Line, name: key.Value}, []*yaml.Node{value}
		if value.Kind == yaml.SequenceNode {
			items = value.Content
		}
		for _, item := range items {
			if problem := valueProblem(item); problem != "" {
				return nil, fmt.Errorf("line %d: the value %s", item.Line, problem)
			} else if !isBlank(item) {
				e.values = append(e.values, strings.TrimSpace(item.Value))
			}
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func isBlank(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

func valueProblem(n *yaml.Node) string {
	first, _ := utf8.DecodeRuneInString(n.Value)
	switch {
	case n.Kind == yaml.MappingNode:
		return "is a section, and the file has none; start each name at the left margin"
	case n.Kind != yaml.ScalarNode || n.Anchor != "" || n.Style&yaml.TaggedStyle != 0:
		return "starts with a sign that means something in YAML; put it in quotes"
	case strings.ContainsRune("“”„‘’", first):
		return "is in curly quotes; use straight ones"
	}
	return ""
}

func notYAML(err error) error {
	if e, ok := errors.AsType[*yaml.LoadError](err); ok {
		line := cmp.Or(e.Mark.Line, 1)
		if e.Stage == yaml.ScannerStage && e.ContextMark.Line > 0 { // it notices only further on
			line = e.ContextMark.Line
		}
		cause, _, _ := strings.Cut(e.Message, " '") // where it would quote
		err = fmt.Errorf("line %d is not YAML (%s)", line, cause)
	}
	return fmt.Errorf(`%w; write name: value from the left margin, and quote a value like "[::1]:8525"`, err)
}
