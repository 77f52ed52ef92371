package suppression

import (
	"context"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// Containing returns a page of the server's entries whose address holds a text. An empty stream means all.
func (s *Service) Containing(ctx context.Context, c account.Caller, stream, text string, page store.Page[int64]) ([]store.Suppression, bool, error) {
	if list, err := mail.ParseAddresses(text); err == nil && len(list) == 1 {
		text = list[0].Key()
	}
	return s.db.Read(ctx).SuppressionsContaining(c.Server.ID, stream, text, page)
}
