package v1

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/webhook/format"
)

const (
	streamPoll      = 100 * time.Millisecond
	streamHeartbeat = 15 * time.Second // proxies cut a connection that is silent for long
	streamWriteWait = time.Minute
)

// stream is one reader of GET /v1/events, in the form of server-sent events.
type stream struct {
	call
	format *format.Format
	types  []store.EventType
	place  ids.ID
}

func (a *API) openStream(c call) (s stream, err error) {
	query, err := readQuery(c, "after", "format", "events")
	if err != nil {
		return s, err
	}
	if s.format, err = format.Named(query.Get("format")); err != nil {
		return s, err
	}
	if s.types, err = s.format.Subscribe(strings.Split(cmp.Or(query.Get("events"), "*"), ",")); err != nil {
		return s, err
	}
	switch after := cmp.Or(c.Header.Get("Last-Event-ID"), query.Get("after")); after {
	case "":
		s.place, err = a.History.Now(c.Context())
	case "start":
	default:
		s.place, err = readEventID("after", after)
	}
	s.call = c
	return s, err
}

func (a *API) streamEvents(c call) error {
	s, err := a.openStream(c)
	if err != nil {
		return err
	}
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store")
	c.w.Header().Set("X-Accel-Buffering", "no") // for nginx
	// The status is out, so whatever fails now can only end the stream. The reader resumes.
	if err := a.follow(&s); err != nil && c.Context().Err() == nil {
		a.Log.Info("an event stream ended", "server", c.caller.Server.ID, "error", err)
	}
	return nil
}

func (a *API) follow(s *stream) error {
	control := http.NewResponseController(s.w)
	_ = control.SetReadDeadline(time.Time{}) // passing it would cancel the request
	for spoke := (time.Time{}); ; {
		events, next, err := a.History.EventsAfter(s.Context(), s.caller, s.place)
		if err == nil { // a stream can outlive its key
			_, err = a.Accounts.Admit(s.Context(), bearer(s.Request), account.ToManageServer)
		}
		if err != nil {
			return err
		}
		if len(events) > 0 || time.Since(spoke) > streamHeartbeat {
			err := control.SetWriteDeadline(time.Now().Add(streamWriteWait))
			if err := errors.Join(err, a.writeEvents(s, events, next), control.Flush()); err != nil {
				return err
			}
			spoke = time.Now()
		}
		wait := streamPoll
		if s.place = next; len(events) > 0 {
			wait = 0
		}
		select {
		case <-time.After(wait):
		case <-s.Context().Done():
			return nil
		case <-a.Stopping:
			return nil
		}
	}
}

// writeEvents ends with the place alone, so that a reader who has had no event yet can resume too.
func (a *API) writeEvents(s *stream, events []store.Event, next ids.ID) error {
	for _, e := range events {
		if !s.format.Tells(e.Type) || (!slices.Contains(s.types, e.Type) && !slices.Contains(s.types, store.EveryEvent)) {
			continue
		}
		fact, err := a.History.Complete(s.Context(), e)
		if err == nil {
			_, err = fmt.Fprintf(s.w, "id: %s\nevent: %s\ndata: ", ids.Event.Format(e.ID), s.format.Names[e.Type])
		}
		if err == nil {
			err = s.format.Render(s.w, fact)
		}
		if err == nil {
			_, err = io.WriteString(s.w, "\n\n")
		}
		if err != nil {
			return err
		}
	}
	place := "start"
	if !next.IsZero() {
		place = ids.Event.Format(next)
	}
	_, err := fmt.Fprintf(s.w, "id: %s\n\n", place)
	return err
}
