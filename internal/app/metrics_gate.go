package app

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
)

// guardMetrics asks for a token, unless only this machine can be asking.
// Metrics tell of every account, so no other account's token will do.
func (a *app) guardMetrics(next http.Handler) http.Handler {
	open := a.exposure.metricsToken == "" && isPrivate(a.listeners.http) && isPrivate(a.listeners.https)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var err error
		if !open || isProxied(r) || !namesLoopback(r.Host) {
			err = a.admitToMetrics(r)
		}
		switch _, refused := fault.As(err); {
		case err == nil:
			next.ServeHTTP(w, r)
		case !refused:
			http.Error(w, httpjson.Apologize(a.log, r, err), http.StatusInternalServerError)
		case fault.Is(err, fault.RateLimited):
			w.Header().Set("Retry-After", "1")
			http.Error(w, err.Error(), http.StatusTooManyRequests)
		default:
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "Metrics need the first account's token, or that of --metrics-token, in the header Authorization: Bearer <token>.", http.StatusUnauthorized)
		}
	})
}

func (a *app) admitToMetrics(r *http.Request) error {
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if token != "" && subtle.ConstantTimeCompare(secret.Hash(token), secret.Hash(a.exposure.metricsToken)) == 1 {
		return nil
	}
	caller, err := a.accounts.AdmitFrom(r.Context(), r.RemoteAddr, token, account.ToManageAccount)
	if err != nil {
		return err
	}
	return a.accounts.MustOperate(r.Context(), caller)
}

func isPrivate(l net.Listener) bool { return l == nil || l.Addr().(*net.TCPAddr).IP.IsLoopback() }

// namesLoopback is false for a proxy that passes on nothing but the Host, and
// for a page whose own name has been pointed at this machine.
func namesLoopback(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	return name == "localhost" || parseHop(name).IsLoopback()
}
