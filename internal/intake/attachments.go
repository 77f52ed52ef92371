package intake

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/spool"
)

const (
	maxAttachments = 500
	maxFilename    = 255
	// For all the downloads of a request. Resend's Go SDK gives up after a minute.
	fetchTimeout = 45 * time.Second
)

// Attachment is a file of a Draft. It has either Content or a Path to fetch.
type Attachment struct {
	Filename    string            `json:"filename,omitempty"`
	ContentType string            `json:"content_type,omitempty"`
	ContentID   string            `json:"content_id,omitempty"`
	Path        string            `json:"path,omitempty"`
	Content     *io.SectionReader `json:"-"`
	Unreadable  string            `json:"unreadable,omitempty"` // why the door could not decode the content
}

// files fetches into downloads, and stops soon after room is used up.
func (s *Service) files(ctx context.Context, attachments []Attachment, downloads *spool.Buffer, room int64) ([]mail.File, error) {
	if len(attachments) > maxAttachments {
		return nil, fault.New(fault.BadAttachment, "attachments", "has more than %d entries; send fewer", maxAttachments)
	}
	files := make([]mail.File, len(attachments))
	for i, a := range attachments {
		f := mail.File{Name: a.Filename, ContentType: a.ContentType, Data: a.Content}
		f.ContentID = strings.Trim(strings.TrimPrefix(a.ContentID, "cid:"), "<>")
		refuse := func(field, format string, args ...any) error {
			return fault.New(fault.BadAttachment, fmt.Sprintf("attachments[%d]%s", i, field), format, args...)
		}
		switch {
		case a.Unreadable != "":
			return nil, refuse(".content", "%s", a.Unreadable)
		case a.Content == nil && a.Path == "":
			return nil, refuse("", "needs `content` or `path`")
		case mail.HasControl(f.Name) || utf8.RuneCountInString(f.Name) > maxFilename:
			return nil, refuse(".filename", "must be up to %d characters, with no line break", maxFilename)
		case len(f.ContentID) > maxFilename || mail.HasControl(f.ContentID) || !mail.IsASCII(f.ContentID) || strings.ContainsAny(f.ContentID, "<>"):
			return nil, refuse(".content_id", "must be up to %d ASCII characters, with no line break, like logo", maxFilename)
		case f.ContentType != "" && mail.CheckContentType(f.ContentType) != nil:
			return nil, refuse(".content_type", "%v", mail.CheckContentType(f.ContentType))
		}
		if a.Content == nil {
			err := s.fetch(ctx, a.Path, &f, downloads, room)
			if failed, ok := errors.AsType[fetchError](err); ok {
				return nil, refuse(".path", "cannot be fetched: %v", failed)
			} else if err != nil {
				return nil, err
			}
		}
		files[i] = f
		if room -= f.Data.Size(); room < 0 {
			return files[:i+1], nil
		}
	}
	return files, nil
}

// fetchError is a failure of the other side, as opposed to one of our disk.
type fetchError struct{ error }

type blamedReader struct{ io.Reader }

func (r blamedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fetchError{err}
	}
	return n, err
}

// fetch fills in f's Data, and its name and type where they are missing.
func (s *Service) fetch(ctx context.Context, url string, f *mail.File, downloads *spool.Buffer, room int64) error {
	if err := s.Guard.CheckURL(ctx, url); err != nil {
		return fetchError{err}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return fetchError{netguard.Cause(err)}
	}
	request.Header.Set("User-Agent", "Postwain")
	response, err := s.client.Do(request)
	if err != nil {
		return fetchError{netguard.Cause(err)}
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fetchError{fmt.Errorf("its server answered %d", response.StatusCode)}
	}
	start := downloads.Size()
	if _, err := io.Copy(downloads, io.LimitReader(blamedReader{response.Body}, room+1)); err != nil {
		return err
	}
	f.Data = downloads.From(start)
	if name := path.Base(request.URL.Path); f.Name == "" && name != "/" && name != "." && len(name) <= maxFilename {
		f.Name = mail.Printable(name)
	}
	if given := response.Header.Get("Content-Type"); f.ContentType == "" && path.Ext(f.Name) == "" && mail.CheckContentType(given) == nil {
		f.ContentType = given
	}
	return nil
}
