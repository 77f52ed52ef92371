package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/postwain/postwain/internal/blob"
	"github.com/postwain/postwain/internal/store"
)

// A sweep that finds nothing costs one read of an empty index.
const sweepBlobsEvery = 5 * time.Second

// openBucket returns nil without --blobs.
func openBucket(ctx context.Context, url string) (store.Bucket, error) {
	if url == "" {
		return nil, nil
	}
	place, err := blob.Parse(url)
	if err != nil {
		return nil, fmt.Errorf("--blobs %w", err)
	}
	bucket, err := blob.Open(ctx, place)
	if err != nil {
		return nil, fmt.Errorf("cannot use --blobs (%w); check the AWS_ variables and the files in ~/.aws", err)
	}
	return bucket, nil
}

// useBucket refuses to go on without the bodies that the database refers to.
func (a *app) useBucket(ctx context.Context, bucket store.Bucket) error {
	place, err := a.db.Read(ctx).BlobPlace()
	switch {
	case err != nil || bucket == nil && place == "":
		return err
	case bucket == nil:
		return fmt.Errorf("this database keeps large bodies in %s; give that to --blobs, with its endpoint and region", place)
	}
	if err = a.db.UseBucket(ctx, bucket); errors.Is(err, fs.ErrNotExist) && place != "" {
		return fmt.Errorf("this database keeps large bodies in %s, and they are not in %s; give the first to --blobs, or copy its objects over", place, bucket)
	} else if err != nil {
		return fmt.Errorf("cannot use %s (%w); check --blobs, that the bucket exists, and that the AWS credentials may put, get and delete there", bucket, err)
	}
	return nil
}

// sweepBlobs removes the objects of deleted messages, until ctx ends.
func (a *app) sweepBlobs(ctx context.Context) {
	for failing := false; ; {
		err := a.db.SweepBlobs(ctx, store.Now())
		if err != nil && !failing && ctx.Err() == nil {
			a.log.Warn("cannot remove unused blobs, and will keep trying", "error", err)
		}
		failing = err != nil
		select {
		case <-time.After(sweepBlobsEvery):
		case <-ctx.Done():
			return
		}
	}
}
