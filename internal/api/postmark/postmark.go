// Package postmark is the door at the root. It speaks Postmark's wire format,
// as Postmark's SDKs really send it. It translates, and holds no rules.
package postmark

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/webhook"
)

// API is what the door leads to.
type API struct {
	Log       *slog.Logger
	PublicURL string
	Accounts  *account.Service
	Domains   *domain.Service
	Intake    *intake.Service
	Inboxes   *inbox.Service
	Webhooks  *webhook.Service
}

// call is one request of a caller who was admitted.
type call struct {
	*http.Request
	w      http.ResponseWriter
	caller account.Caller
}

type route struct {
	pattern string // in lower case
	need    account.Need
	serve   func(call) error
	explain func(*fault.Error) errorReply // each group of routes has its own codes
}

// Handler serves paths that are clean already.
func (a *API) Handler() http.Handler {
	mux := http.NewServeMux()
	for _, rt := range []route{
		{"POST /email", account.ToSend, a.sendEmail, explainSend},
		{"POST /servers", account.ToManageAccount, a.createServer, explainServer},
		{"GET /servers/{id}", account.ToManageAccount, a.getServer, explainServer},
		{"PUT /servers/{id}", account.ToManageAccount, a.updateServer, explainServer},
		{"GET /server", account.ToManageServer, a.getServer, explainServer},
		{"PUT /server", account.ToManageServer, a.updateServer, explainServer},
		{"POST /domains", account.ToManageAccount, a.createDomain, explainDomain},
		{"GET /domains/{id}", account.ToManageAccount, a.getDomain, explainDomain},
		{"PUT /domains/{id}/verifydkim", account.ToManageAccount, a.verify(domain.CheckDKIM), explainDomain},
		{"PUT /domains/{id}/verifyreturnpath", account.ToManageAccount, a.verify(domain.CheckReturnPath), explainDomain},
		{"POST /domains/{id}/rotatedkim", account.ToManageAccount, a.rotateDKIM, explainDomain},
	} {
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) { a.serve(call{Request: r, w: w}, rt) })
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, http.StatusNotFound, errorReply{http.StatusNotFound,
			fmt.Sprintf("Postwain has no route %s %s. Its own API is described at /v1/openapi.json.", r.Method, fault.Quote(r.URL.Path))})
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The SDKs disagree on case: verifyDkim, verifyDKIM, verifydkim.
		r.URL.Path, r.URL.RawPath = strings.ToLower(r.URL.Path), ""
		mux.ServeHTTP(w, r)
	})
}

func (a *API) serve(c call, rt route) {
	kind := "Server"
	if rt.need == account.ToManageAccount {
		kind = "Account"
	}
	var err error
	c.caller, err = a.Accounts.Admit(c.Context(), c.Header.Get("X-Postmark-"+kind+"-Token"), rt.need)
	if _, refused := fault.As(err); refused {
		writeError(c.w, http.StatusUnauthorized, errorReply{10,
			fmt.Sprintf("Request does not contain a valid %s token. Send it in the header X-Postmark-%[1]s-Token.", kind)})
		return
	}
	if err == nil {
		_, err = a.Accounts.Throttle(c.caller, false)
	}
	if err == nil {
		err = rt.serve(c)
	}
	if err != nil {
		a.fail(c, rt, err)
	}
}

type errorReply struct {
	ErrorCode int
	Message   string
}

func (a *API) fail(c call, rt route, err error) {
	refusal, refused := fault.As(err)
	if !refused {
		writeError(c.w, http.StatusInternalServerError, errorReply{101, httpjson.Apologize(a.Log, c.Request, err)})
		return
	}
	status, reply := http.StatusUnprocessableEntity, rt.explain(refusal)
	switch {
	case refusal.Kind == fault.RateLimited:
		status, reply.ErrorCode = http.StatusTooManyRequests, http.StatusTooManyRequests
	case refusal.Kind == fault.TooLarge && refusal.Field == "":
		status = http.StatusRequestEntityTooLarge
	case refusal.Kind == fault.Malformed:
		reply.ErrorCode = 402
	case refusal.Kind == fault.WrongShape:
		reply = errorReply{403, fmt.Sprintf("Invalid request field(s): '%s'. %s", refusal.Field, words(refusal))}
	}
	writeError(c.w, status, reply)
}

func writeError(w http.ResponseWriter, status int, reply errorReply) {
	w.Header().Set("X-PM-ApiErrorCode", strconv.Itoa(reply.ErrorCode))
	httpjson.WriteError(w, status, reply)
}

// fieldNames gives Postmark's name for a field of /v1.
var fieldNames = map[string]string{
	"from": "From", "to": "To", "cc": "Cc", "bcc": "Bcc", "reply_to": "Reply-To", "subject": "Subject", "headers": "Headers",
	"tag": "Tag", "metadata": "Metadata", "name": "Name", "custom_return_path": "ReturnPathDomain",
	"endpoint": "HookUrl", "inbound_domain": "InboundDomain", "spam_threshold": "InboundSpamThreshold",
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
	return httpjson.Sentence("'" + fieldName(f) + "' " + f.Problem)
}

// Success is always 200: four of the SDKs take 201 for a failure.
func ok[T any](c call, v T) error { return httpjson.Write(c.w, http.StatusOK, v) }

// number returns the id in the path. One that is malformed becomes 0, which names nothing.
func (c call) number(prefix ids.Prefix) int64 {
	n, _ := prefix.ParseNumber(c.PathValue("id"))
	return n
}
