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
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/template"
	"github.com/postwain/postwain/internal/tenant"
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
	Inboxes      *inbox.Service
	Inbound      *inbound.Service
	Templates    *template.Service
	Stats        *stats.Service
	Tenants      *tenant.Service
	Postmark     PostmarkEvents
	Stopping     <-chan struct{} // closed when streams must end
}

// call is one request of a caller who was admitted.
type call struct {
	*http.Request
	w      http.ResponseWriter
	caller account.Caller
}

// anyone marks the routes that take no key.
const anyone account.Need = -1

// operator marks the routes that show or steer the mail of every account.
const operator account.Need = -2

type route struct {
	pattern string
	need    account.Need
	serve   func(call) error
}

// Handler serves the paths under /v1, which must be clean already.
func (a *API) Handler() http.Handler {
	// "receiving" stands where an email's id does, which one ServeMux calls a conflict.
	const receiving = "/v1/emails/receiving"
	var routes [2][]route
	for _, rt := range a.routes() {
		i := min(strings.Count(rt.pattern, receiving), 1)
		routes[i] = append(routes[i], rt)
	}
	mux, inner := http.NewServeMux(), a.mux(routes[1])
	mux.Handle(receiving, inner)
	mux.Handle(receiving+"/", inner)
	mux.Handle("/", a.mux(routes[0]))
	return mux
}

func (a *API) mux(routes []route) http.Handler {
	mux := http.NewServeMux()
	for _, rt := range routes {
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
	switch need {
	case anyone:
		return nil
	case operator:
		if err := a.admit(c, account.ToManageAccount); err != nil {
			return err
		}
		return a.Accounts.MustOperate(c.Context(), c.caller)
	}
	if c.caller, err = a.Accounts.AdmitFrom(c.Context(), c.RemoteAddr, bearer(c.Request), need); err != nil {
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

func replyDeleted[ID any](c call, object string, id ID, err error) error {
	if err != nil {
		return err
	}
	return ok(c, reference[ID]{Object: object, ID: id, Deleted: true})
}
