// Package pmapi calls Postmark's API, or that of a server which speaks it. It
// makes one attempt at each call, and says whether another could succeed.
package pmapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DefaultURL is Postmark's own.
const DefaultURL = "https://api.postmarkapp.com"

const (
	timeout  = 2 * time.Minute
	maxReply = 256 << 20 // a dump of suppressions has no pages
)

// Client holds one token for one service.
type Client struct {
	baseURL, header, token string
}

// ForAccount returns a Client for the routes that take an account token.
func ForAccount(baseURL, token string) Client {
	return Client{strings.TrimRight(baseURL, "/"), "X-Postmark-Account-Token", token}
}

// ForServer returns one for those that take a server token.
func ForServer(baseURL, token string) Client {
	return Client{strings.TrimRight(baseURL, "/"), "X-Postmark-Server-Token", token}
}

// Error is an answer other than success.
type Error struct {
	Status     int           `json:"-"`
	RetryAfter time.Duration `json:"-"`
	ErrorCode  int           // 0 if the answer did not come from the API itself
	Message    string
}

func (e *Error) Error() string {
	if e.ErrorCode == 0 {
		return fmt.Sprintf("Postmark answered %d %s", e.Status, http.StatusText(e.Status))
	}
	return fmt.Sprintf("Postmark answered %d with the code %d: %.500s", e.Status, e.ErrorCode, e.Message)
}

// Rejected reports whether the request itself was refused, so that repeating it is useless.
func (e *Error) Rejected() bool {
	return e.Status == http.StatusUnprocessableEntity || e.Status == http.StatusRequestEntityTooLarge
}

// HasCode reports whether err is an answer with one of Postmark's error codes.
func HasCode(err error, codes ...int) bool {
	answer, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(codes, answer.ErrorCode)
}

// No redirect is followed, since it would take the token along.
var web = &http.Client{Timeout: timeout, Transport: transport(), CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func transport() http.RoundTripper {
	t := http.DefaultTransport.(*http.Transport).Clone()
	t.MaxIdleConnsPerHost = 64
	return t
}

// Call sends body as JSON, unless it is nil, and decodes the reply. With an
// error that is no *Error, it is not known whether the request had its effect.
func Call[Reply any](ctx context.Context, c Client, method, path string, body any) (reply Reply, err error) {
	var content []byte
	if body != nil {
		if content, err = json.Marshal(body); err != nil {
			return reply, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.baseURL+path, bytes.NewReader(content))
	if err != nil {
		return reply, err
	}
	request.Header = http.Header{"Accept": {"application/json"}, "Content-Type": {"application/json"}, "User-Agent": {"Postwain"}, c.header: {c.token}}
	response, err := web.Do(request)
	if err != nil {
		return reply, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if response.StatusCode != http.StatusOK {
		seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
		answer := &Error{Status: response.StatusCode, RetryAfter: time.Duration(seconds) * time.Second}
		_ = json.Unmarshal(text, answer) // a proxy's page has no code
		return reply, answer
	} else if err == nil {
		err = json.Unmarshal(text, &reply)
	}
	if err != nil {
		err = fmt.Errorf("cannot read Postmark's reply to %s %s: %w", method, path, err)
	}
	return reply, err
}
