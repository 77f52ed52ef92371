package store

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/spool"
)

// pieceSize is the most of a message that is in memory at once.
const pieceSize = 256 << 10

// Both fail only on a bad option, and both are safe to share.
var (
	compressor, _   = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(pieceSize))
	decompressor, _ = zstd.NewReader(nil)
)

// Body collects the raw text of a message for AddMessage. It compresses as it
// is written, so that this work is not done while other updates wait.
type Body struct {
	blob
	pending  *pieceSpace // from the first Write to Finish
	pieces   *spool.Buffer
	size     int64
	uploader *DB // nil unless the pieces are in the bucket
}

// NewBody returns an empty Body. Close it when the update is over.
func NewBody(dir spool.Dir) *Body { return &Body{pieces: dir.New()} }

// pieceSpace is where a piece is gathered and compressed.
type pieceSpace struct{ raw, compressed []byte }

var pieceSpaces = sync.Pool{New: func() any { return new(pieceSpace) }}

func (b *Body) Write(p []byte) (int, error) {
	if b.pending == nil {
		b.pending = pieceSpaces.Get().(*pieceSpace)
	}
	for rest := p; len(rest) > 0; {
		n := min(len(rest), pieceSize-len(b.pending.raw))
		b.pending.raw, rest = append(b.pending.raw, rest[:n]...), rest[n:]
		if len(b.pending.raw) == pieceSize {
			if err := b.compress(); err != nil {
				return 0, err
			}
		}
	}
	b.size += int64(len(p))
	return len(p), nil
}

func (b *Body) compress() error {
	space := b.pending
	space.compressed, space.raw = compressor.EncodeAll(space.raw, space.compressed[:0]), space.raw[:0]
	_, err := b.pieces.Write(space.compressed)
	b.ends = append(b.ends, b.pieces.Size())
	return err
}

// Finish ends the writing and returns the number of bytes written.
func (b *Body) Finish() (size int64, err error) {
	if b.pending == nil {
		return b.size, nil
	} else if len(b.pending.raw) > 0 {
		err = b.compress()
	}
	pieceSpaces.Put(b.pending)
	b.pending = nil
	return b.size, err
}

// Close gives the space back.
func (b *Body) Close() {
	if b.pieces.Close(); b.uploader != nil {
		go b.uploader.letGo(b.blob) // the sender's answer need not wait for this
	}
}

// addBody returns the body's piece, if it has just one and that is small.
func (tx *Tx) addBody(messageID ids.ID, b *Body) (small []byte, _ error) {
	if b.pending != nil {
		return nil, errors.New("the body was not finished")
	} else if b.uploader != nil {
		return nil, tx.useBlob(messageID, b.blob)
	}
	var start int64
	for number, end := range b.ends {
		piece := make([]byte, end-start)
		if _, err := b.pieces.ReadAt(piece, start); err != nil {
			return nil, err
		}
		if err := tx.write(`INSERT INTO bodies (message_id, piece, data) VALUES (?, ?, ?)`, messageID, number, piece); err != nil {
			return nil, err
		}
		if start = end; len(b.ends) == 1 && end <= keptPiece {
			small = piece
		}
	}
	return small, nil
}

// Body returns the raw text of m. It fetches one piece at a time and holds no
// connection in between, so a slow reader costs the database nothing.
func (r Reader) Body(m Message) io.Reader {
	return &bodyReader{r: r, id: m.ID, left: m.Size, only: m.onlyPiece}
}

type bodyReader struct {
	r              Reader
	id             ids.ID
	left           int64 // bytes not yet fetched
	next           int
	only           []byte
	buffer, unread []byte
	blob           *blobReader // nil until the body turns out to be in the bucket
}

func (b *bodyReader) piece() ([]byte, error) {
	if b.only != nil && b.next == 0 {
		return b.only, nil
	} else if b.blob == nil {
		piece, err := one(b.r, single[[]byte], `SELECT data FROM bodies WHERE message_id = ? AND piece = ?`, b.id, b.next)
		if !errors.Is(err, ErrNotFound) {
			return piece, err
		}
		found, err := one(b.r, blobColumns, `SELECT id, ends FROM blobs JOIN message_blobs ON blob_id = id WHERE message_id = ?`, b.id)
		if err != nil {
			return nil, err
		}
		b.blob = &blobReader{blob: found}
	}
	return b.blob.piece(b.r, b.next)
}

func (b *bodyReader) Read(p []byte) (int, error) {
	if len(b.unread) == 0 {
		if b.left <= 0 {
			return 0, io.EOF
		}
		piece, err := b.piece()
		if err == nil {
			b.buffer, err = decompressor.DecodeAll(piece, b.buffer[:0])
		}
		if errors.Is(err, errBucket) {
			return 0, fmt.Errorf("read piece %d of message %s: %w", b.next, b.id, err)
		} else if err != nil {
			// Not wrapped: a lost piece must never pass for the end, or for a missing message.
			return 0, fmt.Errorf("read piece %d of message %s: %s", b.next, b.id, err.Error())
		}
		b.unread, b.next, b.left = b.buffer, b.next+1, b.left-int64(len(b.buffer))
	}
	n := copy(p, b.unread)
	b.unread = b.unread[n:]
	return n, nil
}
