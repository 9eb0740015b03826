#!/usr/bin/env bash
# The main job runs from "go install" of the last commit, fetched from a local git URL.
set -euo pipefail
checkout=$PWD
module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git init --quiet --bare --initial-branch=main "$scratch/tapegrid.git"
git -C "$scratch/tapegrid.git" fetch --quiet --update-shallow "$checkout" HEAD:refs/heads/main
cd "$scratch"
GOBIN=$scratch/bin GOPRIVATE=$module GIT_ALLOW_PROTOCOL=file \
	GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$scratch/tapegrid.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module" \
	go install "$module/cmd/tapegrid@main"
bin/tapegrid --version | grep '^tapegrid v' >/dev/null
bash "$checkout/.ci/main-job.sh" "$scratch/bin/tapegrid"
