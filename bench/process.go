package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a child of ours, with its output in a file.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

func launch(log string, env []string, program string, args ...string) (*process, error) {
	file, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // the child has its own
	p := &process{cmd: exec.Command(program, args...), log: log, exited: make(chan struct{})}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = env, file, file
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	return p, nil
}

func (p *process) pid() int { return p.cmd.Process.Pid }

// end may be called again, and on nil.
func (p *process) end(signal syscall.Signal) {
	if p == nil {
		return
	}
	_ = p.cmd.Process.Signal(signal) // it may have ended
	select {
	case <-p.exited:
	case <-time.After(patience):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}

// until polls for as long as the process lives.
func (p *process) until(ctx context.Context, what string, done func() bool) error {
	for deadline := time.After(patience); !done(); {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-p.exited:
			return fmt.Errorf("%s ended before %s:\n%s", p.cmd.Path, what, endOf(p.log))
		case <-deadline:
			return fmt.Errorf("%v passed before %s", patience, what)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func endOf(path string) []byte {
	log, _ := os.ReadFile(path) // it only adorns another error
	return log[max(0, len(log)-1500):]
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// stat returns a process's group, and the CPU time of it and the children that it has reaped. See proc(5).
func stat(pid int) (group int, cpu time.Duration, err error) {
	line, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, 0, err
	}
	fields := strings.Fields(string(line[bytes.LastIndexByte(line, ')')+1:]))
	if len(fields) < 15 {
		return 0, 0, fmt.Errorf("cannot read the status of process %d", pid)
	}
	for _, field := range fields[11:15] {
		ticks, _ := strconv.Atoi(field)
		cpu += time.Duration(ticks) * 10 * time.Millisecond
	}
	group, err = strconv.Atoi(fields[2])
	return group, cpu, err
}

// memoryOf returns, in bytes, a line such as VmHWM of a file in /proc/PID.
func memoryOf(pid int, file, name string) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
	if err != nil {
		return 0, err
	}
	_, value, _ := strings.Cut(string(text), "\n"+name+":")
	var kibibytes float64
	if _, err := fmt.Sscan(value, &kibibytes); err != nil {
		return 0, fmt.Errorf("%s of process %d: %w", name, pid, err)
	}
	return kibibytes * 1024, nil
}

// usage is what a program has used so far. Memory is in bytes.
type usage struct {
	cpu            time.Duration
	resident, peak float64
}
