package importer

import (
	"net/http"
	"net/url"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/store"
)

const streamsPath = "/message-streams"

type stream struct {
	ID, MessageStreamType string
	ArchivedAt            string `json:",omitempty"`
	streamSettings
}

type streamSettings struct {
	Name, Description                   string
	SubscriptionManagementConfiguration struct{ UnsubscribeHandlingType string }
}

func (s stream) key() string    { return s.ID }
func (s stream) label() string  { return s.ID }
func (s stream) path() string   { return streamsPath + "/" + url.PathEscape(s.ID) }
func (s stream) archived() bool { return s.ArchivedAt != "" }

func listStreams(s side) (streams []stream, err error) {
	if s.absent {
		return firstStreams(), nil
	}
	streams, _, err = list[stream](s, streamsPath+"?MessageStreamType=All&IncludeArchivedStreams=true", "MessageStreams")
	for i, one := range streams {
		// Postwain has no broadcasts that nobody can leave. Custom adds nothing to the mail either.
		if one.MessageStreamType == "Broadcasts" && one.SubscriptionManagementConfiguration.UnsubscribeHandlingType == "None" {
			streams[i].SubscriptionManagementConfiguration.UnsubscribeHandlingType = "Custom"
		}
	}
	return streams, err
}

// firstStreams are those that a new server would have, for a dry run to compare with.
func firstStreams() (streams []stream) {
	for _, first := range account.Streams(store.Server{}) {
		s := stream{ID: first.ID, streamSettings: streamSettings{Name: first.Name}}
		s.SubscriptionManagementConfiguration.UnsubscribeHandlingType = map[store.Handling]string{store.ByNobody: "None", store.ByUs: "Postmark"}[first.Unsubscribe]
		streams = append(streams, s)
	}
	return streams
}

// copyStreams leaves archiving for the end, because an archived stream takes no webhooks.
func copyStreams(from, to side) (streams []stream, archive func()) {
	var toArchive []stream
	streams = kind[stream]{
		name: "stream", path: streamsPath, tally: &to.report.Totals.Streams, list: listStreams,
		differ: func(theirs, ours stream) bool {
			return theirs.streamSettings != ours.streamSettings || theirs.archived() != ours.archived()
		},
		update: func(theirs, ours stream) error {
			_, err := call[stream](to, http.MethodPatch, ours.path(), theirs.streamSettings)
			if err == nil && ours.archived() && !theirs.archived() {
				_, err = call[stream](to, http.MethodPost, ours.path()+"/unarchive", nil)
			}
			return err
		},
		copied: func(theirs, ours stream) {
			if theirs.archived() && !ours.archived() && !to.DryRun {
				toArchive = append(toArchive, ours)
			}
		},
	}.copyAll(from, to)
	return streams, func() {
		for _, s := range toArchive {
			if _, err := call[stream](to, http.MethodPost, s.path()+"/archive", nil); err != nil && to.ctx.Err() == nil {
				to.fail(to.item("stream", s.ID), err)
			}
		}
	}
}
