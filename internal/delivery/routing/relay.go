package routing

import (
	"errors"
	"net/url"
	"strconv"
	"strings"
)

// Relay is an SMTP server, or Postmark, that sends mail on for us.
type Relay struct {
	Name           string
	Host           string
	Port           uint16
	ImplicitTLS    bool
	User, Password string
	PostmarkToken  string // of a server there; then it has no Host
	Limits         Limits
}

// Verified reports whether the relay must prove who it is, over TLS.
func (r *Relay) Verified() bool { return r.User != "" || r.ImplicitTLS || r.PostmarkToken != "" }

// parseRelay reads smtp://[user:password@]host[:port], the same with smtps, or postmark://TOKEN@.
// Its errors never quote the password.
func parseRelay(name, raw string) (*Relay, error) {
	u, err := url.Parse(strings.TrimSpace(raw))
	if err == nil && u.Scheme == "postmark" && u.User.Username() != "" && u.Host == "" {
		return &Relay{Name: name, PostmarkToken: u.User.Username(), Limits: relayLimits}, nil
	} else if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, errors.New("must look like smtp://user:password@host:587, smtps://host or postmark://TOKEN@, with any / ? # or % in the password percent-encoded")
	}
	r := &Relay{Name: name, Host: u.Hostname(), Port: 25, ImplicitTLS: u.Scheme == "smtps", User: u.User.Username(), Limits: relayLimits}
	r.Password, _ = u.User.Password()
	switch {
	case u.Port() != "":
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || port == 0 {
			return nil, errors.New("must have a port from 1 to 65535")
		}
		r.Port = uint16(port)
	case r.ImplicitTLS:
		r.Port = 465
	case r.User != "":
		r.Port = 587
	}
	return r, nil
}
