package memory

import (
	"strings"
	"testing"
)

func TestCheckNamesTheSizeNeeded(t *testing.T) {
	if err := Check(20<<20, "a small job"); err != nil {
		t.Error(err)
	}
	if err := Check(1.5*(1<<50), "a huge job"); err == nil || !strings.HasPrefix(err.Error(), "a huge job needs 1.5 PiB of memory") {
		t.Errorf("got %v", err)
	}
}
