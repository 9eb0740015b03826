#!/usr/bin/env bash
# One seed gives one result: on 1 or 2 ranks, and however the run is interrupted.
set -euo pipefail
[[ -n ${TAPEGRID_DATA:-} ]] || { echo "skipped: set TAPEGRID_DATA to the folder of reference data"; exit 0; }

tmp=$(mktemp -d)
job=
trap '[ -z "$job" ] || kill "$job" 2>/dev/null; rm -rf "$tmp"' EXIT
go vet -tags mpi ./internal/mpi
go build -o "$tmp/plain" ./cmd/tapegrid
go build -tags mpi -o "$tmp/mpi" ./cmd/tapegrid

data=$TAPEGRID_DATA/vessels
args=(reconstruct --data "$data/absorbed.npy" --mua "$data/mua.npy" --mus "$data/mus.npy" --g "$data/g.npy"
	--spacing 0.055 --add-noise --preset paper --grid 25,13,13 --samples 8 --iterations 2 --method geovi)
# Both ranks are on this machine, which may be a container with one core.
two_ranks=(mpirun -n 2 --allow-run-as-root --oversubscribe --bind-to none
	--mca btl self,vader --mca btl_vader_single_copy_mechanism none --mca oob_tcp_if_include lo)
export GOMAXPROCS=1

fail() {
	echo "FAIL: $*" >&2
	cat "$tmp/log" >&2
	exit 1
}

# finish NAME COMMAND... runs or resumes NAME, which must give the reference's bits.
finish() {
	"${@:2}" "${args[@]}" --out "$tmp/$1" --resume >"$tmp/log" 2>&1 || fail "$1 did not finish"
	for file in checkpoint.npz source_mean.npy source_std.npy; do
		cmp "$tmp/reference/$file" "$tmp/$1/$file" || fail "$1 gave another $file"
	done
	echo "ok: $1"
}

# begin NAME COMMAND... starts NAME as $job, and returns once it has one iteration to go.
begin() {
	: >"$tmp/log"
	"${@:2}" "${args[@]}" --out "$tmp/$1" >"$tmp/log" 2>&1 &
	job=$!
	until grep -q "^iteration $last_but_one:" "$tmp/log"; do
		kill -0 "$job" 2>/dev/null || fail "$1 ended too early"
		sleep 0.01
	done
}

# interrupted NAME waits for $job, which must fail and leave a checkpoint but no result.
interrupted() {
	if wait "$job" 2>/dev/null; then fail "$1 reported success"; fi
	job=
	[ -f "$tmp/$1/checkpoint.npz" ] && [ ! -e "$tmp/$1/summary.json" ] || fail "$1 left the wrong files"
}

# refused MESSAGE COMMAND... must fail, and say so.
refused() {
	if "${@:2}" >"$tmp/log" 2>&1; then fail "not refused: ${*:2}"; fi
	grep -q "$1" "$tmp/log" || fail "no message about '$1'"
	echo "ok: refused with '$1'"
}

finish reference "$tmp/plain"
last_but_one=$(($(grep -c '^iteration [0-9]*:' "$tmp/log") - 2))
finish three-threads env GOMAXPROCS=3 "$tmp/mpi"
finish two-ranks "${two_ranks[@]}" "$tmp/mpi"

for signal in KILL INT; do
	begin "$signal" "$tmp/plain"
	kill -"$signal" "$job"
	interrupted "$signal"
	finish "$signal" "$tmp/plain"
	grep -q 'resuming after iteration' "$tmp/log" || fail "$signal started again"
done

# mpirun starts rank 0 first: pgrep -o finds it, and -n finds rank 1.
for which in o n; do
	begin "dead-rank-$which" "${two_ranks[@]}" "$tmp/mpi"
	kill -KILL "$(pgrep -"$which" -P "$job")"
	interrupted "dead-rank-$which"
	finish "dead-rank-$which" "${two_ranks[@]}" "$tmp/mpi"
done

# The limit admits the checkpoint of the mode, but not one with samples.
limit=$(($(wc -c <"$tmp/reference/checkpoint.npz") / 2048))
refused 'is not saved' bash -c 'ulimit -f "$0" && exec "$@"' "$limit" "$tmp/plain" "${args[@]}" --out "$tmp/full-disk"
finish full-disk "$tmp/plain"

refused 'finished run' "$tmp/plain" "${args[@]}" --out "$tmp/reference"
refused 'another run' "${two_ranks[@]}" "$tmp/mpi" "${args[@]}" --out "$tmp/reference" --resume --seed 99
refused 'tags mpi' "${two_ranks[@]}" "$tmp/plain" "${args[@]}" --out "$tmp/unbuilt"
