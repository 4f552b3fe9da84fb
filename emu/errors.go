package emu

import (
	"errors"
	"fmt"
)

// Errors to test for with errors.Is.
var (
	// ErrBadInput marks a request that can never work as it is, such as one for an unknown aircraft.
	ErrBadInput = errors.New("bad input")
	// ErrNotRunning says that there is no live testbed of that name.
	ErrNotRunning = errors.New("the testbed is not running")
	// ErrUnsupported says that this host or user lacks a kernel feature or a privilege.
	ErrUnsupported = errors.New("this host cannot run the testbed")
)

// A kindError is of a kind without saying so in its message.
type kindError struct {
	kind    error
	message string
}

func (e *kindError) Error() string { return e.message }
func (e *kindError) Unwrap() error { return e.kind }

func errorOf(kind error, format string, args ...any) error {
	return &kindError{kind, fmt.Sprintf(format, args...)}
}
