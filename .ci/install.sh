#!/usr/bin/env bash
# Installs, on Debian, what the checks need beyond Go and Python. The linter,
# apidiff and the Python environment go into the folder given as the argument.
set -euo pipefail
tools=$1
mkdir -p "$tools"

system_packages() {
	local packages=(chromium gcc libhypre-dev libopenmpi-dev libpetsc-real-dev openmpi-bin pkg-config qemu-user) root=()
	if [[ $(dpkg-query -W -f '${db:Status-Abbrev}\n' "${packages[@]}" 2>/dev/null | grep -c '^ii') == "${#packages[@]}" ]]; then
		return
	fi
	((EUID == 0)) || root=(sudo)
	"${root[@]}" apt-get update -qq
	"${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
}

python_packages() {
	[[ -x $tools/venv/bin/pip ]] || python3 -m venv "$tools/venv"
	"$tools/venv/bin/pip" install --quiet --no-compile --disable-pip-version-check -r .ci/requirements.txt
}

linter() {
	local version=2.13.2
	if [[ $("$tools/golangci-lint" version --short 2>/dev/null) != "$version" ]]; then
		GOBIN=$tools go install -gcflags='github.com/...=-N -l -dwarf=false' -ldflags='-s -w' \
			"github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$version" 2> >(grep -v '^go: downloading' >&2)
	fi
}

apidiff() {
	local version=v0.0.0-20261211212107-2c960c75c82f
	if [[ $(go version -m "$tools/apidiff" 2>/dev/null) != *"$version"* ]]; then
		GOBIN=$tools go install "golang.org/x/exp/cmd/apidiff@$version" 2> >(grep -v '^go: downloading' >&2)
	fi
}

jobs=()
for part in system_packages python_packages linter apidiff; do
	$part &
	jobs+=($!)
done
for job in "${jobs[@]}"; do
	wait "$job"
done
