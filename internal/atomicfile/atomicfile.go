// Package atomicfile makes files and folders appear whole or not at all, even
// if the disk fills or the process is killed.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/filename"
)

// Write replaces the file at path with what fill writes. After an error the
// old file, if there was one, is untouched. The writer is buffered.
func Write(path string, fill func(io.Writer) error) error {
	if err := write(followLinks(path), fill); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, cause(err))
	}
	return nil
}

// WriteBytes is Write for content that is already in memory.
func WriteBytes(path string, content []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// WriteJSON is Write for a value, as indented JSON.
func WriteJSON(path string, value any) error {
	content, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteBytes(path, append(content, '\n'))
}

func write(path string, fill func(io.Writer) error) error {
	if old, err := os.Stat(path); err == nil && !old.Mode().IsRegular() {
		return writeSpecial(path, old, fill)
	}
	file, err := os.OpenFile(sibling(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer track(file.Name())()
	defer os.Remove(file.Name())
	defer file.Close()
	if err := fillBuffered(file, fill); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return publish(file.Name(), path)
}

// writeSpecial writes into a pipe or device, which a rename would destroy.
func writeSpecial(path string, info fs.FileInfo, fill func(io.Writer) error) error {
	if info.IsDir() {
		return errors.New("it is a folder; give a file name")
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	return fillBuffered(file, fill)
}

func fillBuffered(file *os.File, fill func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(file, 1<<16)
	if err := fill(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// Dir creates the folder at path, and its parents, with the files that fill
// puts into the staging folder it is given. The folder must be new or empty,
// which is checked before fill runs. An error from fill is returned as it is.
func Dir(path string, fill func(staging string) error) error {
	failed := func(err error) error { return fmt.Errorf("cannot create %s: %w", path, cause(err)) }
	target, err := filename.Abs(followLinks(path))
	if err != nil {
		return failed(err)
	}
	if entries, err := os.ReadDir(target); len(entries) > 0 {
		return failed(errors.New("it already holds files; remove them or name another folder"))
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return failed(err)
	}
	staging := sibling(target)
	if err := os.MkdirAll(staging, 0o777); err != nil {
		return failed(err)
	}
	defer track(staging)()
	defer os.RemoveAll(staging)
	if err := fill(staging); err != nil {
		return err
	}
	_ = os.Remove(target) // an empty folder; if it stays, the rename reports it
	if err := publish(staging, target); err != nil {
		return failed(err)
	}
	return nil
}

// sibling returns an unused hidden name on the same file system as path.
func sibling(path string) string {
	dir, _ := filepath.Split(path)
	return filename.Join(dir+".", ".partial-"+rand.Text()[:10])
}

func followLinks(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

func publish(staged, path string) error {
	if err := os.Rename(staged, path); err != nil {
		return err
	}
	// Syncing the folder lets the rename survive a power cut, where the system offers it.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return nil
}

// cause drops the staging name, which means nothing to the user.
func cause(err error) error {
	switch err.(type) {
	case *fs.PathError, *os.LinkError:
		err = errors.Unwrap(err)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; create its folder first", err)
		}
	}
	return err
}

// staged holds the names of unfinished files and folders, as C strings, for a
// process that has to end without its deferred calls.
var staged [32]atomic.Pointer[byte]

// track notes path until the function that it returns is called. With more
// writers than slots, some go unnoted.
func track(path string) (forget func()) {
	name := &append([]byte(path), 0)[0]
	for i := range staged {
		if staged[i].CompareAndSwap(nil, name) {
			return func() { staged[i].Store(nil) }
		}
	}
	return func() {}
}
