package httpjson

import (
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"syscall"

	"github.com/postwain/postwain/internal/store"
)

// WriteError sends a failure, with the headers that its status calls for.
func WriteError[T any](w http.ResponseWriter, status int, body T) {
	if status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1") // every limit is counted by the second
	} else if status == http.StatusServiceUnavailable && w.Header().Get("Retry-After") == "" {
		w.Header().Set("Retry-After", "5")
	}
	_ = Write(w, status, body) // it holds only strings and numbers
}

// Apologize logs a failure of our own, and returns what the caller may know of it.
func Apologize(log *slog.Logger, r *http.Request, err error) string {
	if r.Context().Err() == nil { // otherwise the client left, which is no failure
		log.Error("request failed", "route", r.Pattern, "error", err)
	}
	return "The server failed, and its log says why. Try again."
}

// StatusOf returns that of a failure of our own.
func StatusOf(err error) int {
	if errors.Is(err, store.ErrUnavailable) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// Sentence gives text its full stop.
func Sentence(text string) string { return strings.TrimSuffix(text, ".") + "." }
