package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/postwain/postwain/internal/ids"
)

// placeSetting names the bucket and prefix in which the blobs were last found.
const placeSetting = "blobs"

// BlobPlace returns where the database has blobs, or "" if it has none.
func (r Reader) BlobPlace() (string, error) {
	place, err := one(r, single[[]byte], `SELECT value FROM settings WHERE name = ? AND EXISTS (SELECT 1 FROM blobs)`, placeSetting)
	if errors.Is(err, ErrNotFound) {
		return "", nil
	}
	return string(place), err
}

// UseBucket makes large bodies go to b. Call it before the DB is shared. A
// place that was used before is not tried, so that its outage stops no start.
func (db *DB) UseBucket(ctx context.Context, b Bucket) error {
	known, err := db.Read(ctx).Setting(placeSetting)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	if string(known) != b.String() {
		if err := db.tryBucket(ctx, b); err != nil {
			return err
		} else if err := db.Update(ctx, func(tx *Tx) error { return tx.SetSetting(placeSetting, []byte(b.String())) }); err != nil {
			return err
		}
	}
	db.reads.on = withBucket{db.pool, b}
	return nil
}

// tryBucket checks that b holds the newest blob, and allows all that we do.
func (db *DB) tryBucket(ctx context.Context, b Bucket) error {
	newest, err := one(db.Read(ctx), blobColumns, `SELECT id, ends FROM blobs WHERE uses > 0 ORDER BY id DESC LIMIT 1`)
	if err == nil {
		err = b.Get(ctx, newest.name(), make([]byte, 1), 0)
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	// The probe has a row like any upload, and a name of its own, since nodes start together.
	probe := blob{id: ids.New()}
	if err := db.Update(ctx, func(tx *Tx) error { return tx.keepBlob(probe, Now().Add(blobGrace)) }); err != nil {
		return err
	}
	if err = b.Put(ctx, probe.name(), io.NewSectionReader(strings.NewReader("?"), 0, 1)); err == nil {
		err = errors.Join(b.Get(ctx, probe.name(), make([]byte, 1), 0), b.Delete(ctx, probe.name()))
	}
	return errors.Join(err, db.Update(ctx, func(tx *Tx) error { return tx.forgetBlob(probe) }))
}

func (tx *Tx) forgetBlob(b blob) error { return tx.write(`DELETE FROM blobs WHERE id = ?`, b.id) }

// SweepBlobs removes the objects that no message uses or is about to use.
// Any number of processes may sweep at once, and finish what another began.
func (db *DB) SweepBlobs(ctx context.Context, now time.Time) error {
	r := db.Read(ctx)
	for r.bucket() != nil {
		unused, err := all(r, blobColumns, `SELECT id, ends FROM blobs WHERE uses = 0 AND kept_until <= ? ORDER BY kept_until LIMIT 100`, at(now))
		if err != nil || len(unused) == 0 {
			return err
		}
		removals, ctx := errgroup.WithContext(ctx)
		removals.SetLimit(blobsAtOnce)
		for _, b := range unused {
			removals.Go(func() error { return db.removeBlob(ctx, r.bucket(), b) })
		}
		if err := removals.Wait(); err != nil {
			return err
		}
	}
	return nil
}

func (db *DB) removeBlob(ctx context.Context, from Bucket, b blob) error {
	var doomed int64
	err := db.Update(ctx, func(tx *Tx) (err error) {
		doomed, err = tx.exec(`UPDATE blobs SET doomed = true WHERE id = ? AND uses = 0`, b.id)
		return err
	})
	if err != nil || doomed == 0 {
		return err
	} else if err := from.Delete(ctx, b.name()); err != nil {
		return fmt.Errorf("delete %s%s: %w", from, b.name(), bucketFailed(err))
	}
	return db.Update(ctx, func(tx *Tx) error { return tx.forgetBlob(b) })
}
