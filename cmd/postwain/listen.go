package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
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
	Format    string   `placeholder:"NAME" default:"standard" help:"standard, postscale, mailman or postmark. Default: ${default}."`
	Secret    string   `placeholder:"SECRET" help:"The secret to sign with. Default: a new one, which is printed."`
	Events    []string `placeholder:"NAME" default:"*" help:"The events to forward. Default: all."`
	After     string   `placeholder:"ID" help:"Start after this event, or with start, at the first. Default: from now on."`
	remote

	api    client
	format *format.Format
}

// final is a failure that trying again will not mend.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func (c *listenCommand) Run() (err error) {
	if c.format, err = format.Named(c.Format); err != nil {
		return err
	}
	if !isWebAddress(c.ForwardTo) {
		return exitWith(exitUsage, "--forward-to is not a web address; write it like http://localhost:3000/hook")
	}
	if c.api, err = c.client(serverKey); err != nil {
		return err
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
		} else if isFinal || !ready {
			return err
		}
		fmt.Fprintf(os.Stderr, "Lost Postwain, and trying again: %v\n", err)
		pause(ctx, listenPause)
	}
}

func (c *listenCommand) connect(ctx context.Context) (io.ReadCloser, error) {
	query := url.Values{"format": {c.Format}, "events": {strings.Join(c.Events, ",")}, "after": {c.After}}
	stream, err := c.api.open(ctx, request{method: http.MethodGet, path: "/events?" + query.Encode()})
	if err != nil && exitStatus(err) != exTempFail {
		err = final{err}
	}
	return stream, err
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
			return exitWith(exTempFail, "the stream of events ended (%w); check --url, and any proxy in between", err)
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
	client := http.Client{Timeout: forwardTimeout, CheckRedirect: noRedirects}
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
		} else if ctx.Err() == nil && !neverConnected(err) {
			fmt.Printf("%s  ---  %s  %s: %v\n", time.Now().Format(time.TimeOnly), id, name, netguard.Cause(err))
			return nil
		} else if attempt == 1 {
			fmt.Fprintf(os.Stderr, "Cannot post %s (%v). Waiting for your application.\n", id, netguard.Cause(err))
		}
		pause(ctx, listenPause)
	}
	return ctx.Err()
}
