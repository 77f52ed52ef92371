package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/netguard"
	"github.com/postwain/postwain/internal/webhook"
	"github.com/postwain/postwain/internal/webhook/format"
)

const (
	listenPause    = time.Second // before trying either side again
	forwardTimeout = 30 * time.Second
	streamSilence  = time.Minute // four of the server's heartbeats
)

type listenCommand struct {
	ForwardTo string   `required:"" placeholder:"URL" help:"Where to post the events, such as http://localhost:3000/hook."`
	Key       string   `env:"POSTWAIN_KEY,POSTWAIN_API_KEY" placeholder:"KEY" help:"An API key with full access, or a server token."`
	URL       string   `name:"url" placeholder:"URL" default:"http://127.0.0.1:8525" help:"Where Postwain is. Default: ${default}."`
	Format    string   `placeholder:"NAME" default:"standard" help:"standard, postscale, mailman or postmark. Default: ${default}."`
	Secret    string   `placeholder:"SECRET" help:"The secret to sign with. Default: a new one, which is printed."`
	Events    []string `placeholder:"NAME" default:"*" help:"The events to forward. Default: all."`
	After     string   `placeholder:"ID" help:"Start after this event, or with start, at the first. Default: from now on."`

	format *format.Format
}

// final is a failure that trying again will not mend.
type final struct{ error }

func (c *listenCommand) Run() (err error) {
	if c.format, err = format.Named(c.Format); err != nil {
		return err
	}
	for flag, value := range map[string]string{"--forward-to": c.ForwardTo, "--url": c.URL} {
		if u, err := url.Parse(value); err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
			return fmt.Errorf("%s is not a web address; write it like http://localhost:3000/hook", flag)
		}
	}
	if c.Key == "" {
		return errors.New("there is no key; give an API key or a server token with --key or POSTWAIN_KEY")
	}
	if c.Secret = cmp.Or(c.Secret, webhook.NewSecret()); c.format == format.Standard {
		c.Secret = format.StandardSecret(c.Secret)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	for ready := false; ; {
		err := c.follow(ctx, &ready)
		if _, isFinal := errors.AsType[final](err); ctx.Err() != nil {
			return nil
		} else if isFinal {
			return err
		} else if !ready {
			return fmt.Errorf("cannot reach Postwain (%w); start it, or say where it is with --url", err)
		}
		fmt.Fprintf(os.Stderr, "Lost Postwain (%v). Trying again.\n", err)
		pause(ctx)
	}
}

func pause(ctx context.Context) {
	select {
	case <-time.After(listenPause):
	case <-ctx.Done():
	}
}

func (c *listenCommand) connect(ctx context.Context) (io.ReadCloser, error) {
	query := url.Values{"format": {c.Format}, "events": {strings.Join(c.Events, ",")}, "after": {c.After}}
	base := strings.TrimSuffix(strings.TrimRight(c.URL, "/"), "/v1")
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/v1/events?"+query.Encode(), nil)
	if err != nil {
		return nil, final{err}
	}
	request.Header.Set("Authorization", "Bearer "+c.Key)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, netguard.Cause(err)
	} else if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer func() { _ = response.Body.Close() }()
	var refusal struct{ Message string }
	_ = json.NewDecoder(response.Body).Decode(&refusal) // a proxy's page has none
	if err = errors.New(cmp.Or(refusal.Message, response.Status)); response.StatusCode/100 == 4 && response.StatusCode != http.StatusTooManyRequests {
		return nil, final{err}
	}
	return nil, err
}

// follow reads server-sent events until the stream ends. c.After moves on only
// when an event has been forwarded, so a new stream leaves no gap.
func (c *listenCommand) follow(ctx context.Context, ready *bool) error {
	reading, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(streamSilence, cancel)
	defer silence.Stop()
	stream, err := c.connect(reading)
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	lines, fields := bufio.NewReader(stream), map[string][]byte{}
	for {
		silence.Reset(streamSilence)
		line, err := lines.ReadBytes('\n')
		if silence.Stop(); err != nil {
			return err
		}
		if name, value, isField := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(": ")); isField {
			fields[string(name)] = value
			continue
		}
		if !*ready {
			*ready = true
			fmt.Printf("Forwarding events as %s. The signing secret is %s\n", c.Format, c.Secret)
		}
		if fields["data"] != nil {
			if err := c.forward(ctx, string(fields["id"]), string(fields["event"]), fields["data"]); err != nil {
				return err
			}
		}
		c.After, fields = cmp.Or(string(fields["id"]), c.After), map[string][]byte{}
	}
}

// forward waits for an application that is restarting. Any connection ends it: an
// event that trips the handler must not hold up the ones behind it.
func (c *listenCommand) forward(ctx context.Context, id, name string, body []byte) error {
	client := http.Client{Timeout: forwardTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	for attempt := 1; ctx.Err() == nil; attempt++ {
		request, err := webhook.NewRequest(ctx, c.format, webhook.Target{URL: c.ForwardTo}, format.Delivery{
			ID: ids.New().String(), EventID: id, EventName: name, Attempt: attempt, Secrets: []string{c.Secret}, Now: time.Now(),
			Body: io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))),
		})
		if err != nil {
			return final{err}
		}
		response, err := client.Do(request)
		if err == nil {
			fmt.Printf("%s  %d  %s  %s\n", time.Now().Format(time.TimeOnly), response.StatusCode, id, name)
			return response.Body.Close()
		} else if refused, ok := errors.AsType[*net.OpError](err); ctx.Err() == nil && (!ok || refused.Op != "dial") {
			fmt.Printf("%s  ---  %s  %s: %v\n", time.Now().Format(time.TimeOnly), id, name, netguard.Cause(err))
			return nil
		} else if attempt == 1 {
			fmt.Fprintf(os.Stderr, "Cannot post %s (%v). Waiting for your application.\n", id, netguard.Cause(err))
		}
		pause(ctx)
	}
	return ctx.Err()
}
