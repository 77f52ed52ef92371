package history

import (
	"context"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	// LinkLifetime is for a link that its reader has just asked for.
	LinkLifetime = time.Hour
	// One in a webhook may wait in the receiver's own queue.
	webhookLinkLifetime = 24 * time.Hour
)

// WholeMessage is the index under which a Link leads to a received message's source.
const WholeMessage = -1

// Pass lets whoever holds it download one attachment for a while, with no key.
type Pass struct {
	MessageID ids.ID
	Index     int
	Expires   time.Time
	Signature string
}

// Link is a Pass as a URL.
type Link struct {
	URL     string
	Expires time.Time
}

// Link returns one to an attachment of a message that the caller has been shown.
func (s *Service) Link(id ids.ID, index int, lifetime time.Duration) Link {
	p := Pass{MessageID: id, Index: index, Expires: store.Now().Add(lifetime).Truncate(time.Second)}
	path := fmt.Sprintf("%s/attachments/%s/download", ids.Email.Format(id), ids.Attachment.FormatNumber(int64(index+1)))
	if index == WholeMessage {
		path = "receiving/" + ids.Email.Format(id) + "/raw"
	}
	return Link{fmt.Sprintf("%s/v1/emails/%s?expires=%d&signature=%s", s.publicURL, path, p.Expires.Unix(), s.sign(p)), p.Expires}
}

func (s *Service) sign(p Pass) string {
	return hex.EncodeToString(s.keys.Sign(secret.Download, fmt.Sprintf("%s/%d/%d", p.MessageID, p.Index, p.Expires.Unix())))
}

// Download returns what a Pass is for.
func (s *Service) Download(ctx context.Context, p Pass) (mail.Attachment, io.Reader, error) {
	if !hmac.Equal([]byte(p.Signature), []byte(s.sign(p))) || time.Now().After(p.Expires) {
		return mail.Attachment{}, nil, fault.New(fault.Forbidden, "", "This link has expired or was altered. Get the email or its attachment again for a new one.")
	}
	r := s.db.Read(ctx)
	m, err := r.AnyMessage(p.MessageID)
	if err != nil {
		return mail.Attachment{}, nil, store.Named(err, "email")
	} else if p.Index == WholeMessage {
		return mail.Attachment{Filename: ids.Email.Format(m.ID) + ".eml", ContentType: "message/rfc822"}, r.Body(m), nil
	}
	a, content, err := mail.OpenAttachment(r.Body(m), p.Index)
	if errors.Is(err, mail.ErrNoAttachment) {
		err = store.Named(store.ErrNotFound, "attachment")
	}
	return a, content, err
}
