// Tapegrid reconstructs light sources and absorption maps from optoacoustic
// volumes, and runs the solver and the photon simulator on their own.
//
// Run "tapegrid help" for its commands, or see docs/command.md.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	_ "github.com/tapegrid/tapegrid/cmd/tapegrid/internal/oom" // one line in place of a stack dump
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/mpi"
)

func main() {
	// MPI maps much that it never touches, and its ranks share their group.
	memory.Confine(mpi.LaunchedSize() == 1)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, newRootCommand(), os.Args[1:], os.Stdout, os.Stderr))
}
