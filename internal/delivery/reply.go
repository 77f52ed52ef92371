package delivery

import (
	"bufio"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// RFC 5321 §4.5.3.1.5 allows a reply line 512 bytes. The reader's buffer
// allows eight times that, and maxReplyLines bounds the rest.
const (
	maxReplyLines = 100
	maxReplyText  = 16 << 10
)

// reply is what an SMTP server said, or what we say in its place.
type reply struct {
	code   int      // 550
	status string   // "5.1.1", or empty
	lines  []string // without the code
}

var enhancedStatus = regexp.MustCompile(`^[245]\.\d{1,3}\.\d{1,3}\b`) // RFC 2034 §4

// verdict is a reply of our own.
func verdict(code int, status, format string, args ...any) reply {
	return reply{code, status, []string{status + " " + fmt.Sprintf(format, args...)}}
}

// Error gives the whole reply on one line, with the status only once.
func (r reply) Error() string {
	text := strconv.Itoa(r.code)
	for i, line := range r.lines {
		if i > 0 {
			line = strings.TrimPrefix(line, r.status)
		}
		text += " " + strings.TrimSpace(line)
	}
	return mail.Printable(strings.TrimSpace(text[:min(len(text), maxReplyText)]))
}

func (r reply) permanent() bool { return r.code/100 == 5 } // RFC 5321 §4.2.1

func readReply(r *bufio.Reader) (reply, error) {
	var out reply
	for len(out.lines) < maxReplyLines {
		raw, err := r.ReadSlice('\n')
		if err != nil && len(out.lines) > 0 && out.code >= 400 {
			return out, nil // a refusal that was cut short still tells more than EOF does
		} else if err != nil {
			return out, err
		}
		line := strings.TrimRight(string(raw), "\r\n") + " "
		code, err := strconv.Atoi(line[:min(3, len(line))])
		if err != nil || code < 200 || code > 599 || (line[3] != ' ' && line[3] != '-') {
			return out, fmt.Errorf("the answer %.80q is not SMTP", strings.TrimSpace(line))
		}
		out.code, out.lines = code, append(out.lines, strings.TrimSpace(line[4:]))
		if out.status == "" {
			out.status = enhancedStatus.FindString(line[4:])
		}
		if line[3] == ' ' {
			return out, nil
		}
	}
	return out, errors.New("the answer has too many lines")
}
