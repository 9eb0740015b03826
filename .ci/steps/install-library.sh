#!/usr/bin/env bash
# A separate module imports the library and runs the README's first Go program.
set -euo pipefail
checkout=$PWD
module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cd "$scratch"
awk '/^```go$/ { inside = 1; next } inside && /^```/ { exit } inside' "$checkout/README.md" >main.go
grep -q "\"$module/" main.go || { echo "the README's first Go block does not import $module" >&2; exit 1; }
go mod init example.com/model
go mod edit -replace "$module=$checkout"
go mod tidy
go run . | tee output
test -s output || { echo "the README's model printed nothing" >&2; exit 1; }
if grep -Eqw 'NaN|Inf' output; then
	echo "the README's model printed a number that is not finite" >&2
	exit 1
fi
