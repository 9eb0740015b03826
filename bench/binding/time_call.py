"""Times a solve from jitted JAX against the same solve from Go, taking turns so that both meet the same noise."""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import tapegrid.jax

TURNS, CALLS_PER_TURN = 20, 4
jax.config.update("jax_enable_x64", True)


def compare(go: "subprocess.Popen[str]", case: Any, stop: str, options: Any) -> None:
    medium = {name: case[name] for name in ("diffusion", "absorption", "spacing")}
    solve, q = jax.jit(partial(tapegrid.jax.solve, **medium, **options)), jnp.asarray(case["q"])
    np.testing.assert_array_equal(solve(q), case[stop])

    def from_go() -> float:
        assert go.stdout
        print(stop, file=go.stdin, flush=True)
        return float(go.stdout.readline())

    def from_jax() -> float:
        start = time.perf_counter()
        solve(q).block_until_ready()
        return time.perf_counter() - start

    turns = [[[side() for _ in range(CALLS_PER_TURN)] for side in (from_go, from_jax)] for _ in range(TURNS)]
    in_go, in_jax = 1000 * np.median(turns, axis=(0, 2))
    print(f"{options}: Go {in_go:.1f} ms, jitted JAX {in_jax:.1f} ms, {in_jax / in_go - 1:+.1%}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, pipe = f"{folder}/case.npz", subprocess.PIPE
        with subprocess.Popen(
            ["go", "run", ".", path], cwd=Path(__file__).parent, stdin=pipe, stdout=pipe, text=True
        ) as go:
            if not (go.stdout and go.stdout.readline()):
                raise SystemExit("the Go side did not start")
            case = dict(np.load(path))
            compare(go, case, "cycles", {"cycles": 15})
            compare(go, case, "tolerance", {"tolerance": 1e-8})


if __name__ == "__main__":
    main()
