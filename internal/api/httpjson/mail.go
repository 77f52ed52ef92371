package httpjson

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/spool"
)

// A byte of a file can take this many on the wire, as in "255, ".
const wireFactor = 6

// Mail is a request that carries emails. The content of each attachment is
// decoded into a spool as it arrives, and stands in JSON as a FileRef, so
// that a 40 MB file sent as 160 MB of numbers never is in memory.
type Mail struct {
	JSON  Raw
	spool *spool.Buffer
	files []File
}

// FileRef is the type to give an attachment's content field. Zero is none.
type FileRef int

// File is the decoded content of an attachment.
type File struct {
	Content    *io.SectionReader
	Unreadable string // instead of Content: the rest of a sentence that starts with the field's name
}

// File returns what ref stands for.
func (m *Mail) File(ref FileRef) File {
	if ref < 1 || int(ref) > len(m.files) {
		return File{}
	}
	return m.files[ref-1]
}

// TakeJSON returns JSON and lets go of it, so that a batch is not held once more than it must be.
func (m *Mail) TakeJSON() (raw Raw) {
	raw, m.JSON = m.JSON, nil
	return raw
}

// Close gives the spool's space back.
func (m *Mail) Close() { m.spool.Close() }

// ReadMail reads a request whose text and files should stay within limit. It
// returns tooLarge when they clearly do not; the exact count is the caller's.
func ReadMail(r *http.Request, dir spool.Dir, limit int64, tooLarge error) (*Mail, error) {
	body, err := open(r, wireFactor*limit)
	if err != nil {
		return nil, err
	}
	// Room for a usual request at once, but no more on the strength of a header.
	m := &Mail{spool: dir.New(), JSON: make(Raw, 0, min(max(r.ContentLength, 0), 64<<10))}
	if counted, ok := r.Body.(interface{ Weigh(inMemory func() int) }); ok { // by the server's limit on load
		counted.Weigh(func() int { return len(m.JSON) })
	}
	s := &scanner{in: body, mail: m, limit: limit, announced: r.ContentLength}
	err = s.run()
	drain(body)
	if _, overrun := errors.AsType[*http.MaxBytesError](s.readErr); overrun || errors.Is(err, errTooLarge) {
		err = tooLarge
	} else if s.readErr != nil {
		err = readFault(s.readErr)
	} else if err == nil {
		err = checkSyntax(m.JSON)
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

var errTooLarge = errors.New("too large")

// scanner copies JSON, and knows only enough of it to find the values at
// attachments[].content. The real decoder checks the copy.
type scanner struct {
	in        *bufio.Reader
	readErr   error
	mail      *Mail
	limit     int64
	announced int64    // the Content-Length
	path      []string // for each open object its current name, and inArray for each open array
	last      string   // the last string, if it was short
}

// inArray cannot be taken for a name, since those are kept in lower case.
const inArray = "ARRAY"

// atContent reports whether the next value is the content of an attachment,
// of the one email or of an email in a batch.
func (s *scanner) atContent() bool {
	path := s.path
	if path[0] == inArray {
		path = path[1:]
	} else if len(path) > 2 && path[0] == "messages" && path[1] == inArray {
		path = path[2:]
	}
	return len(path) == 3 && strings.EqualFold(path[0], "attachments") && path[1] == inArray && path[2] == "content"
}

// next returns 0 at the end of the input. JSON has no such byte.
func (s *scanner) next() byte {
	c, err := s.in.ReadByte()
	s.note(err)
	return c
}

func (s *scanner) note(err error) {
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		s.readErr = err
	}
}

func (s *scanner) nextToken() byte {
	for {
		if c := s.next(); c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
}

// full allows the text twice the limit, since escapes make JSON longer than what it says.
func (s *scanner) full() bool { return int64(len(s.mail.JSON)) > 2*s.limit }

func (s *scanner) run() error {
	const maxDepth = 100
	for !s.full() {
		c, err := s.in.ReadByte()
		if s.note(err); err != nil {
			return nil
		}
		s.mail.JSON = append(s.mail.JSON, c)
		switch depth := len(s.path); {
		case c == '"':
			s.copyString()
		case c == '{' || c == '[':
			if depth == maxDepth {
				return fault.New(fault.Malformed, "", "The JSON is nested more than %d deep.", maxDepth)
			}
			if s.path = append(s.path, ""); c == '[' {
				s.path[depth] = inArray
			}
		case (c == '}' || c == ']') && depth > 0:
			s.path = s.path[:depth-1]
		case c == ':' && depth > 0:
			s.path[depth-1] = s.last
			if s.atContent() {
				if err := s.divert(); err != nil {
					return err
				}
			}
		}
	}
	return errTooLarge
}

func (s *scanner) copyString() {
	out := &s.mail.JSON
	start := len(*out)
	for !s.full() {
		piece, err := s.in.ReadSlice('"')
		if len(piece) > cap(*out)-len(*out) {
			// Toward the announced length in long steps, where append would take dozens.
			*out = slices.Grow(*out, int(max(min(3*int64(len(*out)), s.announced-int64(len(*out))), 0)))
		}
		*out = append(*out, piece...)
		if s.note(err); errors.Is(err, bufio.ErrBufferFull) {
			continue
		} else if err != nil {
			return
		}
		text := (*out)[start : len(*out)-1]
		if backslashes := len(text) - len(bytes.TrimRight(text, `\`)); backslashes%2 == 0 {
			if s.last = ""; len(text) < 100 {
				// The same names that the decoder would match.
				_ = unmarshal((*out)[start-1:], &s.last)
				s.last = strings.ToLower(nameNoise.Replace(s.last))
			}
			return
		}
	}
}

var nameNoise = strings.NewReplacer("_", "", "-", "")

// divert decodes the value that comes next, and writes its FileRef in its place.
func (s *scanner) divert() error {
	m := s.mail
	first := s.nextToken()
	if _, err := s.in.Peek(1); first == 0 && err != nil {
		return nil // the decoder will say that the JSON is cut short
	} else if first == 'n' || first == 0 {
		m.JSON = append(m.JSON, first)
		return nil
	}
	start := m.spool.Size()
	out := &fileWriter{to: m.spool, limit: s.limit}
	problem, inStep := s.readContent(first, out)
	if err := out.flush(); err != nil {
		return err
	}
	if !inStep {
		return fault.New(fault.BadAttachment, "attachments[].content", "%s", problem)
	}
	file := File{Unreadable: problem}
	if problem == "" {
		file.Content = m.spool.From(start)
	}
	const maxFiles = 50_000
	if m.files = append(m.files, file); len(m.files) > maxFiles {
		return errTooLarge
	}
	m.JSON = append(strconv.AppendInt(m.JSON, int64(len(m.files)), 10), ' ')
	return nil
}

// IdempotencyKey returns the request's key, which may be empty, or nil if it has none.
func IdempotencyKey(r *http.Request) *string {
	if keys := r.Header.Values("Idempotency-Key"); len(keys) > 0 {
		return &keys[0]
	}
	return nil
}
