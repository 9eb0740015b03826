#!/usr/bin/env bash
# The two nested modules: the assembly generator and the benchmark beside gorgonia.
set -euo pipefail

# Generate in a copy, because other stages compile the checkout meanwhile.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git ls-files -z | xargs -0 cp --parents -t "$scratch"
go generate -C "$scratch" ./...
for file in {internal/vec,internal/fft,multigrid/internal/{kernel,stencil}}/kernels_amd64.{go,s} internal/vec/tiles_amd64.{go,s}; do
	if ! cmp -s "$file" "$scratch/$file"; then
		echo "$file is out of date: run 'go generate ./...' and commit it" >&2
		exit 1
	fi
done

go test -C bench/gorgonia .
