package v1

import (
	"fmt"
	"strconv"
	"time"

	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

// attachment is numbered from 1 within its email.
type attachment struct {
	Object      string    `json:"object"`
	ID          string    `json:"id"`
	Filename    string    `json:"filename,omitzero"`
	Size        int64     `json:"size"`
	ContentType string    `json:"content_type"`
	Disposition string    `json:"content_disposition"`
	ContentID   string    `json:"content_id,omitzero"`
	DownloadURL string    `json:"download_url"`
	ExpiresAt   time.Time `json:"expires_at"`

	number int64
}

func (a *API) attachments(c call) ([]attachment, error) {
	e, content, err := a.emailWithContent(c)
	list := make([]attachment, len(content.Attachments))
	for i, found := range content.Attachments {
		number, pass := int64(i+1), a.History.Pass(e, i)
		list[i] = attachment{
			Object: "attachment", ID: ids.Attachment.FormatNumber(number), Filename: found.Filename, Size: found.Size,
			ContentType: found.ContentType, Disposition: "attachment", ContentID: found.ContentID, ExpiresAt: pass.Expires, number: number,
		}
		list[i].DownloadURL = fmt.Sprintf("%s/v1/emails/%s/attachments/%s/download?expires=%d&signature=%s",
			a.PublicURL, ids.Email.Format(e.ID), list[i].ID, pass.Expires.Unix(), pass.Signature)
		if found.Inline {
			list[i].Disposition = "inline"
		}
	}
	return list, err
}

func (a *API) listAttachments(c call) error {
	list, err := a.attachments(c)
	if err != nil {
		return err
	}
	return replyShortList(c, list, false, ids.Attachment, func(a attachment) int64 { return a.number }, func(a attachment) attachment { return a })
}

func (c call) attachmentIndex() int {
	number, _ := ids.Attachment.ParseNumber(c.PathValue("attachment_id"))
	return int(number) - 1
}

func (a *API) getAttachment(c call) error {
	list, err := a.attachments(c)
	if err != nil {
		return err
	}
	if i := c.attachmentIndex(); i >= 0 && i < len(list) {
		return ok(c, list[i])
	}
	return store.Named(store.ErrNotFound, "attachment")
}

func (a *API) downloadAttachment(c call) error {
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
