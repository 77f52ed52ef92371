package dashboard

import (
	"fmt"
	"html/template"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/webhook/format"
)

var functions = template.FuncMap{
	"asset":     func(name string) string { return Root + "/assets/" + name + "?" + assetVersion() },
	"lower":     func(name any) string { return strings.ToLower(fmt.Sprint(name)) },
	"capital":   capital,
	"count":     count[int64],
	"size":      size,
	"took":      took,
	"percent":   percent,
	"tone":      tone,
	"person":    person,
	"people":    people,
	"filename":  filename,
	"emailID":   ids.Email.Format,
	"eventName": format.StandardName,
	"health":    webhook.HealthOf,
	"verified":  domain.Verified,
	"join":      strings.Join,
	"decode":    mail.DecodeText,
}

// capital makes a label of a name such as rate_limit.
func capital(name any) string {
	text := strings.ReplaceAll(fmt.Sprint(name), "_", " ")
	first, n := utf8.DecodeRuneInString(text)
	if n == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[n:]
}

// count writes 1234567 as 1,234,567.
func count[N int | int64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// counted gives a number its noun.
func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return count(n) + " " + many
}

func size(bytes int64) string {
	switch {
	case bytes < 1000:
		return fmt.Sprint(bytes, " B")
	case bytes < 1e6:
		return fmt.Sprintf("%.1f kB", float64(bytes)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
}

func took(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprint(max(d.Milliseconds(), 1), " ms")
	case d < time.Minute:
		return fmt.Sprintf("%.3g s", d.Seconds())
	case d < time.Hour:
		return fmt.Sprintf("%.0f min", d.Minutes())
	}
	return fmt.Sprintf("%.3g h", d.Hours())
}

// percent keeps two decimals, since complaints matter from 0.1%.
func percent(part, whole int64) string {
	if whole == 0 {
		return "–"
	}
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%.2f", 100*float64(part)/float64(whole)), "0"), ".") + "%"
}

// tone returns the class that colours a state.
func tone(state any) string {
	switch fmt.Sprint(state) {
	case "delivered", "verified", "active", "running", "pass", "live", "unlocked":
		return "good"
	case "deferred", "warning", "throttled", "held", "paused", "pending", "softfail", "sandbox", "locked", "pending_verification":
		return "warn"
	case "bounced", "complained", "blocked", "disabled", "fail", "missing", "wrong", "provisioning_failed":
		return "bad"
	case "received", "sent", "sending", "scheduled", "opened", "clicked", "admin", "provisioning":
		return "info"
	}
	return "plain"
}

func person(a mail.Address) string {
	if a.Name == "" {
		return a.Email
	}
	return undirected(a.Name) + " <" + a.Email + ">"
}

func people(list []mail.Address) string {
	names := make([]string, len(list))
	for i, a := range list {
		names[i] = person(a)
	}
	return strings.Join(names, ", ")
}

func filename(name string) string {
	if name == "" {
		return "attachment"
	}
	return undirected(name)
}

// undirected drops the marks with which "gpj.exe" can be made to read "exe.jpg".
func undirected(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.Is(unicode.Bidi_Control, c) {
			return -1
		}
		return c
	}, text)
}
