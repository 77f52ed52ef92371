package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

// standardInput stands for it where a file is named.
const standardInput = "-"

var errTooLarge = fmt.Errorf("it is larger than the %d MB that an email may have; send a link instead", intake.MaxBytes>>20)

// readInput stops at what no email could hold, so that an endless pipe does not fill the memory.
func readInput(name string) (content []byte, err error) {
	file := os.Stdin
	if name != standardInput {
		if file, err = os.Open(name); err != nil {
			return nil, unreadable(name, err)
		}
		defer func() { _ = file.Close() }()
	}
	if content, err = io.ReadAll(io.LimitReader(file, intake.MaxBytes+1)); len(content) > intake.MaxBytes {
		err = errTooLarge
	}
	return content, unreadable(name, err)
}

func unreadable(name string, err error) error {
	if err == nil {
		return nil
	} else if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("%w; check the name and who may read it", cause.Err)
	}
	if name == standardInput {
		name = "standard input"
	}
	return fmt.Errorf("cannot read %s: %w", mail.Printable(name), err)
}

// decodeText returns a saved file in UTF-8, with CRLF line ends. A byte-order
// mark beats charset. A code page is never guessed, because the sender can say.
func decodeText(saved []byte, charset string) (string, error) {
	text := mail.WithoutByteOrderMark(saved)
	if marked := !bytes.Equal(text, saved); charset != "" && !marked {
		encoding, err := htmlindex.Get(charset)
		if err != nil {
			return "", exitWith(exitUsage, "--charset %q is not known; use a name like windows-1252, shift_jis or utf-16le", charset)
		}
		if name, _ := htmlindex.Name(encoding); name != "utf-8" { // whose decoder would hide a fault
			if text, err = encoding.NewDecoder().Bytes(saved); err != nil || bytes.ContainsRune(text, utf8.RuneError) {
				return "", fmt.Errorf("it is not in %s; give the --charset that it was saved in", charset)
			}
		}
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return "", errors.New("it is binary, or UTF-16 without a byte-order mark; send it with --attach, or give --charset utf-16le or utf-16be")
	}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save it as that, or name its code page, like --charset windows-1252", i+1)
		}
	}
	return toCRLF.Replace(string(text)), nil
}
