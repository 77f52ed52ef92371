package checks

import (
	"bufio"
	"errors"
	"io"

	"github.com/postwain/postwain/internal/mail"
)

// message is a received message, read as far as its body.
type message struct {
	header  mail.Header
	body    io.Reader // nil if damaged
	damaged bool      // the header breaks the format, so readers may disagree on what is in it
}

// open fails only if raw cannot be read.
func open(raw *io.SectionReader) (message, error) {
	r := bufio.NewReader(io.NewSectionReader(raw, 0, raw.Size()))
	header, err := mail.ReadHeader(r)
	if _, damaged := errors.AsType[mail.FormatError](err); !damaged {
		return message{header: header, body: r}, err
	}
	// Damaging the header must not be a way to escape the policy of its From.
	start, err := io.ReadAll(io.NewSectionReader(raw, 0, mail.MaxHeaderBytes))
	header, _ = mail.CutHeader(string(start))
	return message{header: header, damaged: true}, err
}
