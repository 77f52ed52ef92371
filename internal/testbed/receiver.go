package testbed

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

// Hook is one attempt to deliver a webhook.
type Hook struct {
	Header        http.Header
	Body          []byte
	Type, EmailID string // empty if Body is not an event
	Status        int    // 0 until it is chosen
}

// Receiver is a webhook endpoint that remembers every request.
type Receiver struct {
	url string

	mu      sync.Mutex
	respond func(Hook) int
	hooks   []Hook
}

// StartReceiver starts an endpoint that answers 200.
func StartReceiver(t testing.TB) *Receiver {
	r := new(Receiver)
	server := httptest.NewServer(http.HandlerFunc(r.serve))
	r.url = server.URL
	// Unlike server.Close, this does not wait for a chooser that blocks.
	t.Cleanup(func() { _ = server.Config.Close() })
	return r
}

// URL returns the address of the endpoint. Any path may be added to it.
func (r *Receiver) URL() string { return r.url }

// Respond sets what chooses the status code, or with nil removes it. Requests
// call it concurrently and hold no lock, so it may block.
func (r *Receiver) Respond(choose func(Hook) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.respond = choose
}

// Hooks returns all attempts in order of arrival.
func (r *Receiver) Hooks() []Hook {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.hooks)
}

// Await waits for the first attempt at an event that was answered with 2xx.
func (r *Receiver) Await(t testing.TB, eventType, emailID string) Hook {
	t.Helper()
	return awaitFirst(t, "the webhook "+eventType+" for "+emailID, r.Hooks, func(h Hook) bool {
		return h.Type == eventType && h.EmailID == emailID && h.Status/100 == 2
	})
}

func (r *Receiver) serve(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	var event struct {
		Type string `json:"type"`
		Data struct {
			EmailID string `json:"email_id"`
		} `json:"data"`
	}
	_ = json.Unmarshal(body, &event) // a body of another shape is kept all the same
	hook := Hook{Header: request.Header.Clone(), Body: body, Type: event.Type, EmailID: event.Data.EmailID}

	r.mu.Lock()
	index, respond := len(r.hooks), r.respond
	if respond == nil {
		hook.Status = http.StatusOK
	}
	r.hooks = append(r.hooks, hook)
	r.mu.Unlock()

	if respond != nil {
		hook.Status = respond(hook)
		r.mu.Lock()
		r.hooks[index] = hook
		r.mu.Unlock()
	}
	w.WriteHeader(hook.Status)
}
