package main

import (
	"errors"
	"fmt"
)

// Exit statuses. Those from 64 up are of sysexits.h, which callers of sendmail know.
const (
	exitFailed   = 1
	exitUsage    = 2
	exitNotReady = 3 // the check ran, and found something wrong

	exUsage    = 64
	exDataErr  = 65
	exNoUser   = 67
	exIOErr    = 74
	exTempFail = 75
	exNoPerm   = 77
	exConfig   = 78
)

// exitError is a failure that has a status of its own.
type exitError struct {
	status int
	error
}

func exitWith(status int, format string, args ...any) error {
	return exitError{status, fmt.Errorf(format, args...)}
}

func exitStatus(err error) int {
	if e, ok := errors.AsType[exitError](err); ok {
		return e.status
	}
	return exitFailed
}
