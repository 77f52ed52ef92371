package v1

import (
	"errors"
	"io"
	"mime"
	"net/http"

	"github.com/postwain/postwain/internal/fault"
)

// download sends what a user wrote in a way that no browser will run.
func (a *API) download(c call, contentType, filename string, write func(io.Writer) error) {
	disposition := "attachment"
	if filename != "" {
		disposition = mime.FormatMediaType(disposition, map[string]string{"filename": filename})
	}
	h := c.w.Header()
	h.Set("Content-Type", contentType)
	h.Set("Content-Disposition", disposition)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", "sandbox")
	if err := write(c.w); err != nil {
		a.Log.Info("a download broke off", "route", c.Pattern, "error", err)
		panic(http.ErrAbortHandler) // so that the part does not pass for the whole
	}
}

func copyOf(content io.Reader) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.Copy(w, content)
		return err
	}
}

// upload reads a file that is the whole body, or the first file of a form.
func upload(c call, limit int64) ([]byte, error) {
	c.Body = http.MaxBytesReader(c.w, c.Body, limit)
	var file io.Reader = c.Body
	if form, notForm := c.MultipartReader(); notForm == nil {
		part, err := form.NextPart()
		for err == nil && part.FileName() == "" {
			part, err = form.NextPart()
		}
		if err != nil {
			return nil, fault.New(fault.Malformed, "", "The form holds no file. Send one, or send the file as the whole body.")
		}
		file = part
	}
	content, err := io.ReadAll(file)
	if _, tooMuch := errors.AsType[*http.MaxBytesError](err); tooMuch {
		return nil, fault.New(fault.TooLarge, "", "The file is larger than %d MB. Split it.", limit>>20)
	} else if err != nil {
		return nil, fault.New(fault.Malformed, "", "The file broke off before its end. Send it again.")
	}
	return content, nil
}
