#!/usr/bin/env bash
# The two nested modules: the assembly generator and the benchmark beside gorgonia.
set -euo pipefail

generated=({internal/vec,internal/fft,multigrid/internal/kernel}/kernels_amd64.{go,s})
before=$(cksum "${generated[@]}")
go generate ./...
if [[ $(cksum "${generated[@]}") != "$before" ]]; then
	echo "the assembly is out of date: run 'go generate ./...' and commit it" >&2
	exit 1
fi

go test -C bench/gorgonia .
