package postmark

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/store"
)

// Postmark purges an archived stream after this long. We name the date, as its clients expect, but keep the stream.
const purgeAfter = 45 * 24 * time.Hour

var (
	streamKinds = map[store.StreamKind]string{store.Transactional: "Transactional", store.Broadcasts: "Broadcasts", store.Inbound: "Inbound"}
	handlings   = map[store.Handling]string{store.ByNobody: "None", store.ByUs: "Postmark", store.BySender: "Custom"}
)

// ours reverses one of those tables. A word that it lacks is passed on, to be refused.
func ours[T ~string](table map[T]string, word string) T {
	for own, theirs := range table {
		if strings.EqualFold(word, theirs) {
			return own
		}
	}
	return T(word)
}

var streamCodes = codes{
	{}: 1221, {fault.Missing, "id"}: 1222, {fault.Missing, "name"}: 1223, {field: "name"}: 1224, {field: "streams"}: 1225,
	{field: "id"}: 1227, {fault.Taken, "type"}: 1228, {field: "archived"}: 1229, {fault.Taken, "id"}: 1230,
	{fault.TooLarge, "description"}: 1231, {field: "description"}: 1234, {fault.WrongState, "unsubscribe"}: 1239, {field: "unsubscribe"}: 1240,
}

func explainStream(f *fault.Error) errorReply {
	if f.Field == "id" && f.Value == "all" {
		return errorReply{1237, words(f)}
	} else if f.Field == "id" && f.Value != "" {
		return errorReply{1233, words(f)}
	}
	return streamCodes.explain(f)
}

type subscriptions struct{ UnsubscribeHandlingType string }

type streamReply struct {
	ID                                                    string
	ServerID                                              int64
	Name, MessageStreamType, CreatedAt                    string
	Description, UpdatedAt, ArchivedAt, ExpectedPurgeDate *string
	SubscriptionManagementConfiguration                   subscriptions
}

func (c call) showStream(s store.Stream) streamReply {
	shown := streamReply{
		s.ID, c.caller.Server.ID, s.Name, streamKinds[s.Kind], stamp(s.CreatedAt),
		httpjson.OrNull(s.Description), httpjson.OrNull(stamp(s.UpdatedAt)), httpjson.OrNull(stamp(s.ArchivedAt)), nil, subscriptions{handlings[s.Unsubscribe]},
	}
	if !s.ArchivedAt.IsZero() {
		shown.ExpectedPurgeDate = new(stamp(s.ArchivedAt.Add(purgeAfter)))
	}
	return shown
}

func replyStream(c call, s store.Stream, err error) error {
	if err != nil {
		return err
	}
	return ok(c, c.showStream(s))
}

func (a *API) listStreams(c call) error {
	q := c.query()
	kind, archived := q.choice("MessageStreamType", "All", "Transactional", "Broadcasts", "Inbound"), q.flag("IncludeArchivedStreams")
	if q.err != nil {
		return q.err
	}
	list := slices.DeleteFunc(each(account.Streams(c.caller.Server), c.showStream), func(s streamReply) bool {
		return (kind != "" && kind != "All" && kind != s.MessageStreamType) || (s.ArchivedAt != nil && (archived == nil || !*archived))
	})
	return ok(c, struct {
		MessageStreams []streamReply
		TotalCount     int
	}{list, len(list)})
}

func (a *API) getStream(c call) error {
	s, err := account.FindStream(c.caller.Server, c.PathValue("id"))
	return replyStream(c, s, err)
}

type streamRequest struct {
	ID, Name, MessageStreamType         string
	Description                         *string
	SubscriptionManagementConfiguration subscriptions
}

func (req streamRequest) handling() store.Handling {
	return ours(handlings, req.SubscriptionManagementConfiguration.UnsubscribeHandlingType)
}

func (a *API) createStream(c call) error {
	req, err := read[streamRequest](c)
	if err != nil {
		return err
	}
	s, err := a.Accounts.CreateStream(c.Context(), c.caller, store.Stream{
		ID: req.ID, Name: req.Name, Description: *cmp.Or(req.Description, new("")), Kind: ours(streamKinds, req.MessageStreamType), Unsubscribe: req.handling(),
	})
	return replyStream(c, s, err)
}

func (a *API) updateStream(c call) error {
	req, err := read[streamRequest](c)
	if err != nil {
		return err
	}
	s, err := a.Accounts.UpdateStream(c.Context(), c.caller, c.PathValue("id"),
		account.StreamChanges{Name: httpjson.OrNull(req.Name), Description: req.Description, Unsubscribe: httpjson.OrNull(req.handling())})
	return replyStream(c, s, err)
}

func (a *API) archiveStream(archived bool) func(call) error {
	return func(c call) error {
		s, err := a.Accounts.UpdateStream(c.Context(), c.caller, c.PathValue("id"), account.StreamChanges{Archived: &archived})
		return replyStream(c, s, err)
	}
}
