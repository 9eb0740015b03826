// Package refdata lets tests find what lies outside the project: reference
// data and a Python with the peers installed.
package refdata

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns a file below $TAPEGRID_DATA, and skips the test if that is unset.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	return filepath.Join(require(tb, "TAPEGRID_DATA", "the folder of reference data"), filepath.FromSlash(name))
}

// Python returns $TAPEGRID_PYTHON, and skips the test if that is unset.
func Python(tb testing.TB) string {
	tb.Helper()
	return require(tb, "TAPEGRID_PYTHON", "a Python with jax, nifty and nibabel")
}

func require(tb testing.TB, variable, meaning string) string {
	tb.Helper()
	value := os.Getenv(variable)
	if value == "" {
		tb.Skipf("set %s to %s", variable, meaning)
	}
	return value
}
