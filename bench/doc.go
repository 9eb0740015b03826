// Package bench measures Tapegrid; docs/performance.md has the figures.
//
//	go test -bench . ./bench/   # small sizes, for benchstat
//	go run ./bench/sweep        # the paper's sweep and its four plots
//	go run ./bench/compare      # against hypre, PETSc, JAX, NIFTy.re and NumPyro
//	go run ./bench/headlines    # the table and the plot of that page
//
// The comparison of the engine with gorgonia is a module of its own:
//
//	go test -C bench/gorgonia -bench .
package bench
