package vi

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// A limit on the size of files fails a write half way, as a full disk does.
func TestAFullDiskLosesOneIteration(t *testing.T) {
	if testing.Short() {
		t.Skip("changes a limit of the process")
	}
	f := newFieldProblem(32)
	o := Options{EarlySamples: []int{2}, Samples: 8, Iterations: 2}
	unbroken, broken := resumable(t, o), resumable(t, o)
	want := must(f.run(unbroken))

	var limit syscall.Rlimit
	must(0, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	size := must(os.Stat(unbroken.Checkpoint.Path)).Size()
	must(0, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: uint64(size) - 100, Max: limit.Max}))
	_, err := f.run(broken)
	must(0, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))

	files := must(os.ReadDir(filepath.Dir(broken.Checkpoint.Path)))
	if kept := must(Load(broken.Checkpoint.Path)); !errors.Is(err, syscall.EFBIG) || len(kept.History) != 2 || len(files) != 1 {
		t.Fatalf("got %v, with the files %v and the history %v", err, files, kept.History)
	}
	wantSameBits(t, must(f.run(broken)), want)
	wantSameFile(t, broken, unbroken)
}
