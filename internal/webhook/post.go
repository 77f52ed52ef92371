package webhook

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

const (
	requestTimeout   = 30 * time.Second
	challengeTimeout = 5 * time.Second
	keptReply        = 1 << 10
	readReply        = 64 << 10 // so that the connection can be used again
	// A body this small is written together with its header, in one packet.
	smallBody = 64 << 10
)

// answer is an attempt, with what else its reply says.
type answer struct {
	store.WebhookAttempt
	retryAfter time.Duration
}

func (a answer) String() string {
	if a.Status == 0 {
		return a.Reply
	}
	return "the endpoint answered " + strconv.Itoa(a.Status)
}

func (e Endpoint) render(body io.Writer, fact format.Fact) error {
	fact.Options = e.Options
	if err := e.format.Render(body, fact); err != nil {
		return fmt.Errorf("render event %s: %w", fact.ID, err)
	}
	return nil
}

// tell makes one attempt at an event. An error is a failure of our own.
func (s *Service) tell(ctx context.Context, e Endpoint, told store.Event, body *spool.Buffer, number, remaining int) (answer, error) {
	a, err := s.post(ctx, e, requestTimeout, format.Delivery{
		EventID: ids.Event.Format(told.ID), EventName: e.format.Names[told.Type], Attempt: max(number, 1), Remaining: remaining, Body: body.From(0),
	})
	a.EventID, a.EventType, a.Number = told.ID, told.Type, number
	return a, err
}

func (s *Service) tellSample(ctx context.Context, e Endpoint, kind store.EventType) (answer, error) {
	fact, body := format.Sample(kind, e.ServerID), s.Spool.New()
	defer body.Close()
	if err := e.render(body, fact); err != nil {
		return answer{}, err
	}
	return s.tell(ctx, e, fact.Event, body, 0, 0)
}

// post goes to the transport itself, so no redirect is followed.
func (s *Service) post(ctx context.Context, e Endpoint, timeout time.Duration, d format.Delivery) (answer, error) {
	a := answer{WebhookAttempt: store.WebhookAttempt{WebhookID: e.ID, ID: ids.New()}}
	d.ID, d.Now = a.ID.String(), time.Now()
	d.Secrets = e.secrets(d.Now)
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := NewRequest(ctx, e.format, e.Target, d)
	if err != nil {
		return a, err
	}
	response, err := s.transport.RoundTrip(request)
	if err == nil {
		// The status alone decides, so a reply that breaks off is no failure.
		start, _ := io.ReadAll(io.LimitReader(response.Body, keptReply))
		if len(start) == keptReply {
			_, _ = io.CopyN(io.Discard, response.Body, readReply)
		}
		_ = response.Body.Close()
		a.Status, a.Reply, a.retryAfter = response.StatusCode, strings.ToValidUTF8(string(start), "\ufffd"), retryAfter(response.Header, d.Now)
	} else if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		a.Reply = "no reply within " + timeout.String()
	} else {
		a.Reply = mail.Printable(err.Error())
	}
	a.Took = time.Since(d.Now)
	return a, nil
}

// NewRequest returns the signed POST of a delivery.
func NewRequest(ctx context.Context, f *format.Format, t Target, d format.Delivery) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.URL, nil)
	if err != nil {
		return nil, netguard.Cause(err)
	}
	request.ContentLength = d.Body.Size()
	request.GetBody = func() (io.ReadCloser, error) {
		whole := io.NewSectionReader(d.Body, 0, d.Body.Size())
		if whole.Size() > smallBody {
			return io.NopCloser(whole), nil
		}
		content := make([]byte, whole.Size())
		_, err := io.ReadFull(whole, content)
		return io.NopCloser(bytes.NewReader(content)), err
	}
	if request.Body, err = request.GetBody(); err != nil {
		return nil, err
	}
	// A nil entry is not sent. It lets net/http try again when a connection
	// turns out to have died while idle, which is safe: events may repeat.
	request.Header["Idempotency-Key"] = nil
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Postwain")
	for _, h := range t.Headers {
		request.Header.Set(h.Name, h.Value)
	}
	if user := request.URL.User; t.BasicAuth != nil {
		request.SetBasicAuth(t.BasicAuth.Username, t.BasicAuth.Password)
	} else if user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	return request, f.Sign(request.Header, d)
}

// retryAfter reads either form of RFC 9110 §10.2.3.
func retryAfter(h http.Header, now time.Time) time.Duration {
	value := h.Get("Retry-After")
	if value == "" {
		return 0
	} else if seconds, err := strconv.ParseUint(value, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(value); err == nil {
		return at.Sub(now)
	}
	return 0
}

// challenge proves that whoever runs an endpoint expects our events.
func (s *Service) challenge(ctx context.Context, e Endpoint) error {
	challenge := rand.Text()
	body, err := format.Challenge(challenge, time.Now())
	if err != nil {
		return err
	}
	a, err := s.post(ctx, e, challengeTimeout, format.Delivery{
		EventID: ids.Event.Format(ids.New()), EventName: format.ChallengeName, Attempt: 1, Body: io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))),
	})
	var echo struct{ Challenge string }
	if err != nil || (a.Succeeded() && json.Unmarshal([]byte(a.Reply), &echo) == nil && echo.Challenge == challenge) {
		return err
	}
	return fault.New(fault.Invalid, "endpoint",
		`did not echo the challenge (%v); it must answer within 5 seconds with 200 and {"challenge": ...}, unless verify is false`, a)
}
