package tlspolicy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The modes of a policy (RFC 8461 §5).
const (
	modeEnforce = "enforce"
	modeTesting = "testing"
	modeNone    = "none"
)

const (
	longestMaxAge  = 31557600       // seconds (RFC 8461 §3.2)
	shortestMaxAge = 60             // or max_age: 0 would cost a fetch for each message
	refreshAfter   = 24 * time.Hour // RFC 8461 §3.3
	maxPatterns    = 100            // bounds the memory that one domain can take
	maxNameLength  = 255
)

var (
	idSyntax      = regexp.MustCompile(`^[A-Za-z0-9]{1,32}$`)
	patternSyntax = regexp.MustCompile(`^(\*\.)?[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
)

// stsPolicy is a fetched policy. Its JSON is kept in the Store, so later
// versions must read these names. A nil policy is none, and demands nothing.
type stsPolicy struct {
	ID        string    `json:"id"`
	Mode      string    `json:"mode"`
	MX        []string  `json:"mx,omitempty"`
	MaxAge    uint64    `json:"max_age_seconds"`
	FetchedAt time.Time `json:"fetched_at"`
}

func (p *stsPolicy) is(mode string) bool { return p != nil && p.Mode == mode }

// excludes reports whether the policy forbids delivery to host.
func (p *stsPolicy) excludes(host string) bool {
	return p.is(modeEnforce) && !slices.ContainsFunc(p.MX, func(pattern string) bool { return matchName(pattern, host) })
}

func (p *stsPolicy) expired(now time.Time) bool {
	return p != nil && now.Sub(p.FetchedAt) >= p.lifetime()
}

// due reports whether it is time to fetch the policy again, ahead of its expiry.
func (p *stsPolicy) due(now time.Time) bool {
	return p != nil && now.Sub(p.FetchedAt) >= min(p.lifetime()/2, refreshAfter)
}

func (p *stsPolicy) lifetime() time.Duration {
	return time.Duration(min(max(p.MaxAge, shortestMaxAge), longestMaxAge)) * time.Second
}

func (p *stsPolicy) validate() error {
	switch {
	case !p.is(modeEnforce) && !p.is(modeTesting) && !p.is(modeNone):
		return fmt.Errorf("the policy has the unknown mode %.50q", p.Mode)
	case len(p.MX) == 0 && !p.is(modeNone):
		return errors.New("the policy lists no mx")
	case len(p.MX) > maxPatterns:
		return fmt.Errorf("the policy lists more than %d mx", maxPatterns)
	}
	for _, pattern := range p.MX {
		if len(pattern) > maxNameLength || !patternSyntax.MatchString(pattern) {
			return fmt.Errorf("the policy's mx %.50q is not a host name", pattern)
		}
	}
	return nil
}

// parsePolicy reads a policy file (RFC 8461 §3.2). It forgives what editors
// add: a byte-order mark, empty lines and stray spaces.
func parsePolicy(text string) (*stsPolicy, error) {
	p, fields := new(stsPolicy), map[string]string{}
	for line := range strings.Lines(strings.TrimPrefix(text, "\uFEFF")) {
		key, value, _ := strings.Cut(line, ":")
		// The clone lets go of the file, which may be far larger.
		key, value = strings.TrimSpace(key), strings.Clone(strings.TrimSpace(value))
		if key == "mx" {
			p.MX = append(p.MX, normalize(value))
		} else if _, repeated := fields[key]; !repeated {
			fields[key] = value
		}
	}
	if fields["version"] != "STSv1" {
		return nil, errors.New("the policy's version is not STSv1")
	}
	maxAge, err := strconv.ParseUint(fields["max_age"], 10, 64)
	if err != nil {
		return nil, errors.New("the policy's max_age is not a number of seconds")
	}
	p.Mode, p.MaxAge = fields["mode"], min(maxAge, longestMaxAge)
	if p.is(modeNone) {
		p.MX = nil // a slip in a list that has no use must not keep the old policy in force
	}
	if err := p.validate(); err != nil {
		return nil, err
	}
	return p, nil
}

// parseID returns the policy id that a domain's _mta-sts records announce, or
// "" unless exactly one of them announces one (RFC 8461 §3.1).
func parseID(records []string) string {
	var announcements []string
	for _, record := range records {
		if version, fields, ok := strings.Cut(record, ";"); ok && strings.TrimRight(version, " \t") == "v=STSv1" {
			announcements = append(announcements, fields)
		}
	}
	if len(announcements) != 1 {
		return ""
	}
	for field := range strings.SplitSeq(announcements[0], ";") {
		if id, ok := strings.CutPrefix(strings.TrimSpace(field), "id="); ok {
			return strings.Clone(idSyntax.FindString(id))
		}
	}
	return ""
}
