package bounce

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// recipientFields is one group of per-recipient fields (RFC 3464 §2.3).
type recipientFields struct{ original, final, action, status, diagnostic string }

func (f *recipientFields) field(name string) *string {
	switch strings.ToLower(strings.TrimRight(name, " ")) {
	case "original-recipient":
		return &f.original
	case "final-recipient":
		return &f.final
	case "action":
		return &f.action
	case "status":
		return &f.status
	case "diagnostic-code":
		return &f.diagnostic
	}
	return nil
}

var fieldLine = regexp.MustCompile(`^([A-Za-z][\w-]* ?):`)

// recipientGroups takes the fields in any order. A repeated field starts a
// new group, since some servers leave out the empty line between two.
func recipientGroups(text string) []recipientFields {
	var (
		groups []recipientFields
		group  recipientFields
		open   *string // the field that a folded line continues
	)
	finish := func() {
		if (group.original != "" || group.final != "") && len(groups) < maxRecipients {
			groups = append(groups, group)
		}
		group, open = recipientFields{}, nil
	}
	for line := range strings.Lines(text) {
		switch m := fieldLine.FindStringSubmatch(line); {
		case m != nil:
			if value := group.field(m[1]); value != nil && *value != "" {
				finish()
			}
			if open = group.field(m[1]); open != nil {
				*open = line[len(m[0]):]
			}
		case strings.TrimSpace(line) == "" || strings.HasPrefix(line, "--"):
			if open = nil; group.final != "" && group.action != "" {
				finish()
			}
		case open != nil && len(*open) < maxClassified:
			*open += line
		}
	}
	finish()
	return groups
}

// readStatus reads a delivery status notification. When it tells of both
// failures and successes, only the failures are returned.
func (m message) readStatus() (Kind, []Recipient) {
	groups := recipientGroups(m.status)
	addresses := make([]string, len(groups))
	for i, g := range groups {
		addresses[i] = g.address()
	}
	var failures, successes []Recipient
	for i, passage := range passages(m.notice, addresses) {
		g := groups[i]
		if g.succeeded() {
			successes = append(successes, Recipient{Address: addresses[i], Diagnostic: g.success()})
		} else {
			failures = append(failures, failed(addresses[i], g.is("delayed"), g.failure(passage)))
		}
	}
	if len(failures) == 0 && len(successes) > 0 {
		return Delivered, successes
	}
	return Bounce, failures
}

var escapedRune = regexp.MustCompile(`\\x\{[0-9A-Fa-f]{2,6}\}`) // RFC 6533 §3

// address prefers the address as the sender gave it to where it was forwarded.
func (f recipientFields) address() string {
	return firstAddress(escapedRune.ReplaceAllStringFunc(f.original+" "+f.final, func(escape string) string {
		code, _ := strconv.ParseInt(escape[3:len(escape)-1], 16, 32) // the pattern checked it
		return string(rune(code))
	}))
}

func (f recipientFields) is(actions ...string) bool {
	return slices.ContainsFunc(words(f.action, ""), func(word string) bool { return slices.Contains(actions, word) })
}

// succeeded knows the actions of RFC 3464 §2.3.3, and Postfix's for a probe.
func (f recipientFields) succeeded() bool {
	return f.is("delivered", "relayed", "expanded", "deliverable") ||
		(f.action == "" && statusIn(f.status) == "" && successStatus.MatchString(f.status))
}

var (
	diagnosticType = regexp.MustCompile(`^\s*[A-Za-z][\w-]* ?;`)
	successStatus  = regexp.MustCompile(`\b2\.[0-7]\.\d{1,3}\b`)
)

func (f recipientFields) said() string {
	return strings.TrimSpace(diagnosticType.ReplaceAllString(f.diagnostic, ""))
}

func (f recipientFields) success() Diagnostic {
	d := Diagnostic{Status: successStatus.FindString(f.status), Text: newDiagnostic(f.said(), "").Text}
	if code, err := strconv.Atoi(d.Text[:min(len(d.Text), 3)]); err == nil && code/100 == 2 {
		d.ReplyCode = code
	}
	return d
}

// failure takes the Diagnostic-Code field, and turns to the notice only when
// that field, which is optional, explains nothing.
func (f recipientFields) failure(p passage) Diagnostic {
	said := f.said()
	if !givesCause(said) {
		_, comment, _ := strings.Cut(f.status, "(")
		said += "\n" + cmp.Or(p.explanation(), strings.TrimRight(comment, ") \n"))
	}
	d := newDiagnostic(said, p.text)
	// The remote server's own status is nearer the truth than the reporter's.
	if status := statusIn(f.status); status != "" && (d.Status == "" || strings.HasSuffix(d.Status, ".0.0")) {
		d.Status = status
	}
	return d
}
