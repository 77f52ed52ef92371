// Command bench runs Postwain, and Postfix with OpenDKIM, through the same load
// on loopback, and compares them. It fails if a message is refused, lost,
// repeated or badly signed, and never because a figure is poor.
//
// It needs Linux. The comparison needs root, and Debian's postfix and opendkim.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
)

type options struct {
	cases, dir, binary, profile string
	runs, clients               int
	scale                       float64
	onlyPostwain                bool
}

// bench is what all runs share.
type bench struct {
	options
	work     string // a folder of our own within dir
	zone     *zone
	sink     *receiver
	hooks    *receiver
	requests map[string][]request // by case
	seeded   map[string]*postwain // by case, since seeding is slow
}

func main() {
	var o options
	flag.StringVar(&o.cases, "cases", "quick", "a list with commas, of quick, slow, all, "+caseNames())
	flag.IntVar(&o.runs, "runs", 3, "runs of each case, of which the median is shown")
	flag.IntVar(&o.clients, "clients", 64, "concurrent clients")
	flag.Float64Var(&o.scale, "scale", 1, "multiplies every count of messages, the million too")
	flag.StringVar(&o.dir, "dir", "/var/tmp", "where the data folders go: on a real disk, and open to the user postfix")
	flag.StringVar(&o.binary, "binary", "", "the Postwain to run (default: built from this tree)")
	flag.StringVar(&o.profile, "profile", "", "a folder for Postwain's CPU profiles, as CASE-RUN.pprof")
	flag.BoolVar(&o.onlyPostwain, "only-postwain", false, "leave Postfix out")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) error {
	cases, err := choose(o.cases, !o.onlyPostwain)
	if err != nil {
		return err
	}
	if err := o.check(cases); err != nil {
		return err
	}
	b := &bench{options: o, requests: map[string][]request{}, seeded: map[string]*postwain{}}
	if b.work, err = os.MkdirTemp(o.dir, "postwain-bench-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.work) }()
	if err := b.prepare(ctx); err != nil {
		return err
	}
	all := results{}
	for round := 1; round <= b.runs && err == nil; round++ {
		for _, c := range cases {
			var r result
			if r, err = b.runCase(ctx, c, round); err != nil {
				err = fmt.Errorf("%s, run %d: %w", c.name, round, err)
				break
			}
			all[c.name] = append(all[c.name], r)
			fmt.Fprintf(os.Stderr, "run %d of %d: %s: %s\n", round, b.runs, c.name, r)
		}
	}
	if len(all) > 0 {
		b.report(os.Stdout, cases, all, err == nil)
	}
	return err
}

func (o options) check(cases []scenario) error {
	if o.runs < 1 || o.clients < 1 || !(o.scale > 0 && o.scale <= 50) || flag.NArg() > 0 {
		return errors.New("-runs and -clients must be 1 or more, -scale above 0 and up to 50, and cases go in -cases")
	}
	const tmpfs, ramfs = 0x01021994, 0x858458f6 // statfs(2)
	var disk syscall.Statfs_t
	if err := syscall.Statfs(o.dir, &disk); err != nil {
		return fmt.Errorf("-dir %s: %w", o.dir, err)
	}
	if kind := uint32(disk.Type); kind == tmpfs || kind == ramfs {
		return fmt.Errorf("%s is in memory, where fsync is free; give -dir a folder on a disk", o.dir)
	}
	for _, c := range cases {
		if c.postfix {
			return needPostfix()
		}
	}
	return nil
}

func (b *bench) prepare(ctx context.Context) (err error) {
	if b.work, err = filepath.Abs(b.work); err != nil {
		return err
	}
	if err := os.Chmod(b.work, 0o755); err != nil { // Postfix's daemons are not root
		return err
	}
	if b.profile != "" {
		if err := os.MkdirAll(b.profile, 0o755); err != nil {
			return err
		}
	}
	if b.binary == "" {
		b.binary = filepath.Join(b.work, "postwain")
		build := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/postwain/postwain/cmd/postwain")
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("build Postwain: %w\n%s", err, out)
		}
	}
	if b.zone, err = startZone(); err != nil {
		return err
	}
	if b.sink, err = startReceiver((*receiver).serveSMTP); err != nil {
		return err
	}
	b.hooks, err = startReceiver((*receiver).serveHTTP)
	return err
}

func (b *bench) scaled(count int) int { return max(1, int(float64(count)*b.scale)) }
