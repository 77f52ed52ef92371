package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// postwain is an installation, which can be started more than once.
type postwain struct {
	*process
	dir                 string
	profile             string // where the next start writes one, if anywhere
	accountToken, token string
	at                  struct{ HTTP, Submission, SMTP string }
}

func (p *postwain) data() string { return filepath.Join(p.dir, "data") }

// start returns when the program says that it is ready. Apart from addresses,
// only the rate limit differs from the defaults.
func (p *postwain) start(ctx context.Context, b *bench) (err error) {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "POSTWAIN_") })
	if p.accountToken != "" {
		env = append(env, "POSTWAIN_ACCOUNT_TOKEN="+p.accountToken)
	}
	if p.profile != "" {
		env = append(env, "POSTWAIN_CPU_PROFILE="+p.profile)
	}
	p.process, err = launch(filepath.Join(p.dir, "log"), env, b.binary, "serve", "--data", p.data(), "--hostname", "mail.host.test",
		"--http", anyPort, "--submission", anyPort, "--smtp", anyPort, "--dns", b.zone.addr, "--allow-private", "127.0.0.1/32",
		"--relay", "smtp://"+b.sink.addr, "--rate-limit", "0")
	if err != nil {
		return err
	}
	return p.until(ctx, "Postwain was ready", func() bool {
		log, _ := os.ReadFile(p.log)
		for line := range bytes.Lines(log) {
			if bytes.Contains(line, []byte(`"msg":"listening"`)) {
				return json.Unmarshal(line, &p.at) == nil && p.call(http.MethodGet, "/readyz", "", nil, nil) == nil
			}
		}
		return false
	})
}

// install makes a live server with a verified domain and whatever else c needs, and leaves it stopped.
func (p *postwain) install(ctx context.Context, b *bench, c scenario) error {
	p.accountToken = rand.Text() + rand.Text()
	if err := p.start(ctx, b); err != nil {
		return err
	}
	var server struct{ Token string }
	if err := p.call(http.MethodPost, "/v1/servers", p.accountToken, object{"name": "Bench"}, &server); err != nil {
		return err
	}
	p.token = server.Token
	err := p.addDomain(b.zone)
	if c.hook != "" {
		err = errors.Join(err, p.post("/v1/webhooks", object{"endpoint": "http://" + b.hooks.addr + "/", "events": []string{c.hook}}, nil))
	}
	if c.door == mx {
		err = errors.Join(err, p.post("/v1/inboxes", object{"address": "*@" + inboxDomain}, nil))
	}
	if c.templated {
		err = errors.Join(err, p.post("/v1/templates", template(c.size), nil))
	}
	if err != nil {
		return err
	}
	if c.seed != empty {
		return p.seed(ctx, b, c)
	}
	return p.stop()
}

func (p *postwain) addDomain(z *zone) error {
	var domain struct {
		ID, Status string
		Records    []struct{ Type, Name, Value string }
	}
	if err := p.post("/v1/domains", object{"name": ourDomain}, &domain); err != nil {
		return err
	}
	for _, record := range domain.Records {
		z.publish(record.Type, record.Name, record.Value)
	}
	if err := p.post("/v1/domains/"+domain.ID+"/verify", nil, &domain); err != nil {
		return err
	}
	if domain.Status != "verified" {
		return fmt.Errorf("the domain is %s, not verified", domain.Status)
	}
	return nil
}

func (p *postwain) post(path string, body object, reply any) error {
	return p.call(http.MethodPost, path, p.token, body, reply)
}

// call is for setting up and checking, never for the load.
func (p *postwain) call(method, path, token string, body object, reply any) error {
	var content []byte
	if body != nil {
		content, _ = json.Marshal(body) // it holds only strings
	}
	request, err := http.NewRequest(method, "http://"+p.at.HTTP+path, bytes.NewReader(content))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	request.Close = true
	response, err := (&http.Client{Timeout: patience}).Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("%s %s: %s: %.500s", method, path, response.Status, text)
	}
	if err != nil || reply == nil {
		return err
	}
	return json.Unmarshal(text, reply)
}

func (p *postwain) dial(d door) (*client, error) {
	return dial([]string{submission: p.at.Submission, mx: p.at.SMTP, api: p.at.HTTP}[d], d, p.token)
}

func (p *postwain) usage() (usage, error) {
	_, cpu, cpuErr := stat(p.pid())
	resident, residentErr := memoryOf(p.pid(), "status", "VmRSS")
	peak, peakErr := memoryOf(p.pid(), "status", "VmHWM")
	return usage{cpu, resident, peak}, errors.Join(cpuErr, residentErr, peakErr)
}

// toggleProfile returns once the profile has started, or has been written.
func (p *postwain) toggleProfile(ctx context.Context) error {
	if p.profile == "" {
		return nil
	}
	running := exists(p.profile + ".part")
	if err := p.cmd.Process.Signal(syscall.SIGUSR1); err != nil {
		return err
	}
	return p.until(ctx, "Postwain heeded SIGUSR1", func() bool { return exists(p.profile+".part") != running })
}

// stop lets the program record the outcomes that it holds.
func (p *postwain) stop() error {
	if p.end(syscall.SIGTERM); !p.cmd.ProcessState.Success() {
		return fmt.Errorf("the program did not stop cleanly: %v", p.cmd.ProcessState)
	}
	return nil
}

// size returns the bytes in the data folder of a stopped program, once the journal is folded in.
func (p *postwain) size() (total int64, err error) {
	err = p.inDatabase(func(db *sql.DB) error {
		_, err := db.Exec(`PRAGMA wal_checkpoint(TRUNCATE)`)
		return err
	})
	if err != nil {
		return 0, err
	}
	err = filepath.Walk(p.data(), func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	})
	return total, err
}
