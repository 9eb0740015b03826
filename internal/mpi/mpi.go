// Package mpi is the little of MPI that inference needs. It calls the
// system's library when built with the tag "mpi", and holds no cgo otherwise.
package mpi

import (
	"os"
	"strconv"
)

// LaunchedSize returns how many processes mpirun or srun started together
// with this one, or 1 if neither did.
func LaunchedSize() int {
	for _, name := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"} {
		if size, err := strconv.Atoi(os.Getenv(name)); err == nil {
			return size
		}
	}
	// Without PMIx, the tasks of a Slurm step are separate programs.
	if size, err := strconv.Atoi(os.Getenv("SLURM_STEP_NUM_TASKS")); err == nil && os.Getenv("PMIX_RANK") != "" {
		return size
	}
	return 1
}

// World is the set of all processes of the job. Its methods must not be
// called from two goroutines at once.
type World struct {
	rank, size int
}

// Rank returns this process's number, from 0.
func (w *World) Rank() int { return w.rank }

// Size returns the number of processes.
func (w *World) Size() int { return w.size }
