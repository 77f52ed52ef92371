package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/netguard"
)

const (
	defaultURL     = "http://127.0.0.1:8525"
	callTimeout    = 5 * time.Minute // 40 MB over a slow line
	rateLimitTries = 10
)

// remote holds the flags of every command that talks to a running server.
type remote struct {
	URL string `name:"url" placeholder:"URL" help:"Where Postwain is. Default: http://127.0.0.1:8525."`
	Key string `env:"-" placeholder:"KEY" help:"The key or token to use. Other users can read a command line, so prefer $POSTWAIN_KEY, or for the account token $POSTWAIN_ACCOUNT_TOKEN."`
}

// Validate looks at the command line itself, because the parser replaces what is not UTF-8.
func (remote) Validate() error {
	if i := slices.IndexFunc(os.Args[1:], func(arg string) bool { return !utf8.ValidString(arg) }); i >= 0 {
		return fmt.Errorf("%s is not UTF-8; run the command in a UTF-8 locale", fault.Quote(os.Args[i+1]))
	}
	return nil
}

// credential is a kind of key, with the variables that may hold it, best first.
type credential struct {
	name      string
	variables []string
}

var (
	serverKey    = credential{"an API key or a server token", []string{"POSTWAIN_KEY", "POSTWAIN_API_KEY"}}
	accountToken = credential{"the account token", []string{"POSTWAIN_ACCOUNT_TOKEN", "POSTWAIN_KEY", "POSTWAIN_API_KEY"}}
)

// client calls the API under /v1. Its errors carry an exit status.
type client struct {
	base, key string
	// What an error tells the user to check.
	urlFrom, keyFrom string
}

func (r remote) client(need credential) (client, error) {
	c := client{key: r.Key, urlFrom: "--url", keyFrom: "--key"}
	for _, name := range need.variables {
		if c.key == "" {
			c.key, c.keyFrom = os.Getenv(name), name
		}
	}
	c.key = strings.TrimSpace(c.key)
	c.base = strings.TrimSuffix(strings.TrimRight(cmp.Or(r.URL, defaultURL), "/"), "/v1")
	switch {
	case !isWebAddress(c.base):
		return c, exitWith(exitUsage, "--url is not a web address; write it like https://mail.example.com")
	case c.key == "":
		return c, exitWith(exNoPerm, "there is no key; give %s with --key or %s", need.name, need.variables[0])
	case mail.HasControl(c.key):
		return c, exitWith(exNoPerm, "%s holds more than one line; give the key alone", c.keyFrom)
	}
	return c, nil
}

func isWebAddress(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// noRedirects keeps a POST from turning into a GET, whose 200 would pass for success.
func noRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// request is one call. A body is sent as JSON.
type request struct {
	method, path string
	body         any
	header       [2]string // a name and a value, which may be empty
}

// open returns the body of a successful reply. It waits out the rate limit,
// since a request that is refused for it has done nothing.
func (c client) open(ctx context.Context, r request) (io.ReadCloser, error) {
	var body []byte
	if r.body != nil {
		var err error
		if body, err = json.Marshal(r.body); err != nil {
			return nil, fmt.Errorf("the request cannot be written (%w); give all text in UTF-8", err)
		}
	}
	for try := 1; ; try++ {
		response, err := c.roundTrip(ctx, r, body)
		if err != nil {
			return nil, err
		} else if response.StatusCode/100 == 2 {
			return response.Body, nil
		}
		err = c.refusal(response)
		if response.StatusCode != http.StatusTooManyRequests || try == rateLimitTries {
			return nil, err
		}
		pause(ctx, time.Second+rand.N(time.Second)) // so that jobs which started together part
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (c client) roundTrip(ctx context.Context, r request, body []byte) (*http.Response, error) {
	out, err := http.NewRequestWithContext(ctx, r.method, c.base+"/v1"+r.path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	out.Header.Set("Authorization", "Bearer "+c.key)
	out.Header.Set("Content-Type", "application/json")
	if r.header[1] != "" {
		out.Header.Set(r.header[0], r.header[1])
	}
	response, err := (&http.Client{CheckRedirect: noRedirects}).Do(out)
	if err == nil {
		return response, nil
	} else if neverConnected(err) {
		return nil, exitWith(exTempFail, "cannot reach Postwain (%w); start it, or say where it is with %s", netguard.Cause(err), c.urlFrom)
	}
	return nil, c.unanswered(netguard.Cause(err))
}

func neverConnected(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op == "dial"
}

func (c client) unanswered(cause error) error {
	return exitWith(exTempFail, "Postwain gave no answer (%w); check %s, and whether the request took effect, before you try again", cause, c.urlFrom)
}

func (c client) refusal(response *http.Response) error {
	defer func() { _ = response.Body.Close() }()
	var reply struct {
		Name    string `json:"name"`
		Message string `json:"message"`
	}
	_ = json.UnmarshalRead(response.Body, &reply) // a proxy's page has neither
	message := mail.Printable(reply.Message)
	switch status := response.StatusCode; {
	case status >= 500 || status == http.StatusTooManyRequests:
		return exitWith(exTempFail, "%s", cmp.Or(message, "the answer was "+mail.Printable(response.Status)+"; try again later"))
	case status/100 == 3:
		return exitWith(exitUsage, "%s leads on to %q; give the final address", c.urlFrom, response.Header.Get("Location"))
	case message == "":
		return exitWith(exitUsage, "the answer was %s, and not from Postwain; check %s, and any proxy in between", mail.Printable(response.Status), c.urlFrom)
	case slices.Contains([]string{"invalid_api_key", "restricted_api_key", "invalid_access"}, reply.Name):
		return exitWith(exNoPerm, "%s Check %s.", message, c.keyFrom)
	}
	return errors.New(message)
}
