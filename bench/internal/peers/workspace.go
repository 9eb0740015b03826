// Package peers runs the programs that Tapegrid is measured against: hypre and
// PETSc, from C, and JAX and NIFTy.re, from Python. Their sources are the folders
// beside this file, and none of their libraries is a dependency of the module.
package peers

import (
	"context"
	"embed"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
)

//go:embed hypre/*.c hypre/*.h petsc/*.c python/*.py
var sources embed.FS

// Workspace is a temporary folder with the peers' sources and the files that
// pass between them and us.
type Workspace struct{ dir string }

// NewWorkspace makes a workspace, which the caller must close.
func NewWorkspace() (*Workspace, error) {
	dir, err := os.MkdirTemp("", "tapegrid-peers-")
	if err != nil {
		return nil, err
	}
	w := &Workspace{dir}
	if err := os.CopyFS(dir, sources); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// Path returns the place for a file in the workspace.
func (w *Workspace) Path(name string) string { return filepath.Join(w.dir, name) }

// Close removes the workspace.
func (w *Workspace) Close() error { return os.RemoveAll(w.dir) }

// mpirun returns the command that runs a program with a core for each rank.
func mpirun(ctx context.Context, ranks int, program string, args ...string) *exec.Cmd {
	options := []string{"-n", strconv.Itoa(ranks), "--use-hwthread-cpus", "--bind-to", "hwthread"}
	if os.Geteuid() == 0 {
		options = append(options, "--allow-run-as-root") // as in most containers
	}
	return exec.CommandContext(ctx, "mpirun", slices.Concat(options, []string{program}, args)...)
}
