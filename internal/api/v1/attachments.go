package v1

import (
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// attachmentInfo is numbered from 1 within its email.
type attachmentInfo struct {
	Object      string `json:"object"`
	ID          string `json:"id"`
	Filename    string `json:"filename,omitzero"`
	Size        int64  `json:"size"`
	ContentType string `json:"content_type"`
	Disposition string `json:"content_disposition"`
	ContentID   string `json:"content_id,omitzero"`

	number int64
}

type attachment struct {
	attachmentInfo
	link
}

func showAttachmentInfo(index int, a mail.Attachment) attachmentInfo {
	number := int64(index + 1)
	return attachmentInfo{"attachment", ids.Attachment.FormatNumber(number), a.Filename, a.Size, a.ContentType, a.Disposition(), a.ContentID, number}
}

// finder returns the email that the path names: a sent one, or a received one.
type finder func(call) (history.Email, error)

func (a *API) withContent(c call, find finder) (history.Email, mail.Parsed, error) {
	e, err := find(c)
	if err != nil {
		return e, mail.Parsed{}, err
	}
	content, err := a.History.Content(c.Context(), e.Message)
	return e, content, err
}

func (a *API) attachments(c call, find finder) ([]attachment, error) {
	e, content, err := a.withContent(c, find)
	list := make([]attachment, len(content.Attachments))
	for i, found := range content.Attachments {
		list[i] = attachment{showAttachmentInfo(i, found), link(a.History.Link(e.ID, i, history.LinkLifetime))}
	}
	return list, err
}

func (a *API) listAttachments(find finder) func(call) error {
	return func(c call) error {
		list, err := a.attachments(c, find)
		if err != nil {
			return err
		}
		return replyShortList(c, list, false, ids.Attachment, func(a attachment) int64 { return a.number }, func(a attachment) attachment { return a })
	}
}

// attachmentIndex gives history.WholeMessage where the path names no attachment.
func (c call) attachmentIndex() int {
	number, _ := ids.Attachment.ParseNumber(c.PathValue("attachment_id"))
	return int(number) - 1
}

func (a *API) getAttachment(find finder) func(call) error {
	return func(c call) error {
		list, err := a.attachments(c, find)
		if err != nil {
			return err
		}
		if i := c.attachmentIndex(); i >= 0 && i < len(list) {
			return ok(c, list[i])
		}
		return store.Named(store.ErrNotFound, "attachment")
	}
}

func (a *API) downloadByLink(c call) error {
	query := c.URL.Query()
	expires, _ := strconv.ParseInt(query.Get("expires"), 10, 64) // if it is malformed, the signature fails
	found, content, err := a.History.Download(c.Context(), history.Pass{
		MessageID: c.emailID(), Index: c.attachmentIndex(), Expires: time.Unix(expires, 0), Signature: query.Get("signature"),
	})
	if err != nil {
		return err
	}
	a.download(c, found.ContentType, found.Filename, copyOf(content))
	return nil
}
