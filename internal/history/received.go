package history

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/thread"
)

// A page can name one image any number of times, so this bounds the result.
const maxEmbedded = 20 << 20

// GetReceived returns one of the messages that the server has received.
func (s *Service) GetReceived(ctx context.Context, c account.Caller, id ids.ID) (Email, error) {
	m, err := s.db.Read(ctx).Message(c.Server.ID, id)
	if err == nil && m.Arrival == nil {
		err = store.ErrNotFound
	}
	return Email{Message: m}, store.Named(err, "received email")
}

// EmbedImages returns a message's HTML with data: URIs in place of its cid: references.
func (s *Service) EmbedImages(ctx context.Context, e Email, content mail.Parsed) (string, error) {
	if !strings.Contains(content.HTML, "cid:") {
		return content.HTML, nil
	}
	// One pass over the page finds each reference whole, so that cid:a does not match in cid:ab.
	uses := map[string]int64{}
	for _, reference := range cidReference.FindAllString(content.HTML, -1) {
		uses[reference]++
	}
	uris, room := map[string]string{}, int64(maxEmbedded)
	err := mail.EachAttachment(s.db.Read(ctx).Body(e.Message), func(i int, file io.Reader) error {
		a := content.Attachments[i]
		reference := "cid:" + a.ContentID
		if cost := uses[reference] * a.Size; cost > 0 && cost <= room && isPlainImage.MatchString(a.ContentType) {
			bytes, err := io.ReadAll(file)
			uris[reference], room = "data:"+a.ContentType+";base64,"+base64.StdEncoding.EncodeToString(bytes), room-cost
			return err
		}
		return nil
	})
	return cidReference.ReplaceAllStringFunc(content.HTML, func(reference string) string { return cmp.Or(uris[reference], reference) }), err
}

// cidReference finds the URLs of RFC 2392 in a page.
var cidReference = regexp.MustCompile(`cid:[^\s"'<>)]+`)

// The type goes into the page, so it must not be able to close a quote.
var isPlainImage = regexp.MustCompile(`^image/[a-z0-9.+-]+$`)

// Thread is a conversation with its newest messages, oldest first.
type Thread struct {
	ID       ids.ID
	InboxID  int64
	Count    int
	Subject  string
	Messages []store.Message
}

// Thread returns one of the server's threads, by any id that it has had.
func (s *Service) Thread(ctx context.Context, c account.Caller, id ids.ID, limit int) (Thread, error) {
	r := s.db.Read(ctx)
	id, err := thread.Resolve(r, c.Server.ID, id)
	if err != nil {
		return Thread{}, err
	}
	row, err := r.Thread(c.Server.ID, id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return Thread{}, err
	}
	t := Thread{ID: id, InboxID: row.InboxID}
	first, firstErr := r.Message(c.Server.ID, id)
	t.Subject = first.Subject
	var countErr error
	t.Count, countErr = r.CountThread(id)
	t.Messages, err = r.ThreadMessages(id, limit)
	return t, errors.Join(err, firstErr, countErr)
}

// Threads returns a page of the server's conversations, those with the newest
// message first. A sent message that nothing has joined is not listed.
func (s *Service) Threads(ctx context.Context, c account.Caller, inboxID int64, page store.Page[ids.ID]) (threads []Thread, more bool, err error) {
	for _, cursor := range []*ids.ID{&page.After, &page.Before} {
		if !cursor.IsZero() {
			t, err := s.Thread(ctx, c, *cursor, 1)
			if err != nil {
				return nil, false, err
			}
			*cursor = t.Messages[0].ID
		}
	}
	rows, more, err := s.db.Read(ctx).Threads(c.Server.ID, inboxID, page)
	threads = make([]Thread, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		threads[i], err = s.Thread(ctx, c, rows[i].ID, 1)
	}
	return threads, more, err
}
