// Package bridge is the part of the C library that needs no cgo: it turns flat
// arrays and plain structs into calls of package multigrid.
package bridge

import (
	"errors"
	"fmt"
)

// ErrInternal is the cause of an error that was a panic.
var ErrInternal = errors.New("internal error")

// Guard runs work and returns a panic as an error.
//
// A call from C is tied to its thread, and so pays for two thread switches each
// time it yields to the solver's workers. Hence work gets a goroutine of its own.
func Guard(work func() error) error {
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("%w, please report it: %v", ErrInternal, cause)
			}
		}()
		done <- work()
	}()
	return <-done
}
