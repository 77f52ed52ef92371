package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/mail"
)

const maxSettingFile = 64 << 10

// readSettingFiles sets each POSTWAIN_<NAME> from the file that POSTWAIN_<NAME>_FILE
// names. It runs first, so that nothing else needs to know of such files.
func readSettingFiles() error {
	for _, entry := range os.Environ() {
		variable, path, _ := strings.Cut(entry, "=")
		name, isFile := strings.CutSuffix(variable, "_FILE")
		if !isFile || !strings.HasPrefix(name, "POSTWAIN_") || path == "" {
			continue
		} else if os.Getenv(name) != "" {
			return fmt.Errorf("both %s and %s are set; unset one", name, variable)
		}
		value, err := readSetting(path)
		if err == nil {
			err = os.Setenv(name, value)
		}
		if err != nil { // without the path, which may be the secret itself by mistake
			return fmt.Errorf("cannot use the file that %s names: %w", variable, err)
		}
	}
	return nil
}

// readSetting forgives what editors and echo add: a byte-order mark and white space.
func readSetting(path string) (string, error) {
	var saved []byte
	file, err := os.Open(path)
	if err == nil {
		defer func() { _ = file.Close() }()
		saved, err = io.ReadAll(io.LimitReader(file, maxSettingFile+1))
	}
	if err != nil {
		return "", fmt.Errorf("%w; check the name and who may read it", errors.Unwrap(err))
	}
	switch value := bytes.TrimSpace(mail.WithoutByteOrderMark(saved)); {
	case len(value) == 0: // which must not pass for a wish to have a key generated
		return "", errors.New("it is empty; put the value there, or unset the variable")
	case !utf8.Valid(value) || bytes.IndexByte(value, 0) >= 0:
		return "", errors.New("it is not UTF-8 text; save it as that, and a key in base64")
	case len(saved) > maxSettingFile || mail.HasControl(string(value)):
		return "", errors.New("it holds more than one line, or a control character; put the value there alone")
	default:
		return string(value), nil
	}
}
