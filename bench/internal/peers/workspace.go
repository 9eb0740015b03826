// Package peers runs the programs that Tapegrid is measured against: hypre,
// from C, and JAX and NIFTy.re, from Python. Their sources are the folders
// beside this file, and none of their libraries is a dependency of the module.
package peers

import (
	"embed"
	"errors"
	"os"
	"path/filepath"
)

//go:embed hypre/*.c python/*.py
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
