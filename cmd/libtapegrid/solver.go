//go:build cgo

package main

/*
#include "tapegrid.h"

// cgo has no const. With these, the compiler checks the exports against the header.
typedef const double const_double;
typedef const tapegrid_settings const_settings;
*/
import "C"

import (
	"errors"
	"unsafe"

	"github.com/tapegrid/tapegrid/cmd/libtapegrid/internal/bridge"
)

var solvers bridge.Handles

// view returns the caller's memory as a slice, and nil for NULL.
func view[T ~float64](start *T, length int) []float64 {
	if start == nil {
		return nil
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(start)), length)
}

func withSolver(handle C.tapegrid_solver, work func(*bridge.Solver) error) C.int {
	return status(func() error {
		s, err := solvers.Get(uint64(handle))
		if err != nil {
			return err
		}
		return work(s)
	})
}

//export tapegrid_create
func tapegrid_create(settings *C.const_settings, diffusion, absorption, mask, values *C.const_double, solver *C.tapegrid_solver) C.int {
	return status(func() error {
		if settings == nil || solver == nil {
			return errors.New("the settings or the place for the solver is NULL")
		}
		*solver = 0
		s, err := bridge.ParseSettings(unsafe.Slice((*byte)(unsafe.Pointer(settings)), C.sizeof_tapegrid_settings))
		if err != nil {
			return err
		}
		n := s.Nodes()
		variables := bridge.Variables{Diffusion: view(diffusion, s.DiffusionSize()), Absorption: view(absorption, n)}
		made, err := bridge.NewSolver(s, variables, view(mask, n), view(values, n))
		if err == nil {
			*solver = C.tapegrid_solver(solvers.Add(made))
		}
		return err
	})
}

func solve(solver C.tapegrid_solver, transposed bool, q *C.const_double, rho *C.double, stats *C.tapegrid_stats) C.int {
	return withSolver(solver, func(s *bridge.Solver) error {
		reached, err := s.Solve(view(rho, s.Nodes()), view(q, s.Nodes()), transposed)
		if stats != nil {
			*stats = C.tapegrid_stats{iterations: C.int64_t(reached.Iterations), residual: C.double(reached.Residual)}
		}
		return err
	})
}

//export tapegrid_solve
func tapegrid_solve(solver C.tapegrid_solver, q *C.const_double, rho *C.double, stats *C.tapegrid_stats) C.int {
	return solve(solver, false, q, rho, stats)
}

//export tapegrid_solve_transpose
func tapegrid_solve_transpose(solver C.tapegrid_solver, field *C.const_double, result *C.double, stats *C.tapegrid_stats) C.int {
	return solve(solver, true, field, result, stats)
}

func variables[T ~float64](s *bridge.Solver, q, diffusion, absorption *T) bridge.Variables {
	return bridge.Variables{
		Source: view(q, s.Nodes()), Diffusion: view(diffusion, s.DiffusionSize()), Absorption: view(absorption, s.Nodes()),
	}
}

//export tapegrid_jvp
func tapegrid_jvp(solver C.tapegrid_solver, rho, q, diffusion, absorption *C.const_double, change *C.double) C.int {
	return withSolver(solver, func(s *bridge.Solver) error {
		return s.JVP(view(change, s.Nodes()), view(rho, s.Nodes()), variables(s, q, diffusion, absorption))
	})
}

//export tapegrid_vjp
func tapegrid_vjp(solver C.tapegrid_solver, rho, cotangent *C.const_double, q, diffusion, absorption *C.double) C.int {
	return withSolver(solver, func(s *bridge.Solver) error {
		return s.VJP(variables(s, q, diffusion, absorption), view(rho, s.Nodes()), view(cotangent, s.Nodes()))
	})
}

//export tapegrid_free
func tapegrid_free(solver C.tapegrid_solver) C.int {
	return status(func() error { return solvers.Free(uint64(solver)) })
}
