package postmark

import (
	"cmp"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
)

type errorReply struct {
	ErrorCode int
	Message   string
}

func (a *API) fail(c call, g group, err error) {
	refusal, refused := fault.As(err)
	if !refused {
		status := httpjson.StatusOf(err)
		writeError(c.w, status, errorReply{map[int]int{http.StatusServiceUnavailable: 100, http.StatusInternalServerError: 101}[status], httpjson.Apologize(a.Log, c.Request, err)})
		return
	}
	status, reply := http.StatusUnprocessableEntity, explain(refusal, g.explain)
	switch {
	case refusal.Kind == fault.RateLimited:
		status, reply.ErrorCode = http.StatusTooManyRequests, http.StatusTooManyRequests
	case refusal.Kind == fault.TooLarge && refusal.Field == "":
		status = http.StatusRequestEntityTooLarge
	case reply.ErrorCode == bulkNotFound:
		status = http.StatusNotFound
	}
	writeError(c.w, status, reply)
}

// explain gives the codes that all routes share, and leaves the rest to a group.
func explain(f *fault.Error, byGroup func(*fault.Error) errorReply) errorReply {
	switch f.Kind {
	case fault.Malformed:
		return errorReply{402, words(f)}
	case fault.WrongShape:
		return errorReply{403, fmt.Sprintf("Invalid request field(s): '%s'. %s", f.Field, words(f))}
	}
	return byGroup(f)
}

// A cause is a kind of refusal, of a field. Either may be empty, for any.
type cause struct {
	kind  fault.Kind
	field string
}

// codes explains with the code of the closest cause, and our own words.
type codes map[cause]int

func (table codes) explain(f *fault.Error) errorReply {
	if f.Kind == fault.UnknownStream {
		return errorReply{1226, "The message stream for the provided 'ID' was not found."}
	}
	return errorReply{cmp.Or(table[cause{f.Kind, f.Field}], table[cause{kind: f.Kind}], table[cause{field: f.Field}], table[cause{}]), words(f)}
}

func writeError(w http.ResponseWriter, status int, reply errorReply) {
	w.Header().Set("X-PM-ApiErrorCode", strconv.Itoa(reply.ErrorCode))
	httpjson.WriteError(w, status, reply)
}

// fieldNames gives Postmark's name for a field of /v1.
var fieldNames = map[string]string{
	"from": "From", "to": "To", "cc": "Cc", "bcc": "Bcc", "reply_to": "Reply-To", "subject": "Subject", "headers": "Headers",
	"tag": "Tag", "metadata": "Metadata", "name": "Name", "custom_return_path": "ReturnPathDomain",
	"endpoint": "Url", "inbound_domain": "InboundDomain", "spam_threshold": "InboundSpamThreshold",
	"html": "HtmlBody", "text": "TextBody", "stream": "MessageStream", "track_links": "TrackLinks", "tracking_subdomain": "CustomTrackingDomain",
	"alias": "Alias", "layout": "LayoutTemplate", "template.variables": "TemplateModel", "messages": "Messages", "id": "ID",
	"description": "Description", "unsubscribe": "UnsubscribeHandlingType", "note": "ConfirmationPersonalNote", "rule": "Rule",
	"http_auth": "HttpAuth", "requested_for": "RequestedFor", "requested_by": "RequestedBy",
}

var attachmentNames = strings.NewReplacer(
	"attachments", "Attachments", "filename", "Name", "content_type", "ContentType", "content_id", "ContentID", "content", "Content")

func fieldName(f *fault.Error) string {
	return cmp.Or(fieldNames[f.Field], attachmentNames.Replace(f.Field))
}

// words is our own text, for the refusals whose wording no client depends on.
func words(f *fault.Error) string {
	if f.Field == "" {
		return httpjson.Sentence(f.Problem)
	}
	return httpjson.Sentence("'" + fieldName(f) + "' " + strings.ReplaceAll(f.Problem, "`text`", "'TextBody'"))
}
