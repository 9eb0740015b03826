#!/usr/bin/env bash
# What each release in .ci/releases offered is still there, and what it stored still opens.
set -euo pipefail
checks=$PWD/.ci/compatibility
tools=${XDG_CACHE_HOME:-$HOME/.cache}/tapegrid-ci
python=${TAPEGRID_PYTHON:-python3}
module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# survey TREE OUT builds the command of a source tree, and lists what the tree promises.
survey() (
	mkdir "$2"
	cd "$1"
	echo "{\"Replace\": {\"cmd/tapegrid/list_flags.go\": \"$checks/list_flags.go\"}}" >"$2/overlay.json"
	go build -buildvcs=false -overlay "$2/overlay.json" -o "$2/tapegrid" ./cmd/tapegrid
	"$tools/apidiff" -m -w "$2/api" "$module"
	{
		TAPEGRID_LIST_FLAGS=1 "$2/tapegrid"
		"$python" "$checks/list_names.py"
	} | sort -u >"$2/promises"
)

# unpack COMMIT prints a folder with its source, which is kept so that Go's build cache applies.
unpack() {
	if ! git cat-file -e "$1^{commit}" 2>/dev/null; then
		echo "this clone lacks the release $1; get the history with: git fetch --unshallow" >&2
		return 1
	fi
	if [[ ! -d $tools/releases/$1 ]]; then
		mkdir -p "$tools/releases/$1.$$" &&
			git archive "$1" | tar -x -C "$tools/releases/$1.$$" &&
			mv -T "$tools/releases/$1.$$" "$tools/releases/$1" || return
	fi
	echo "$tools/releases/$1"
}

failed=0
# expect_none TITLE FINDINGS
expect_none() {
	[[ -z $2 ]] || { printf 'FAIL: %s\n%s\n' "$1" "$2" >&2; failed=1; }
}

survey . "$scratch/today"
for release in $(grep -v '^#' .ci/releases); do
	old=$scratch/$release
	tree=$(unpack "$release")
	survey "$tree" "$old"
	changes=$("$tools/apidiff" -m -incompatible "$old/api" "$scratch/today/api" 2> >(grep -v '^Ignoring internal' >&2))
	expect_none "the Go API has changed since ${release::7}:" "$changes"
	expect_none "${release::7} had these, which are gone or changed:" "$(comm -23 "$old/promises" "$scratch/today/promises")"
	mkdir "$old/stored"
	(cd "$old/stored" && "$python" "$checks/stored.py" "$old/tapegrid" "$scratch/today/tapegrid") || failed=1
done
exit "$failed"
