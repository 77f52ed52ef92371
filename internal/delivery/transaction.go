package delivery

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"

	"github.com/postwain/postwain/internal/mail"
)

// stage is how far a transaction came.
type stage int

const (
	atConnect stage = iota // before MAIL
	atMail
	atRcpt
	atData
	atDot // the whole message was written, so the server may have it
)

// greylisterGrace is in attempts. By default they span the half hour that spamd takes to relent.
const greylisterGrace = 4

// envelope is one copy of a message on its way to one recipient.
type envelope struct {
	from, to   string
	data       io.Reader
	size       int64
	eightBit   bool
	utf8Header bool
	attempts   int // made before this one
}

// sourceError is a failure to read our own copy of the message.
type sourceError struct{ error }

// send carries one message. If the server refused it, the error is a reply.
func (c *conn) send(e envelope) (reply, stage, error) {
	command, err := c.mailCommand(e)
	if err != nil {
		return reply{}, atMail, err
	}
	c.messages++
	c.needsReset = true
	if reached, err := c.open(command, "RCPT TO:<"+e.to+">", "DATA"); err != nil {
		return reply{}, reached, err
	}
	if err := c.writeData(e.data); err != nil {
		return reply{}, atData, err
	}
	r, err := c.expect(2, finalDotTimeout)
	c.needsReset = false // RFC 5321 §4.1.1.4: any reply ends the transaction
	return r, atDot, err
}

func (c *conn) mailCommand(e envelope) (string, error) {
	command := "MAIL FROM:<" + e.from + ">"
	if c.offers("SIZE") { // RFC 1870
		if most, _ := strconv.ParseInt(c.extensions["SIZE"], 10, 64); most > 0 && e.size > most {
			return "", verdict(552, "5.3.4", "the message has %d bytes, and %s takes at most %d", e.size, c.hop.Host, most)
		}
		command += " SIZE=" + strconv.FormatInt(e.size, 10)
	}
	// Where these two are not offered, we send as it is, like Exim: converting
	// would void the signature, and servers have long passed 8-bit text.
	if (e.eightBit || e.utf8Header) && c.offers("8BITMIME") {
		command += " BODY=8BITMIME"
	}
	utf8Address := !mail.IsASCII(e.to)
	if (utf8Address || e.utf8Header) && c.offers("SMTPUTF8") {
		command += " SMTPUTF8"
	} else if utf8Address { // RFC 6531 §3.2: there is no way to ask for this mailbox
		code, status := 553, "5.6.7"
		// A greylister such as spamd stands in front of the real server and
		// offers nothing at all. The real one deserves to be asked.
		if len(c.extensions) == 0 && e.attempts < greylisterGrace {
			code, status = 451, "4.6.7"
		}
		return "", verdict(code, status, "the address is not ASCII, and %s does not support SMTPUTF8", c.hop.Host)
	}
	return command, nil
}

// open sends MAIL, RCPT and DATA, together if the server pipelines (RFC 2920).
// It returns the first refusal, even if the server then hangs up.
func (c *conn) open(commands ...string) (stage, error) {
	pipelined := c.offers("PIPELINING")
	if pipelined {
		if err := c.write(commands...); err != nil {
			return atMail, err
		}
	}
	classes := []int{2, 2, 3}
	for i, command := range commands {
		var err error
		if pipelined {
			_, err = c.expect(classes[i], commandTimeout)
		} else {
			_, err = c.command(classes[i], command)
		}
		if err == nil {
			continue
		}
		for rest := len(commands) - 1 - i; pipelined && rest > 0 && !c.broken; rest-- {
			// A 354 here marks the connection broken. Closing it is safer
			// than sending the empty message that the server now waits for.
			_, _ = c.expect(2, courtesyTimeout)
		}
		return atMail + stage(i), err
	}
	return atData, nil
}

func (c *conn) writeData(data io.Reader) error {
	dots := &dotWriter{w: c.w}
	lines := mail.NewLineWriter(dots) // whatever is stored, no bare line end leaves
	if _, err := mail.Copy(lines, data); err != nil && dots.err == nil {
		c.broken = true // no final dot, so the server drops the part that it has
		return sourceError{err}
	}
	_ = lines.Close() // c.w keeps its first error
	writeErr := c.write(".")
	if writeErr == nil {
		return nil
	}
	// A server that stops reading has often said why.
	if r, err := c.expect(2, courtesyTimeout); err != nil && r.code >= 400 {
		return r
	}
	return fmt.Errorf("write the message: %w", writeErr)
}

// dotWriter doubles the dot that starts a line (RFC 5321 §4.5.2). That of net/textproto goes byte by byte.
type dotWriter struct {
	w       *bufio.Writer
	midLine bool
	err     error
}

func (d *dotWriter) Write(p []byte) (int, error) {
	for line := range bytes.Lines(p) {
		if !d.midLine && line[0] == '.' {
			_ = d.w.WriteByte('.') // the next write reports it
		}
		if _, d.err = d.w.Write(line); d.err != nil {
			return 0, d.err
		}
		d.midLine = line[len(line)-1] != '\n'
	}
	return len(p), nil
}
