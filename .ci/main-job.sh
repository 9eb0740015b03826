#!/usr/bin/env bash
# Usage: main-job.sh TAPEGRID
# Simulates and reconstructs a small phantom with the given binary, in an empty
# folder and with no Go on the path.
set -euo pipefail
tapegrid=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

PATH='' "$tapegrid" --version
PATH='' "$tapegrid" simulate --quiet --shape 45,21,21 --photons 2e5 --out set >/dev/null
PATH='' "$tapegrid" reconstruct --quiet --data set/absorbed.npy --mua set/mua.npy --mus set/mus.npy --g set/g.npy \
	--spacing 0.166667 --add-noise --grid 33,17,17 --samples 4 --iterations 2 --out run
for file in summary.json settings.toml source_mean.npy report.html figures/response.png; do
	test -s "run/$file" || { echo "the run wrote no $file" >&2; exit 1; }
done
grep -Eq '"chi2": *[01]\.' run/summary.json || { echo "the run did not fit its data" >&2; exit 1; }
