package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/queue"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	requestTimeout = 30 * time.Second
	maxReply       = 64 << 10 // read so that the connection can be used again
	perEndpoint    = 16
	inAll          = 512
)

// Worker returns the queue's worker for webhook jobs.
func (s *Service) Worker() queue.Worker {
	return queue.Worker{
		Kind: store.WebhookJob, Limit: inAll, Reserve: inAll / 2,
		LaneLimit: func(string) int { return perEndpoint }, HangsAfter: 10 * time.Minute, Run: s.run,
	}
}

func (s *Service) run(ctx context.Context, job store.Job) error {
	event, message, w, err := load(s.db.Read(ctx), job)
	if errors.Is(err, store.ErrNotFound) { // the endpoint was deleted
		return s.db.Update(ctx, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	} else if err != nil {
		return err
	}
	request, err := s.request(ctx, w, event, message)
	if err != nil {
		return err
	}
	failure := errors.New("the webhook is disabled")
	if w.Enabled {
		failure = s.post(request)
	}
	if failure == nil {
		s.attempts.WithLabelValues("success", string(event.Type)).Inc()
		return queue.Settle(ctx, s.db, s.log, func(tx *store.Tx) error { return tx.DeleteJob(job.ID) })
	} else if ctx.Err() != nil {
		return ctx.Err() // our shutdown is not the endpoint's failure
	}

	job.Attempts++
	job.DueAt, job.LastError = s.retries.Next(job.Attempts, store.Now()), mail.Printable(failure.Error())
	log := s.log.With("webhook", ids.Webhook.FormatNumber(w.ID), "event", ids.Event.Format(event.ID), "attempt", job.Attempts, "error", job.LastError)
	if job.DueAt.IsZero() {
		log.Warn("webhook failed for the last time")
	} else {
		log.Info("webhook failed", "retry_at", job.DueAt)
	}
	s.attempts.WithLabelValues("failure", string(event.Type)).Inc()
	return queue.Settle(ctx, s.db, s.log, func(tx *store.Tx) error { return tx.MoveJob(job) })
}

func load(r store.Reader, job store.Job) (e store.Event, m store.Message, w store.Webhook, err error) {
	if e, err = r.Event(job.Subject); err == nil {
		w, err = r.Webhook(e.ServerID, job.Item)
	}
	if err == nil && !e.MessageID.IsZero() {
		m, err = r.Message(e.ServerID, e.MessageID)
	}
	return e, m, w, err
}

// request signs afresh for each attempt, since receivers refuse an old timestamp.
func (s *Service) request(ctx context.Context, w store.Webhook, e store.Event, m store.Message) (*http.Request, error) {
	endpoint, err := s.unseal(w)
	if err != nil {
		return nil, err
	}
	key, err := s.keys.Open(secret.WebhookSecret, w.SecretSealed)
	if err != nil {
		return nil, err
	}
	body, err := renderStandard(e, m)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.URL, bytes.NewReader(body))
	if err != nil {
		return nil, netguard.Cause(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Postwain")
	signStandard(request.Header, key, ids.Event.Format(e.ID), time.Now(), body)
	return request, nil
}

func (s *Service) post(request *http.Request) error {
	response, err := s.client.Do(request)
	if err != nil {
		return netguard.Cause(err)
	}
	_, _ = io.CopyN(io.Discard, response.Body, maxReply) // the status alone decides
	_ = response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the endpoint answered %d", response.StatusCode)
	}
	return nil
}
