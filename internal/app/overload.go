package app

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
)

const (
	// A request may bring this much whatever the others hold, so that large
	// mail cannot keep ordinary mail out.
	freeBytes = 64 << 10

	bodySilence = time.Minute
	bodyTimeout = 10 * time.Minute
)

// Capacity holds the flags that bound what HTTP requests hold at one time.
type Capacity struct {
	MaxRequests  uint16 `placeholder:"N" default:"2000" help:"HTTP requests in progress, event streams among them, above which more get 503; 0 is no limit. Default: ${default}."`
	MaxUploadsMB uint16 `name:"max-uploads-mb" placeholder:"N" default:"2048" help:"Megabytes that those requests may have brought together, above which large ones get 503; 0 is no limit. Under 150, the largest batch never fits. Default: ${default}."`
	MaxTextMB    uint16 `name:"max-text-mb" placeholder:"N" default:"256" help:"The same for the part of them that is held in memory, which is all but attachments. The process needs several times as much. Default: ${default}."`
}

// load is what the requests in progress hold.
type load struct {
	Capacity
	requests, bytes, text atomic.Int64
}

func above(n, limit int64) bool { return limit > 0 && n > limit }

// shed refuses what is beyond the capacity, instead of queueing it in memory.
func (c Capacity) shed(next http.Handler) http.Handler {
	l := &load{Capacity: c}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		isProbe := r.URL.Path == "/healthz" || r.URL.Path == "/metrics" // a busy process must not pass for a dead one
		defer l.requests.Add(-1)
		if above(l.requests.Add(1), int64(l.MaxRequests)) && !isProbe {
			refuseAsBusy(w, r)
			return
		} else if r.ContentLength == 0 {
			next.ServeHTTP(w, r)
			return
		}
		u := &upload{
			ResponseWriter: w, ReadCloser: r.Body, end: time.Now().Add(bodyTimeout),
			bytes: share{total: &l.bytes, limit: int64(l.MaxUploadsMB) << 20}, text: share{total: &l.text, limit: int64(l.MaxTextMB) << 20},
		}
		defer u.release()
		r = r.WithContext(r.Context()) // the server needs its own request as it was
		r.Body = u
		if next.ServeHTTP(u, r); u.refused {
			clear(w.Header())
			refuseAsBusy(w, r)
		}
	})
}

func refuseAsBusy(w http.ResponseWriter, r *http.Request) {
	const status, text = http.StatusServiceUnavailable, "The server is busy, and has done nothing with this request. Send it again in a moment."
	w.Header().Set("Retry-After", "1")
	w.Header().Set("Connection", "close") // or the reply would wait for the rest of the body
	if strings.HasPrefix(r.URL.Path, "/v1/") {
		httpjson.WriteError(w, status, struct {
			StatusCode int    `json:"statusCode"`
			Name       string `json:"name"`
			Message    string `json:"message"`
		}{status, "application_error", text})
		return
	}
	httpjson.WriteError(w, status, struct {
		ErrorCode int
		Message   string
	}{100, text}) // Postmark's code for maintenance
}

// upload counts a body as it comes, because a Content-Length costs its sender
// nothing. Once it is refused, it drops the door's complaint of a broken body.
type upload struct {
	http.ResponseWriter
	io.ReadCloser
	bytes, text share
	inMemory    func() int // nil: all that has come
	end         time.Time
	size        int64
	err         error
	refused     bool
}

var errBusy = errors.New("the requests in progress hold too much")

// share is one request's part of a total that has a limit.
type share struct {
	total        *atomic.Int64
	limit, taken int64
}

func (s *share) set(size int64) (fits bool) {
	more := max(size-freeBytes, 0) - s.taken
	s.taken += more
	return !above(s.total.Add(more), s.limit) || more <= 0
}

// Weigh is how a door that spools a part of the body says how much it holds in memory.
func (u *upload) Weigh(inMemory func() int) { u.inMemory = inMemory }

func (u *upload) release() {
	u.bytes.set(0)
	u.text.set(0)
}

func (u *upload) Read(p []byte) (n int, _ error) {
	if u.err != nil { // after the end, a deadline would cancel the request
		return 0, u.err
	}
	_ = http.NewResponseController(u.ResponseWriter).SetReadDeadline(time.Now().Add(min(bodySilence, time.Until(u.end)))) // if it fails, so does the read
	n, u.err = u.ReadCloser.Read(p)
	u.size += int64(n)
	text := u.size
	if u.inMemory != nil {
		text = int64(u.inMemory())
	}
	if !u.bytes.set(u.size) || !u.text.set(text) {
		u.release() // at once, so that the others need not be refused too
		n, u.err, u.refused = 0, errBusy, true
	}
	return n, u.err
}

func (u *upload) WriteHeader(status int) {
	if !u.refused {
		u.ResponseWriter.WriteHeader(status)
	}
}

func (u *upload) Write(p []byte) (int, error) {
	if u.refused {
		return len(p), nil
	}
	return u.ResponseWriter.Write(p)
}

// Unwrap is for http.ResponseController.
func (u *upload) Unwrap() http.ResponseWriter { return u.ResponseWriter }
