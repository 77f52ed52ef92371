package store

import (
	"errors"

	"github.com/postwain/postwain/internal/ids"
)

// Bulk is a request for many messages, which are made after it is answered.
type Bulk struct {
	ID                      ids.ID
	ServerID                int64
	Subject                 string
	Total, Released, Failed int
}

// Done reports whether every message was made or refused.
func (b Bulk) Done() bool { return b.Released+b.Failed >= b.Total }

// Piece is part of a Bulk's content, compressed outside the update that stores it.
type Piece []byte

// NewPiece compresses data.
func NewPiece(data []byte) Piece { return compressor.EncodeAll(data, nil) }

const selectBulks = `SELECT id, server_id, subject, total, released, failed FROM bulks`

func bulkColumns(b *Bulk) []any {
	return []any{&b.ID, &b.ServerID, &b.Subject, &b.Total, &b.Released, &b.Failed}
}

// Bulk returns one of a server's bulk requests.
func (r Reader) Bulk(serverID int64, id ids.ID) (Bulk, error) {
	return one(r, bulkColumns, selectBulks+` WHERE server_id = ? AND id = ?`, serverID, id)
}

// Bulks returns a page of a server's bulk requests.
func (r Reader) Bulks(serverID int64, page Page[ids.ID]) ([]Bulk, bool, error) {
	return paged(r, bulkColumns, selectBulks, conditions{[]string{"server_id = ?"}, []any{serverID}}, page)
}

// BulkPiece returns the data of a piece.
func (r Reader) BulkPiece(id ids.ID, number int64) ([]byte, error) {
	packed, err := one(r, single[[]byte], `SELECT data FROM bulk_pieces WHERE bulk_id = ? AND piece = ?`, id, number)
	if err != nil {
		return nil, err
	}
	return decompressor.DecodeAll(packed, nil)
}

// HasBulkBefore reports whether a bulk request older than id still has messages to make.
func (r Reader) HasBulkBefore(id ids.ID) (bool, error) {
	return one(r, single[bool], `SELECT EXISTS (SELECT 1 FROM bulk_pieces WHERE bulk_id < ?)`, id)
}

// AddBulk stores b, and numbers its pieces from 0.
func (tx *Tx) AddBulk(b Bulk, pieces []Piece) error {
	err := tx.write(`INSERT INTO bulks (id, server_id, subject, total, released, failed) VALUES (?, ?, ?, ?, 0, 0)`, b.ID, b.ServerID, b.Subject, b.Total)
	for i := 0; i < len(pieces) && err == nil; i++ {
		err = tx.write(`INSERT INTO bulk_pieces (bulk_id, piece, data) VALUES (?, ?, ?)`, b.ID, i, []byte(pieces[i]))
	}
	return err
}

// SaveBulk stores b's counts, and once it is Done removes its content.
func (tx *Tx) SaveBulk(b Bulk) error {
	err := tx.writeOne(`UPDATE bulks SET released = ?, failed = ? WHERE id = ?`, b.Released, b.Failed, b.ID)
	if b.Done() {
		err = errors.Join(err, tx.write(`DELETE FROM bulk_pieces WHERE bulk_id = ?`, b.ID))
	}
	return err
}
