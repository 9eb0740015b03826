//go:build cgo

package main

/*
#include "tapegrid.h"

void keep_last_error(char *message);
*/
import "C"

import (
	"errors"

	"github.com/tapegrid/tapegrid/cmd/libtapegrid/internal/bridge"
	"github.com/tapegrid/tapegrid/multigrid"
)

// status does the work of an exported function, and reports on it as C expects.
func status(work func() error) C.int {
	err := bridge.Guard(work)
	if err == nil {
		return C.TAPEGRID_OK
	}
	C.keep_last_error(C.CString(err.Error()))
	switch {
	case errors.Is(err, multigrid.ErrNotConverged):
		return C.TAPEGRID_NOT_CONVERGED
	case errors.Is(err, bridge.ErrInternal):
		return C.TAPEGRID_INTERNAL
	}
	return C.TAPEGRID_INVALID
}
