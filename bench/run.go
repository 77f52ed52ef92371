package main

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

const (
	samples  = 20 // messages of a run whose signatures are verified
	idleWait = 2 * time.Second
)

// runCase measures one case once, on a program that it starts and stops.
func (b *bench) runCase(ctx context.Context, c scenario, round int) (r result, err error) {
	if c.build != nil && b.requests[c.name] == nil {
		if b.requests[c.name], err = c.build(b, c); err != nil {
			return nil, err
		}
	}
	dir := filepath.Join(b.work, c.name)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	runtime.GC()
	if c.postfix {
		r, err = b.runPostfix(ctx, c, dir)
	} else {
		r, err = b.runPostwain(ctx, c, dir, round)
	}
	if log := endOf(filepath.Join(dir, "log")); err != nil && ctx.Err() == nil && len(log) > 0 {
		return nil, fmt.Errorf("%w\nThe end of the log:\n%s", err, log)
	}
	if c.seed == empty {
		err = errors.Join(err, os.RemoveAll(dir))
	}
	return r, err
}

func (b *bench) runPostfix(ctx context.Context, c scenario, dir string) (result, error) {
	p := &postfix{dir: dir}
	defer p.kill()
	if err := p.start(ctx, b); err != nil {
		return nil, err
	}
	if c.build == nil {
		return idle(p)
	}
	l := b.newLoad(c)
	r, err := l.measure(ctx, p, c.door, func(context.Context) error { return nil })
	if err != nil {
		return nil, err
	}
	if err := p.finish(ctx); err != nil {
		return nil, err
	}
	return r, b.audit(c, l.warmUp+l.timed)
}

func (b *bench) runPostwain(ctx context.Context, c scenario, dir string, round int) (result, error) {
	p, installed := b.seeded[c.name]
	if !installed {
		p = &postwain{dir: dir}
	}
	defer func() { p.end(syscall.SIGKILL) }()
	if !installed {
		if err := p.install(ctx, b, c); err != nil {
			return nil, err
		}
	}
	if c.seed != empty {
		b.seeded[c.name] = p
	}
	if b.profile != "" {
		p.profile = filepath.Join(b.profile, fmt.Sprintf("%s-%d.pprof", c.name, round))
		_ = os.Remove(p.profile + ".part") // left by a run that was cut short
	}
	if c.seed == queued {
		return b.drain(ctx, p, c)
	}
	before, err := p.size()
	if err := errors.Join(err, p.start(ctx, b)); err != nil {
		return nil, err
	}
	if c.build == nil {
		return idle(p)
	}
	l := b.newLoad(c)
	r, err := l.measure(ctx, p, c.door, p.toggleProfile)
	if err == nil && c.door == mx {
		err = checkedInbound(p, l.end, l.warmUp+l.timed)
	}
	if err != nil {
		return nil, err
	}
	if err := p.stop(); err != nil {
		return nil, err
	}
	after, err := p.size()
	r[kept] = float64(after-before) / float64(l.warmUp+l.timed)
	return r, errors.Join(err, p.inDatabase(noJobsLeft), b.audit(c, l.warmUp+l.timed))
}

func (b *bench) newLoad(c scenario) *load {
	requests := b.requests[c.name]
	l := &load{plan: b.plan(c, requests[0].messages), requests: requests, inTurn: c.inTurn}
	keep := samples
	if c.burst {
		keep = 1 // copying more would weigh on the run
	}
	if l.end = b.sink.open(l.warmUp+l.timed, keep); c.hook != "" {
		l.end = b.hooks.open(l.warmUp+l.timed, keep)
	}
	syscall.Sync() // so that no run pays for the writes of the one before
	return l
}

func idle(p program) (result, error) {
	time.Sleep(idleWait)
	u, err := p.usage()
	return result{memory: u.resident / mb}, err
}

// drain starts p on its full queue, and lets it deliver a part.
func (b *bench) drain(ctx context.Context, p *postwain, c scenario) (result, error) {
	count := b.scaled(c.count)
	end, start := b.sink.open(count, samples), time.Now()
	if err := p.start(ctx, b); err != nil {
		return nil, err
	}
	took := time.Since(start)
	r, err := timed(ctx, p, end, p.toggleProfile, func() error {
		early, _ := end.progress()
		return end.await(ctx, early+count)
	})
	if err != nil {
		return nil, err
	}
	r[ready] = took.Seconds()
	return r, errors.Join(p.stop(), b.audit(c, 0))
}

// noJobsLeft shows that every outcome was recorded, so that nothing would be sent again.
func noJobsLeft(db *sql.DB) error {
	var left int
	if err := db.QueryRow(`SELECT count(*) FROM jobs`).Scan(&left); err != nil || left == 0 {
		return err
	}
	return fmt.Errorf("everything has arrived, but %d jobs are still queued", left)
}

// checkedInbound shows that the program did the work of checking what it received.
func checkedInbound(p *postwain, events *ledger, count int) error {
	return events.audit(count, func(sample []byte) error {
		var event struct {
			Data struct {
				EmailID string `json:"email_id"`
			}
		}
		var email struct {
			Checks struct{ SPF, DKIM, DMARC string }
		}
		if err := json.Unmarshal(sample, &event); err != nil {
			return err
		}
		if err := p.call(http.MethodGet, "/v1/emails/receiving/"+event.Data.EmailID, p.token, nil, &email); err != nil {
			return err
		}
		if c := email.Checks; c.SPF != "pass" || c.DKIM != "pass" || c.DMARC != "pass" {
			return fmt.Errorf("the checks gave %+v", c)
		}
		return nil
	})
}

func (b *bench) audit(c scenario, count int) error {
	if c.hook != "" {
		err := b.hooks.ledger.Load().audit(count, func(event []byte) error {
			if !bytes.Contains(event, []byte(`"`+c.hook+`"`)) {
				return fmt.Errorf("an event is not %s", c.hook)
			}
			return nil
		})
		if err != nil || c.door == mx {
			return err
		}
	}
	return b.sink.ledger.Load().audit(count, func(message []byte) error {
		if len(message) < c.size*9/10 {
			return fmt.Errorf("a message has only %d bytes", len(message))
		}
		if c.templated && bytes.Count(bytes.ReplaceAll(message, []byte("=\r\n"), nil), []byte("http://127.0.0.1:")) < 2 {
			return errors.New("a message is not tracked")
		}
		return b.zone.verify(message)
	})
}
