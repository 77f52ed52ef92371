package app

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/postwain/postwain/internal/api/links"
	"github.com/postwain/postwain/internal/api/postmark"
	v1 "github.com/postwain/postwain/internal/api/v1"
	"github.com/postwain/postwain/internal/store"
)

const probeTimeout = 5 * time.Second

func (a *app) httpServer(own *v1.API, theirs *postmark.API, followed *links.API, room Capacity) *http.Server {
	ownAPI, theirAPI := own.Handler(), theirs.Handler()
	mux := http.NewServeMux()
	mux.Handle("/v1", ownAPI)
	mux.Handle("/v1/", ownAPI)
	a.mountDashboard(mux)
	followed.Mount(mux)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if isResendClient(r) {
			own.WrongBase(w, r)
		} else {
			theirAPI.ServeHTTP(w, r)
		}
	})
	if a.noAPI {
		mux = http.NewServeMux()
	}
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", a.ready)
	mux.Handle("GET /metrics", a.guardMetrics(promhttp.HandlerFor(a.metrics, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})))
	if a.acme != nil {
		mux.Handle("GET /.well-known/acme-challenge/{token}", a.acme.Challenges())
	}
	requests := promauto.With(a.metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "postwain_http_requests_total", Help: "HTTP requests, by status.",
	}, []string{"code"})
	return newHTTPServer(a.log, promhttp.InstrumentHandlerCounter(requests, a.exposure.proxies.unwrap(cleanPaths(room.shed(mux)))))
}

func newHTTPServer(log *slog.Logger, handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 30 * time.Second,
		ReadTimeout:       bodyTimeout,
		WriteTimeout:      15 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
}

// serveHTTP answers on l, if there is one, until the server is shut down.
func (a *app) serveHTTP(l net.Listener) error {
	if l == nil {
		return nil
	}
	if err := a.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// isResendClient tells by the path, or for the paths that both APIs have, by the kind of key.
func isResendClient(r *http.Request) bool {
	first, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	hasPostmarkToken := r.Header.Get("X-Postmark-Server-Token")+r.Header.Get("X-Postmark-Account-Token") != ""
	return first == "emails" || first == "api-keys" || (strings.HasPrefix(r.Header.Get("Authorization"), "Bearer ") && !hasPostmarkToken)
}

// cleanPaths drops doubled and final slashes. ServeMux would redirect, and
// the SDKs that send such paths cannot send a body twice.
func cleanPaths(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = r.Clone(r.Context())
		if r.URL.Path = path.Clean("/" + r.URL.Path); r.URL.RawPath != "" {
			r.URL.RawPath = path.Clean("/" + r.URL.RawPath)
		}
		next.ServeHTTP(w, r)
	})
}

func (a *app) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), probeTimeout)
	defer cancel()
	if err := a.db.Ping(ctx); err != nil {
		a.log.Error("not ready", "error", err)
		http.Error(w, "the database takes no writes", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// queueDepth counts the jobs when metrics are read.
type queueDepth struct{ db *store.DB }

var queueDepthDesc = prometheus.NewDesc("postwain_queue_jobs",
	"Jobs that are due or running, that wait for a later time, or that were given up on.", []string{"kind", "state"}, nil)

func (queueDepth) Describe(out chan<- *prometheus.Desc) { out <- queueDepthDesc }

func (q queueDepth) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	counts, err := q.db.Read(ctx).CountJobs(store.Now())
	if err != nil {
		out <- prometheus.NewInvalidMetric(queueDepthDesc, err)
		return
	}
	byKind := map[store.JobKind]store.JobCount{store.DeliverJob: {}, store.ReleaseJob: {}, store.WebhookJob: {}}
	for _, c := range counts {
		byKind[c.Kind] = c
	}
	for kind, c := range byKind {
		for state, n := range map[string]int64{"due": c.Due, "later": c.Later, "parked": c.Total - c.Due - c.Later} {
			out <- prometheus.MustNewConstMetric(queueDepthDesc, prometheus.GaugeValue, float64(n), string(kind), state)
		}
	}
}
