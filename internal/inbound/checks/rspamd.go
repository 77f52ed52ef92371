package checks

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"path"
	"slices"
	"time"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
)

const maxScanReply = 1 << 20

// scanner speaks https://rspamd.com/doc/developers/protocol.html.
type scanner struct {
	url       string // without the password, so fit for the log
	password  string
	transport *http.Transport // follows no redirect and heeds no proxy setting
}

func newScanner(resolver *netguard.Resolver, rspamd *url.URL) *scanner {
	endpoint := *rspamd
	endpoint.User = nil
	if path.Base(endpoint.Path) != "checkv2" {
		endpoint = *endpoint.JoinPath("checkv2")
	}
	password, _ := rspamd.User.Password()
	return &scanner{
		url:      endpoint.String(),
		password: cmp.Or(password, rspamd.User.Username()), // rspamd has no users, so a lone word is the password
		transport: &http.Transport{
			DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
				return resolver.DialTrusted(ctx, address)
			},
			TLSHandshakeTimeout: timeLimit,
			IdleConnTimeout:     30 * time.Second,
		},
	}
}

func (c *Checker) score(ctx context.Context, e Envelope, message *io.SectionReader) *Spam {
	spam, err := c.scanner.scan(ctx, e, message)
	if err != nil {
		c.log.Warn("a received message has no spam score; check that rspamd is running at this URL, and its password",
			"url", c.scanner.url, "error", err)
	}
	return spam
}

func (s *scanner) scan(ctx context.Context, e Envelope, message *io.SectionReader) (*Spam, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, io.NewSectionReader(message, 0, message.Size()))
	if err != nil {
		return nil, err
	}
	request.ContentLength, request.Header = message.Size(), s.header(e)
	response, err := s.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("rspamd answered %s", response.Status)
	}
	var reply struct {
		Score   *float64            `json:"score"`
		Symbols map[string]struct{} `json:"symbols"`
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxScanReply)).Decode(&reply); err != nil {
		return nil, fmt.Errorf("read rspamd's answer: %w", err)
	}
	if reply.Score == nil {
		return nil, errors.New("rspamd's answer has no score")
	}
	return &Spam{Score: *reply.Score, Symbols: slices.Sorted(maps.Keys(reply.Symbols))}, nil
}

// header cleans what the sender wrote. A control character would fail the
// request, and so spare the message its score.
func (s *scanner) header(e Envelope) http.Header {
	h := http.Header{}
	if e.IP.IsValid() {
		h.Set("IP", e.IP.String())
	}
	h.Set("Helo", mail.Printable(e.Helo))
	h.Set("From", cmp.Or(mail.Printable(e.From), "<>"))
	for _, to := range e.To {
		h.Add("Rcpt", mail.Printable(to))
	}
	if s.password != "" {
		h.Set("Password", s.password)
	}
	return h
}
