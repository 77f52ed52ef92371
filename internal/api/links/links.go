// Package links is the door for what recipients follow in their mail: the open
// pixel, tracked links, unsubscribing, and confirming a sender. It takes no key.
package links

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/signature"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/tracking"
)

// A transparent GIF of one pixel.
const pixel = "GIF89a\x01\x00\x01\x00\x80\x00\x00\x00\x00\x00\xff\xff\xff!\xf9\x04\x01\x00\x00\x00\x00,\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x02D\x01\x00;"

// A link must lead on even while the database is slow.
const recordTimeout = 2 * time.Second

// API is what the door leads to.
type API struct {
	Log        *slog.Logger
	Tracking   *tracking.Service
	Signatures *signature.Service
}

// Mount adds the door's routes.
func (a *API) Mount(mux *http.ServeMux) {
	mux.HandleFunc(tracking.Path+"{token}", a.follow)
	mux.HandleFunc("GET "+signature.ConfirmPath+"{token}", a.confirm)
}

func (a *API) follow(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	switch t, ok := a.Tracking.Read(r.PathValue("token")); {
	case !ok:
		show(w, http.StatusNotFound, broken)
	case t.Kind == tracking.Unsubscribe:
		a.subscription(w, r, t)
	case t.Kind == tracking.Open:
		a.record(r, t)
		w.Header().Set("Content-Type", "image/gif")
		_, _ = io.WriteString(w, pixel)
	default:
		a.record(r, t)
		w.Header().Set("Location", t.Target)
		w.WriteHeader(http.StatusFound)
	}
}

func (a *API) record(r *http.Request, t tracking.Ticket) {
	if r.Method != http.MethodGet { // only programs ask with HEAD
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), recordTimeout)
	defer cancel()
	client, _ := netip.ParseAddrPort(r.RemoteAddr)
	if err := a.Tracking.Visit(ctx, t, r.UserAgent(), client.Addr().Unmap()); err != nil {
		a.Log.Error("cannot record an open or a click", "email", ids.Email.Format(t.MessageID), "error", err)
	}
}

// subscription changes nothing on a GET, since scanners follow every link. Any
// POST unsubscribes, as RFC 8058 §3.2 asks, but that of our own other button.
func (a *API) subscription(w http.ResponseWriter, r *http.Request, t tracking.Ticket) {
	r.Body = http.MaxBytesReader(w, r.Body, 4<<10)
	var err error
	posted := r.Method == http.MethodPost
	if posted && r.PostFormValue("action") == "resubscribe" {
		err = a.Tracking.Resubscribe(r.Context(), t)
	} else if posted {
		err = a.Tracking.Unsubscribe(r.Context(), t)
	}
	var origin store.Origin
	if err == nil {
		origin, err = a.Tracking.Standing(r.Context(), t)
	}
	p := page{Title: "You are unsubscribed", Text: t.Address + " gets no more of these emails."}
	switch {
	case err != nil:
		a.fail(w, r, err)
		return
	case origin == store.ByRecipient:
		p.Button, p.Action = "Resubscribe", "resubscribe"
	case origin == "" && posted:
		p = page{"You are subscribed again", t.Address + " gets these emails again.", "Unsubscribe", "unsubscribe"}
	case origin == "":
		p = page{"Unsubscribe?", t.Address + " will get no more of these emails.", "Unsubscribe", "unsubscribe"}
	}
	show(w, http.StatusOK, p)
}

func (a *API) confirm(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodHead {
		return
	}
	sender, err := a.Signatures.Confirm(r.Context(), r.PathValue("token"))
	if err != nil {
		a.fail(w, r, err)
		return
	}
	show(w, http.StatusOK, page{Title: "Confirmed", Text: "Email can now be sent as " + sender.From.Email + "."})
}

func (a *API) fail(w http.ResponseWriter, r *http.Request, err error) {
	if fault.Is(err, fault.NotFound) {
		show(w, http.StatusNotFound, broken)
		return
	}
	a.Log.Error("request failed", "route", r.Pattern, "error", err)
	show(w, http.StatusServiceUnavailable, page{Title: "That did not work", Text: "Nothing was changed. Please try again in a moment."})
}
