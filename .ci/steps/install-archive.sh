#!/usr/bin/env bash
# The main job runs from a release archive, outside the checkout.
set -euo pipefail
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Trimming paths would recompile every dependency.
go run ./cmd/tapegrid/internal/release -version v0.0.0-check -trimpath=false -out "$scratch"
cd "$scratch"
sha256sum --check ./*.sha256
tar -xzf ./*.tar.gz
cd tapegrid-*/
ls LICENSE README.md docs/command.md licences/gonum.org/v1/gonum/LICENSE >/dev/null
test "$(./tapegrid --version)" = "tapegrid v0.0.0-check"
bash "$checkout/.ci/main-job.sh" "$PWD/tapegrid"
