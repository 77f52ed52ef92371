package account

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// The streams that every server can send on.
const (
	Outbound  = "outbound"
	Broadcast = "broadcast"
)

const (
	maxStreams     = 100
	maxStreamName  = 100
	maxDescription = 1000
)

var streamID = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,29}$`)

// IsStreamID reports whether some server could have a stream of that id.
func IsStreamID(id string) bool { return streamID.MatchString(id) }

// Streams returns a server's streams, oldest first. The three that it starts
// with are stored only once one has been changed.
func Streams(s store.Server) []store.Stream {
	if s.Settings.Streams != nil {
		return s.Settings.Streams
	}
	return []store.Stream{
		{ID: Outbound, Name: "Default Transactional Stream", Kind: store.Transactional, Unsubscribe: store.ByNobody, CreatedAt: s.CreatedAt},
		{ID: store.InboundStream, Name: "Default Inbound Stream", Kind: store.Inbound, Unsubscribe: store.ByNobody, CreatedAt: s.CreatedAt},
		{ID: Broadcast, Name: "Default Broadcast Stream", Kind: store.Broadcasts, Unsubscribe: store.ByUs, CreatedAt: s.CreatedAt},
	}
}

// FindStream returns one of a server's streams. An empty id means Outbound.
func FindStream(s store.Server, id string) (store.Stream, error) {
	for _, stream := range Streams(s) {
		if strings.EqualFold(stream.ID, cmp.Or(id, Outbound)) {
			return stream, nil
		}
	}
	return store.Stream{}, fault.New(fault.UnknownStream, "stream", "is %s, which is no stream of this server; it has %s", fault.Quote(id), streamList(s)).About(id)
}

func streamList(s store.Server) string {
	var list []string
	for _, stream := range Streams(s) {
		list = append(list, stream.ID)
	}
	return strings.Join(list, ", ")
}

// OutgoingStream is FindStream for what only sent mail has, such as suppressions.
func OutgoingStream(s store.Server, id string) (store.Stream, error) {
	stream, err := FindStream(s, id)
	if stream.Kind == store.Inbound {
		err = fault.New(fault.WrongStream, "stream", "is %s, which only receives; use %s or %s", stream.ID, Outbound, Broadcast)
	}
	return stream, err
}

// StreamFilter returns the id of an OutgoingStream, or for an empty one, "" for all.
func StreamFilter(s store.Server, id string) (string, error) {
	if id == "" {
		return "", nil
	}
	stream, err := OutgoingStream(s, id)
	return stream.ID, err
}

// SendingStream is OutgoingStream for a new message.
func SendingStream(s store.Server, id string) (store.Stream, error) {
	stream, err := OutgoingStream(s, id)
	if !stream.ArchivedAt.IsZero() {
		err = fault.New(fault.UnknownStream, "stream", "is %s, which is archived; unarchive it first", stream.ID).About(id)
	}
	return stream, err
}

// CreateStream adds a stream to the caller's server. Without a way to unsubscribe, it gets the usual one of its kind.
func (s *Service) CreateStream(ctx context.Context, c Caller, stream store.Stream) (store.Stream, error) {
	if stream.CreatedAt = store.Now(); stream.Kind == store.Broadcasts {
		stream.Unsubscribe = cmp.Or(stream.Unsubscribe, store.ByUs)
	}
	stream.Unsubscribe = cmp.Or(stream.Unsubscribe, store.ByNobody)
	_, err := s.UpdateServer(ctx, c, c.Server.ID, func(_ *store.Tx, server *store.Server) error {
		if err := checkNewStream(*server, stream); err != nil {
			return err
		}
		server.Settings.Streams = append(Streams(*server), stream)
		return checkStream(stream)
	})
	return stream, err
}

func checkNewStream(server store.Server, stream store.Stream) error {
	_, unknown := FindStream(server, stream.ID)
	switch {
	case stream.ID == "":
		return fault.New(fault.Missing, "id", "is required")
	case !IsStreamID(stream.ID):
		return fault.New(fault.Invalid, "id", "must be a lower-case letter and up to 29 more letters, digits, - and _")
	case stream.ID == "all" || strings.HasPrefix(stream.ID, "pm-"):
		return fault.New(fault.Invalid, "id", "is reserved: it cannot be all, or start with pm-").About(stream.ID)
	case stream.Kind == store.Inbound:
		return fault.New(fault.Taken, "type", "cannot be inbound: a server has one such stream")
	case stream.Kind != store.Transactional && stream.Kind != store.Broadcasts:
		return fault.New(fault.Invalid, "type", "must be transactional or broadcasts")
	case unknown == nil:
		return fault.New(fault.Taken, "id", "is used by another stream of this server")
	case len(Streams(server)) >= maxStreams:
		return fault.New(fault.WrongState, "streams", "has reached its limit of %d", maxStreams)
	}
	return nil
}

func checkStream(stream store.Stream) error {
	switch {
	case strings.TrimSpace(stream.Name) == "":
		return fault.New(fault.Missing, "name", "is required")
	case utf8.RuneCountInString(stream.Name) > maxStreamName || mail.HasControl(stream.Name):
		return fault.New(fault.Invalid, "name", "must be one line of up to %d characters", maxStreamName)
	case utf8.RuneCountInString(stream.Description) > maxDescription:
		return fault.New(fault.TooLarge, "description", "is longer than %d characters", maxDescription)
	case strings.ContainsAny(stream.Description, "<>"):
		return fault.New(fault.Invalid, "description", "must not contain < or >")
	case !slices.Contains([]store.Handling{store.ByNobody, store.ByUs, store.BySender}, stream.Unsubscribe):
		return fault.New(fault.Invalid, "unsubscribe", "is no known way to unsubscribe")
	case stream.Kind == store.Broadcasts && stream.Unsubscribe == store.ByNobody:
		return fault.New(fault.WrongState, "unsubscribe", "cannot be none: recipients of broadcasts must be able to leave")
	case stream.Kind == store.Inbound && stream.Unsubscribe != store.ByNobody:
		return fault.New(fault.WrongState, "unsubscribe", "must be none: this stream sends nothing")
	}
	return nil
}

// StreamChanges holds what can be set on a stream. Nil leaves a value as it is.
type StreamChanges struct {
	Name, Description *string
	Unsubscribe       *store.Handling
	Archived          *bool // an archived stream sends nothing, and keeps all that it has
}

// UpdateStream changes a stream of the caller's server.
func (s *Service) UpdateStream(ctx context.Context, c Caller, id string, ch StreamChanges) (stream store.Stream, err error) {
	_, err = s.UpdateServer(ctx, c, c.Server.ID, func(_ *store.Tx, server *store.Server) error {
		if stream, err = FindStream(*server, id); err != nil {
			return err
		} else if err := ch.apply(&stream); err != nil {
			return err
		}
		all := Streams(*server)
		all[slices.IndexFunc(all, func(other store.Stream) bool { return other.ID == stream.ID })] = stream
		server.Settings.Streams = all
		return checkStream(stream)
	})
	return stream, err
}

func (ch StreamChanges) apply(stream *store.Stream) error {
	stream.Name, stream.Description = *cmp.Or(ch.Name, &stream.Name), *cmp.Or(ch.Description, &stream.Description)
	stream.Unsubscribe, stream.UpdatedAt = *cmp.Or(ch.Unsubscribe, &stream.Unsubscribe), store.Now()
	switch {
	case ch.Archived == nil:
	case !*ch.Archived:
		stream.ArchivedAt = time.Time{}
	case stream.ID == Outbound || stream.ID == store.InboundStream:
		return fault.New(fault.WrongState, "archived", "is not possible for the streams %s and %s", Outbound, store.InboundStream)
	case stream.ArchivedAt.IsZero():
		stream.ArchivedAt = stream.UpdatedAt
	}
	return nil
}
