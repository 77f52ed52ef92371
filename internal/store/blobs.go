package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/ids"
)

const (
	// A body is large if it is more than this when compressed.
	largeBody = 256 << 10
	// An upload that is not used after blobGrace is taken for that of a killed process.
	uploadTimeout = 5 * time.Minute
	blobGrace     = 3 * uploadTimeout
	blobsAtOnce   = 4 // requests of one upload or sweep
	piecesPerGet  = 4
)

// Bucket holds large bodies. *blob.Bucket satisfies it.
type Bucket interface {
	Put(ctx context.Context, name string, content *io.SectionReader) error
	Get(ctx context.Context, name string, p []byte, offset int64) error // fs.ErrNotExist if it is missing
	Delete(ctx context.Context, name string) error
	String() string
}

// withBucket is what the readers outside an update stand on. Those inside
// have no way to the bucket, so none can wait on it.
type withBucket struct {
	*sql.DB
	bucket Bucket
}

func (r Reader) bucket() Bucket {
	on, _ := r.statements.on.(withBucket)
	return on.bucket
}

// blob is an object that holds the pieces of a body, one after another.
type blob struct {
	id   ids.ID
	ends []int64
}

func blobColumns(b *blob) []any { return []any{&b.id, asJSON(&b.ends)} }

func (b blob) name() string { return b.id.Hex() + ".zst" }

func (b blob) start(piece int) int64 {
	if piece == 0 {
		return 0
	}
	return b.ends[piece-1]
}

// errBucket is a failure that may pass.
var errBucket error = &unavailable{errors.New("the blob store failed")}

// bucketFailed hides the cause, so that a short object cannot pass for the end of a body.
func bucketFailed(err error) error {
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return fmt.Errorf("%w: %s", errBucket, err.Error())
}

// Upload sends the large ones among finished bodies to the bucket, if there
// is one. Call it before the update that adds their messages.
func (db *DB) Upload(ctx context.Context, bodies ...*Body) error {
	bucket := db.Read(ctx).bucket()
	large := slices.DeleteFunc(slices.Clone(bodies), func(b *Body) bool { return b.pieces.Size() <= largeBody })
	if bucket == nil || len(large) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, uploadTimeout)
	defer cancel()
	for _, b := range large {
		b.id = ids.New()
	}
	// The rows come first, so that a kill leaves no object that nobody knows of.
	err := db.Update(ctx, func(tx *Tx) (err error) {
		for _, b := range large {
			err = errors.Join(err, tx.keepBlob(b.blob, Now().Add(blobGrace)))
		}
		return err
	})
	if err != nil {
		return err
	}
	puts, ctx := errgroup.WithContext(ctx)
	puts.SetLimit(blobsAtOnce)
	for _, b := range large {
		puts.Go(func() error {
			// One that failed may yet arrive, so its row waits out the grace.
			err := bucket.Put(ctx, b.name(), b.pieces.From(0))
			if err == nil {
				b.uploader = db
			}
			return bucketFailed(err)
		})
	}
	return puts.Wait()
}

func (tx *Tx) keepBlob(b blob, until time.Time) error {
	return tx.write(`INSERT INTO blobs (id, ends, uses, kept_until, doomed) VALUES (?, ?, 0, ?, false)
		ON CONFLICT (id) DO UPDATE SET kept_until = excluded.kept_until`, b.id, asJSON(&b.ends), at(until))
}

// useBlob and the sweep write to the same row, so only one of them can have a blob.
func (tx *Tx) useBlob(messageID ids.ID, b blob) error {
	err := tx.writeOne(`UPDATE blobs SET uses = uses + 1, kept_until = 0 WHERE id = ? AND NOT doomed`, b.id)
	if errors.Is(err, ErrNotFound) {
		return bucketFailed(errors.New("the body waited too long for its commit"))
	} else if err != nil {
		return err
	}
	return tx.write(`INSERT INTO message_blobs (message_id, blob_id) VALUES (?, ?)`, messageID, b.id)
}

// letGo gives an upload that no message used to the next sweep. If that fails, the grace ends anyway.
func (db *DB) letGo(b blob) {
	ctx, cancel := context.WithTimeout(context.Background(), blobGrace)
	defer cancel()
	if uses, _ := one(db.Read(ctx), single[int], `SELECT uses FROM blobs WHERE id = ?`, b.id); uses == 0 {
		_ = db.Update(ctx, func(tx *Tx) error { return tx.keepBlob(b, time.Unix(0, 0)) })
	}
}

// blobReader fetches a few pieces in each request, and holds no connection in between.
type blobReader struct {
	blob
	from    int64
	fetched []byte
}

// piece must be asked for the pieces in order.
func (b *blobReader) piece(r Reader, n int) ([]byte, error) {
	if n >= len(b.ends) {
		return nil, ErrNotFound
	} else if r.bucket() == nil {
		return nil, bucketFailed(errors.New("this process was started without --blobs"))
	}
	if b.ends[n] > b.from+int64(len(b.fetched)) {
		size := int(b.start(min(n+piecesPerGet, len(b.ends))) - b.start(n))
		b.from, b.fetched = b.start(n), slices.Grow(b.fetched[:0], size)[:size]
		if err := r.bucket().Get(r.ctx, b.name(), b.fetched, b.from); err != nil {
			b.fetched = nil
			return nil, bucketFailed(err)
		}
	}
	return b.fetched[b.start(n)-b.from : b.ends[n]-b.from], nil
}
