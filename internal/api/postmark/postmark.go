// Package postmark is the door at the root. It speaks Postmark's wire format,
// as Postmark's SDKs really send it. It translates, and holds no rules.
package postmark

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/erasure"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/signature"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/template"
	"github.com/postwain/postwain/internal/webhook"
)

// API is what the door leads to.
type API struct {
	Log          *slog.Logger
	PublicURL    string
	Accounts     *account.Service
	Domains      *domain.Service
	Intake       *intake.Service
	History      *history.Service
	Suppressions *suppression.Service
	Webhooks     *webhook.Service
	Inboxes      *inbox.Service
	Inbound      *inbound.Service
	Templates    *template.Service
	Stats        *stats.Service
	Signatures   *signature.Service
	Removals     *erasure.Service
}

// call is one request of a caller who was admitted.
type call struct {
	*http.Request
	w      http.ResponseWriter
	caller account.Caller
	isTest bool // it holds testToken
}

// testToken has a send checked, and nothing more.
const testToken = "POSTMARK_API_TEST"

type route struct {
	pattern string // in lower case
	serve   func(call) error
}

// A group of routes shares a kind of token, and has its own error codes.
type group struct {
	need    account.Need
	explain func(*fault.Error) errorReply
	routes  []route
}

// Handler serves paths that are clean already.
func (a *API) Handler() http.Handler {
	// These stand where a message's id does, which one ServeMux calls a conflict.
	mux, visits := http.NewServeMux(), http.NewServeMux()
	isVisit := regexp.MustCompile(`/messages/outbound/(opens|clicks)(/[^/]+)?$`).MatchString
	for _, g := range a.groups() {
		for _, rt := range g.routes {
			on := mux
			if isVisit(rt.pattern) {
				on = visits
			}
			on.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) { a.serve(call{Request: r, w: w}, g, rt) })
		}
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, http.StatusNotFound, errorReply{http.StatusNotFound,
			fmt.Sprintf("Postwain has no route %s %s. Its own API is described at /v1/openapi.json.", r.Method, fault.Quote(r.URL.Path))})
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The SDKs disagree on case: verifyDkim, verifyDKIM, verifydkim.
		r.URL.Path, r.URL.RawPath = strings.ToLower(r.URL.Path), ""
		if r.Method == http.MethodGet && strings.HasPrefix(r.URL.Path, "/messages/outbound/") && isVisit(r.URL.Path) {
			visits.ServeHTTP(w, r)
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}

func (a *API) serve(c call, g group, rt route) {
	kind := "Server"
	if g.need == account.ToManageAccount {
		kind = "Account"
	}
	var err error
	token := c.Header.Get("X-Postmark-" + kind + "-Token")
	if c.isTest = strings.EqualFold(token, testToken) && (rt.pattern == "POST /email" || rt.pattern == "POST /email/batch"); c.isTest {
		c.caller.Server.Sandbox = true
	} else {
		c.caller, err = a.Accounts.AdmitFrom(c.Context(), c.RemoteAddr, token, g.need)
	}
	if refusal, refused := fault.As(err); refused && refusal.Kind != fault.RateLimited {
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
		a.fail(c, g, err)
	}
}

// Success is always 200: four of the SDKs take 201 for a failure.
func ok[T any](c call, v T) error { return httpjson.Write(c.w, http.StatusOK, v) }

// number returns the id in the path. One that is malformed becomes 0, which names nothing.
func (c call) number(prefix ids.Prefix) int64 {
	n, _ := prefix.ParseNumber(c.PathValue("id"))
	return n
}

// uuid is number for what has a UUID.
func (c call) uuid() ids.ID {
	if id, ok := ids.Email.Parse(c.PathValue("id")); ok {
		return id
	}
	return ids.ID{}
}

func read[T any](c call) (T, error) { return httpjson.Read[T](c.Request, httpjson.IgnoreUnknown) }

// readData is read for the routes that have a code of their own for a request with no body.
func readData[T any](c call) (T, error) {
	v, err := read[*T](c)
	if err == nil && (v == nil || c.ContentLength == 0) {
		err = fault.New(fault.Missing, "body", "is required: a JSON object")
	}
	return *cmp.Or(v, new(T)), err
}

// ack is the reply to a change that has nothing to show.
func ack(c call, err error, format string, args ...any) error {
	if err != nil {
		return err
	}
	return ok(c, errorReply{0, fmt.Sprintf(format, args...)})
}

// each shows the rows of a list.
func each[Row, T any](rows []Row, show func(Row) T) []T {
	shown := make([]T, len(rows))
	for i, row := range rows {
		shown[i] = show(row)
	}
	return shown
}

// Package intake embeds the zone files.
var eastern, _ = time.LoadLocation("America/New_York")

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(eastern).Format("2006-01-02T15:04:05.0000000-07:00")
}
