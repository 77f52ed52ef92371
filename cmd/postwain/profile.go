//go:build unix

package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
)

// With POSTWAIN_CPU_PROFILE=FILE, one SIGUSR1 starts a CPU profile and the next
// ends it. It is FILE.part until it is whole. bench/ uses this.
func init() {
	path := os.Getenv("POSTWAIN_CPU_PROFILE")
	if path == "" {
		return
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1)
	go func() {
		for range signals {
			if err := profileUntil(signals, path); err != nil {
				fmt.Fprintln(os.Stderr, "postwain: POSTWAIN_CPU_PROFILE:", err)
			}
		}
	}()
}

func profileUntil(end <-chan os.Signal, path string) error {
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return errors.Join(err, file.Close())
	}
	<-end
	pprof.StopCPUProfile()
	return errors.Join(file.Close(), os.Rename(file.Name(), path))
}
