package intake

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/store"
)

// BulkWorker returns the queue's worker that makes the messages. It runs one
// piece at a time, which leaves room for mail that somebody is waiting for.
func (s *Service) BulkWorker() queue.Worker {
	return queue.Worker{Kind: store.BulkJob, Limit: 1, LaneLimit: func(string) int { return 1 }, HangsAfter: time.Hour, Run: s.runBulk}
}

func readPiece[T any](r store.Reader, bulkID ids.ID, number int64) (v T, _ error) {
	text, err := r.BulkPiece(bulkID, number)
	if err == nil {
		err = json.Unmarshal(text, &v)
	}
	return v, err
}

func (s *Service) runBulk(ctx context.Context, job store.Job) error {
	r := s.DB.Read(ctx)
	server, serverErr := r.Server(job.Flow.ServerID)
	base, baseErr := readPiece[bulkBase](r, job.Subject, 0)
	items, err := readPiece[[]BulkItem](r, job.Subject, job.Item)
	if err := errors.Join(err, serverErr, baseErr); errors.Is(err, store.ErrNotFound) {
		return s.DB.Update(ctx, func(tx *store.Tx) error { return AbandonBulk(tx, job) })
	} else if err != nil {
		return err
	}
	drafts := make([]Draft, len(items))
	for i, item := range items {
		drafts[i] = base.draft(item)
	}
	req := Request{Caller: account.Caller{AccountID: server.AccountID, Server: server}, Rules: PostmarkRules}
	req.Rules.MaxBatchBytes = math.MaxInt64
	parcels, err := s.packAll(ctx, req, drafts, permissiveBatch)
	defer closeAll(parcels)
	if err != nil {
		return err
	} else if err := s.upload(ctx, parcels); err != nil {
		return err
	}
	var results []Result
	err = s.DB.Update(ctx, func(tx *store.Tx) (err error) {
		results = nil
		return advanceBulk(tx, job, func(b *store.Bulk) error {
			results, err = s.store(tx, parcels, permissiveBatch)
			for _, result := range results {
				if result.Refusal == nil {
					b.Released++
				} else {
					b.Failed++
				}
			}
			return err
		})
	})
	if err == nil {
		s.note(parcels, results)
	}
	return err
}

// AbandonBulk counts all that a bulk job's request has not yet made as failed.
func AbandonBulk(tx *store.Tx, job store.Job) error {
	return advanceBulk(tx, job, func(b *store.Bulk) error {
		b.Failed = b.Total - b.Released
		return nil
	})
}

// advanceBulk ends a job, and adds that of the next piece. A job that is gone has been done, and is not done again.
func advanceBulk(tx *store.Tx, job store.Job, step func(*store.Bulk) error) error {
	if _, err := tx.Job(job.ID); errors.Is(err, store.ErrNotFound) {
		return nil
	}
	b, err := tx.Bulk(job.Flow.ServerID, job.Subject)
	if err == nil {
		err = step(&b)
	}
	if err == nil && !b.Done() {
		err = tx.AddJob(bulkJob(b, job.Item+1))
	}
	if err != nil {
		return err
	}
	return errors.Join(tx.SaveBulk(b), tx.DeleteJob(job.ID))
}
