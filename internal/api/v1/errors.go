package v1

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
)

// errorReply is flat, because Resend's SDKs lose the message of a nested one.
type errorReply struct {
	StatusCode int    `json:"statusCode"`
	Name       string `json:"name"`
	Message    string `json:"message"`
}

// The names are those that Resend's Node SDK knows. Any other kind is a 400.
var errorReplies = map[fault.Kind]errorReply{
	fault.Missing:           {StatusCode: 422, Name: "missing_required_field"},
	fault.BadAttachment:     {StatusCode: 422, Name: "invalid_attachment"},
	fault.TooLarge:          {StatusCode: 413, Name: "validation_error"},
	fault.NoCredential:      {StatusCode: 401, Name: "missing_api_key"},
	fault.Restricted:        {StatusCode: 401, Name: "restricted_api_key"},
	fault.BadCredential:     {StatusCode: 403, Name: "invalid_api_key"},
	fault.Forbidden:         {StatusCode: 403, Name: "invalid_access"},
	fault.UnverifiedSender:  {StatusCode: 403, Name: "validation_error"},
	fault.StreamPaused:      {StatusCode: 403, Name: "validation_error"},
	fault.TenantLocked:      {StatusCode: 403, Name: "validation_error"},
	fault.Upstream:          {StatusCode: 502, Name: "application_error"},
	fault.NotFound:          {StatusCode: 404, Name: "not_found"},
	fault.Taken:             {StatusCode: 409, Name: "validation_error"},
	fault.WrongState:        {StatusCode: 409, Name: "validation_error"},
	fault.Suppressed:        {StatusCode: 422, Name: "validation_error"},
	fault.RateLimited:       {StatusCode: 429, Name: "rate_limit_exceeded"},
	fault.BadIdempotencyKey: {StatusCode: 400, Name: "invalid_idempotency_key"},
	fault.IdempotencyReuse:  {StatusCode: 409, Name: "invalid_idempotent_request"},
}

func (a *API) fail(c call, err error) {
	refusal, ok := fault.As(err)
	if !ok {
		writeError(c.w, errorReply{httpjson.StatusOf(err), "application_error", httpjson.Apologize(a.Log, c.Request, err)})
		return
	}
	reply, ok := errorReplies[refusal.Kind]
	if !ok {
		reply = errorReply{StatusCode: http.StatusBadRequest, Name: "validation_error"}
	}
	reply.Message = httpjson.Sentence(refusal.Error())
	writeError(c.w, reply)
}

func writeError(w http.ResponseWriter, reply errorReply) {
	httpjson.WriteError(w, reply.StatusCode, reply)
}

func noRoute(mux *http.ServeMux, w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPatch, http.MethodDelete} {
		probe := *r
		probe.Method = method
		if _, pattern := mux.Handler(&probe); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		writeError(w, errorReply{http.StatusNotFound, "not_found", fmt.Sprintf("There is no route %s. /v1/openapi.json lists them.", fault.Quote(r.URL.Path))})
		return
	}
	list := strings.Join(allowed, ", ")
	w.Header().Set("Allow", list)
	writeError(w, errorReply{http.StatusMethodNotAllowed, "method_not_allowed", "This route takes only " + list + "."})
}

// WrongBase answers a Resend client that left out /v1. The Go SDK drops it
// silently from a base URL that has no final slash.
func (a *API) WrongBase(w http.ResponseWriter, _ *http.Request) {
	writeError(w, errorReply{http.StatusNotFound, "not_found", "This route is under /v1. Set the base URL to " + a.PublicURL + "/v1/ with its final slash."})
}
