// Package dashboard is the door under /ui: pages that are rendered here and
// load nothing from outside. It calls the services that the APIs call, and
// holds no rules. What a sender wrote is shown as text, or in a sandboxed frame.
package dashboard

import (
	"crypto/subtle"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/inbound"
	"github.com/postwain/postwain/internal/inbox"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/stats"
	"github.com/postwain/postwain/internal/suppression"
	"github.com/postwain/postwain/internal/template"
	"github.com/postwain/postwain/internal/tenant"
	"github.com/postwain/postwain/internal/webhook"
)

// Root is the path that all pages are under.
const Root = "/ui"

const (
	pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; frame-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

	maxForm = 8 << 20 // a template, percent-encoded
)

// Dashboard is what the door leads to.
type Dashboard struct {
	Log          *slog.Logger
	PublicURL    string // without a final slash
	Keys         *secret.Keyring
	Admin        *admin.Service
	Accounts     *account.Service
	Domains      *domain.Service
	Intake       *intake.Service
	History      *history.Service
	Suppressions *suppression.Service
	Webhooks     *webhook.Service
	Backlog      *backlog.Service
	Inboxes      *inbox.Service
	Inbound      *inbound.Service
	Stats        *stats.Service
	Templates    *template.Service
	Tenants      *tenant.Service
}

// page is a path, and the changes that its forms post back to it.
type page struct {
	path    string
	show    handler
	actions actions
}

type handler func(*call) error

// actions holds changes by their verb. Only an admin can make one, and each goes to the audit log.
type actions map[string]func(*call) (done, error)

// done is what an action did.
type done struct {
	Deed   string // for the audit log, which outlives erasures: it names no recipient and no secret
	Next   string // the page to go on to; if empty, the same
	notice        // if it has no Text, it says the Deed
}

// Handler serves the paths under Root, which must be clean already.
func (d *Dashboard) Handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range d.routes() {
		mux.Handle(strings.Replace(pattern, "/", Root+"/", 1), d.serve(serve))
	}
	for _, p := range d.pages() {
		mux.Handle("GET "+Root+p.path, d.serve(d.signedIn(p.show)))
		if p.actions != nil {
			mux.Handle("POST "+Root+p.path, d.serve(d.signedIn(d.act(p))))
		}
	}
	mux.Handle("GET "+Root, d.serve(d.signedIn(home)))
	mux.HandleFunc("GET "+Root+"/assets/{name}", serveAsset)
	mux.Handle("/", d.serve(d.signedIn(func(*call) error { return errNoPage })))
	return mux
}

var (
	errNoPage    = fault.New(fault.NotFound, "", "There is no such page.")
	errStaleForm = fault.New(fault.Forbidden, "", "This form came from another site, or from an earlier session. Reload the page and try again.")
)

func (d *Dashboard) serve(serve handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	_ = origins.AddTrustedOrigin(d.PublicURL) // for a proxy that changes Host; a URL with a path is no origin, and is left out
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", pagePolicy)
		h.Set("Cache-Control", "no-store")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		r.Body = http.MaxBytesReader(w, r.Body, suppression.MaxFileBytes+maxForm)
		c := &call{Request: r, w: w, door: d, status: http.StatusOK}
		var err error = errStaleForm
		if origins.Check(r) == nil {
			err = serve(c)
		}
		if err != nil {
			c.fail(err)
		}
	})
}

// signedIn admits a user, to one of their account's servers if the path names one.
func (d *Dashboard) signedIn(serve handler) handler {
	return func(c *call) (err error) {
		if c.session, err = d.Admin.Resume(c.Context(), c.cookie(sessionCookie), c.client()); fault.Is(err, fault.NoCredential) {
			return toSignIn(c)
		} else if err != nil {
			return err
		}
		if err = d.chooseServer(c); err == nil && c.Method == http.MethodPost {
			err = checkForm(c)
		}
		if err != nil {
			return err
		}
		return serve(c)
	}
}

func checkForm(c *call) error {
	err := c.ParseForm()
	if err == nil {
		// All of it stays in memory, so nothing is left in the temporary folder.
		err = c.ParseMultipartForm(suppression.MaxFileBytes + maxForm)
	}
	if _, tooMuch := errors.AsType[*http.MaxBytesError](err); tooMuch {
		return errLargeFile
	} else if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return fault.New(fault.Malformed, "", "The form could not be read. Send it again.")
	} else if subtle.ConstantTimeCompare([]byte(c.PostFormValue("csrf")), []byte(c.session.CSRFToken())) != 1 {
		return errStaleForm
	}
	return nil
}

// act makes the change that a form names. After a refusal it shows the page again, with what was typed.
func (d *Dashboard) act(p page) handler {
	return func(c *call) error {
		c.verb, c.item, _ = strings.Cut(c.PostFormValue("do"), " ")
		action := p.actions[c.verb]
		if err := c.session.MayChange(); err != nil {
			return err
		} else if action == nil {
			return errNoPage
		}
		did, err := action(c)
		if err != nil {
			return c.again(p.show, err)
		}
		if err := d.Admin.Record(c.Context(), c.session, c.caller.Server.Name, did.Deed); err != nil {
			// The change is made, and its page may hold the only showing of a secret.
			d.Log.Error("cannot write to the audit log", "user", c.session.ID, "deed", did.Deed, "error", err)
		}
		if did.Text == "" {
			did.Text = did.Deed
		}
		if did.Next == "" {
			did.Next = c.URL.RequestURI()
		}
		c.leave(did.notice)
		return c.redirect(did.Next)
	}
}
