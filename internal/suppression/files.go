package suppression

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression/sheet"
)

// MaxFileBytes bounds an import. It is about half a million rows.
const MaxFileBytes = 32 << 20

const rowsPerCommit = 500 // so that mail is not kept waiting behind a long file

// Imported is what came of a file.
type Imported struct {
	Added, AlreadyListed int
	Problems             []sheet.Problem
}

// Import adds the addresses of a CSV file, to stream unless a row names its
// own. Adding is repeatable, so an import that was cut off can be run again.
// It raises no events: whoever has the file knows what is in it.
func (s *Service) Import(ctx context.Context, c account.Caller, stream string, file []byte) (result Imported, err error) {
	if _, err = account.OutgoingStream(c.Server, stream); err != nil {
		return result, err
	}
	rows, problems, err := sheet.Read(file)
	if err != nil {
		return result, err
	}
	now := store.Now()
	var entries []store.Suppression
	for _, row := range rows {
		rowStream, err := account.OutgoingStream(c.Server, cmp.Or(row.Stream, stream))
		if err != nil {
			problems = append(problems, sheet.Problem{Line: row.Line, Text: err.Error()})
			continue
		}
		entries = append(entries, store.Suppression{
			ServerID: c.Server.ID, Stream: rowStream.ID, Address: row.Address.Key(), Origin: store.Origin(row.Origin), CreatedAt: cmp.Or(row.CreatedAt, now),
		})
	}
	slices.SortStableFunc(problems, func(a, b sheet.Problem) int { return a.Line - b.Line })
	result.Problems = problems
	for chunk := range slices.Chunk(entries, rowsPerCommit) {
		added, err := s.addAll(ctx, chunk)
		if err != nil {
			return result, err
		}
		result.Added, result.AlreadyListed = result.Added+added, result.AlreadyListed+len(chunk)-added
	}
	return result, nil
}

func (s *Service) addAll(ctx context.Context, entries []store.Suppression) (count int, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		count = 0
		for _, entry := range entries {
			if added, err := tx.AddSuppression(entry); err != nil {
				return err
			} else if added {
				count++
			}
		}
		return nil
	})
	return count, err
}

// Export returns a function that writes the server's list as CSV, newest
// first. An empty stream means all.
func (s *Service) Export(ctx context.Context, c account.Caller, stream string) (func(io.Writer) error, error) {
	if _, err := account.StreamFilter(c.Server, stream); err != nil {
		return nil, err
	}
	return func(w io.Writer) error {
		out := sheet.NewWriter(w)
		for page := (store.Page[int64]{Limit: 1000}); ; {
			entries, more, err := s.List(ctx, c, stream, page)
			for i := 0; i < len(entries) && err == nil; i++ {
				e := entries[i]
				page.After, err = e.ID, out.Write(e.Address, string(e.Origin), e.Stream, e.CreatedAt)
			}
			if err != nil {
				return err
			} else if !more {
				return out.Flush()
			}
		}
	}, nil
}
