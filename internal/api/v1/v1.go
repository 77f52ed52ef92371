// Package v1 is the door under /v1. It speaks Resend's wire format, with our
// own fields beside Resend's. It translates, and holds no rules.
package v1

import (
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/feedback"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/webhook"
)

// API is what the door leads to.
type API struct {
	Log          *slog.Logger
	PublicURL    string // without a final slash
	Accounts     *account.Service
	Domains      *domain.Service
	Intake       *intake.Service
	History      *history.Service
	Suppressions *suppression.Service
	Webhooks     *webhook.Service
	Backlog      *backlog.Service
	Feedback     *feedback.Service
}

// call is one request of a caller who was admitted.
type call struct {
	*http.Request
	w      http.ResponseWriter
	caller account.Caller
}

// anyone marks the routes that take no key.
const anyone account.Need = -1

type route struct {
	pattern string
	need    account.Need
	serve   func(call) error
}

func (a *API) routes() []route {
	const send, server, either, whole = account.ToSend, account.ToManageServer, account.ToManageEither, account.ToManageAccount
	return []route{
		{"GET /v1/openapi.json", anyone, serveOpenAPI},

		{"POST /v1/emails", send, a.sendEmail},
		{"POST /v1/emails/batch", send, a.sendBatch},
		{"GET /v1/emails", server, a.listEmails},
		{"GET /v1/emails/{id}", server, a.getEmail},
		{"PATCH /v1/emails/{id}", server, a.rescheduleEmail},
		{"POST /v1/emails/{id}/cancel", server, a.cancelEmail},
		{"GET /v1/emails/{id}/raw", server, a.getRaw},
		{"GET /v1/emails/{id}/events", server, a.listEvents},
		{"GET /v1/emails/{id}/attachments", server, a.listAttachments},
		{"GET /v1/emails/{id}/attachments/{attachment_id}", server, a.getAttachment},
		{"GET /v1/emails/{id}/attachments/{attachment_id}/download", anyone, a.downloadAttachment},

		{"POST /v1/api-keys", server, a.createKey},
		{"GET /v1/api-keys", server, a.listKeys},
		{"PATCH /v1/api-keys/{id}", server, a.renameKey},
		{"DELETE /v1/api-keys/{id}", server, a.deleteKey},

		{"POST /v1/domains", either, a.createDomain},
		{"GET /v1/domains", either, a.listDomains},
		{"GET /v1/domains/{id}", either, a.getDomain},
		{"PATCH /v1/domains/{id}", either, a.updateDomain},
		{"POST /v1/domains/{id}/verify", either, a.verifyDomain},
		{"POST /v1/domains/{id}/rotate-dkim", either, a.rotateDKIM},
		{"DELETE /v1/domains/{id}", either, a.deleteDomain},

		{"POST /v1/servers", whole, a.createServer},
		{"GET /v1/servers", whole, a.listServers},
		{"GET /v1/servers/{id}", whole, a.getServer},
		{"PATCH /v1/servers/{id}", whole, a.updateServer},
		{"DELETE /v1/servers/{id}", whole, a.deleteServer},
		{"GET /v1/servers/{id}/reputation", either, a.getReputation},
		{"POST /v1/servers/{id}/resume", whole, a.resumeBroadcasts},

		{"GET /v1/queue", whole, a.listLanes},
		{"POST /v1/queue/lanes/{id}/retry", whole, a.retryLane},
		{"POST /v1/queue/lanes/{id}/pause", whole, a.pauseLane(true)},
		{"POST /v1/queue/lanes/{id}/resume", whole, a.pauseLane(false)},
		{"POST /v1/queue/lanes/{id}/cancel", whole, a.cancelLane},
		{"GET /v1/queue/jobs", whole, a.listJobs},
		{"POST /v1/queue/jobs/{id}/retry", whole, a.onJob(backlog.Retry)},
		{"POST /v1/queue/jobs/{id}/cancel", whole, a.onJob(backlog.Cancel)},

		{"GET /v1/reports", whole, a.listReports},
		{"GET /v1/reports/{id}/raw", whole, a.getRawReport},

		{"POST /v1/suppressions", server, a.addSuppression},
		{"GET /v1/suppressions", server, a.listSuppressions},
		{"POST /v1/suppressions/import", server, a.importSuppressions},
		{"GET /v1/suppressions/export", server, a.exportSuppressions},
		{"DELETE /v1/suppressions/{id}", server, a.removeSuppression},

		{"POST /v1/webhooks", server, a.createWebhook},
		{"GET /v1/webhooks", server, a.listWebhooks},
		{"GET /v1/webhooks/{id}", server, a.getWebhook},
		{"PATCH /v1/webhooks/{id}", server, a.updateWebhook},
		{"DELETE /v1/webhooks/{id}", server, a.deleteWebhook},
	}
}

// Handler serves the paths under /v1, which must be clean already.
func (a *API) Handler() http.Handler {
	mux := http.NewServeMux()
	for _, rt := range a.routes() {
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) {
			c := call{Request: r, w: w}
			err := a.admit(&c, rt.need)
			if err == nil {
				err = rt.serve(c)
			}
			if err != nil {
				a.fail(c, err)
			}
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { noRoute(mux, w, r) })
	return mux
}

func (a *API) admit(c *call, need account.Need) (err error) {
	if need == anyone {
		return nil
	}
	if c.caller, err = a.Accounts.Admit(c.Context(), bearer(c.Request), need); err != nil {
		return err
	}
	allowance, err := a.Accounts.Throttle(c.caller, true)
	if allowance.Limit > 0 {
		announce(c.w.Header(), allowance)
	}
	return err
}

func bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// announce writes both families of header. Resend's reset counts seconds from
// now; the X- one is a Unix time.
func announce(h http.Header, a account.Allowance) {
	for _, prefix := range []string{"Ratelimit-", "X-Ratelimit-"} {
		h.Set(prefix+"Limit", strconv.Itoa(a.Limit))
		h.Set(prefix+"Remaining", strconv.Itoa(a.Remaining))
	}
	h.Set("Ratelimit-Policy", fmt.Sprintf("%d;w=1", a.Limit))
	h.Set("Ratelimit-Reset", strconv.Itoa(int(math.Ceil(a.Reset.Seconds()))))
	h.Set("X-Ratelimit-Reset", strconv.FormatInt(time.Now().Add(a.Reset).Unix()+1, 10))
}

func ok[T any](c call, v T) error      { return httpjson.Write(c.w, http.StatusOK, v) }
func created[T any](c call, v T) error { return httpjson.Write(c.w, http.StatusCreated, v) }

// reference is the reply to a change that has nothing else to show.
type reference[ID any] struct {
	Object  string `json:"object"`
	ID      ID     `json:"id"`
	Deleted bool   `json:"deleted,omitzero"`
}

// orNull makes JSON null of a zero value.
func orNull[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}
