package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var errFull = errors.New("disk full")

// holdsOnly checks that a folder has one entry, and the content of a file at or below it.
func holdsOnly(t *testing.T, dir, file, want string) {
	t.Helper()
	entries, _ := os.ReadDir(dir)
	got, err := os.ReadFile(filepath.Join(dir, file))
	if err != nil || string(got) != want || len(entries) != 1 {
		t.Errorf("got %q, %v among %v; want only %q", got, err, entries, want)
	}
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a")
	for _, content := range []string{"first", "second"} {
		if err := WriteBytes(path, []byte(content)); err != nil {
			t.Fatal(err)
		}
	}
	err := Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<17))
		return errFull
	})
	if !errors.Is(err, errFull) {
		t.Errorf("got %v", err)
	}
	holdsOnly(t, dir, "a", "second")
}

func TestErrorsNameTheUsersPath(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{dir: "is a folder", filepath.Join(dir, "none", "a"): "create its folder"} {
		err := WriteBytes(path, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "partial") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDirAppearsWholeOrNotAtAll(t *testing.T) {
	parent := t.TempDir()
	create := func(content string, result error) error {
		return Dir(filepath.Join(parent, "run"), func(staging string) error {
			return errors.Join(WriteBytes(filepath.Join(staging, "a"), []byte(content)), result)
		})
	}
	if err := create("failed", errFull); !errors.Is(err, errFull) {
		t.Errorf("got %v", err)
	}
	if err := errors.Join(os.Mkdir(filepath.Join(parent, "run"), 0o777), create("first", nil)); err != nil {
		t.Fatal(err)
	}
	if err := create("second", nil); err == nil || !strings.Contains(err.Error(), "already holds files") {
		t.Errorf("got %v", err)
	}
	holdsOnly(t, parent, "run/a", "first")
}
