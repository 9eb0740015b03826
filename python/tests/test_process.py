"""Go's runtime as a guest in a Python process."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pytest

import tapegrid.jax
from tapegrid import Solver

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and fork")
FIELD = np.ones((17, 17))


def growth(call: Callable[[int], object]) -> int:
    """The bytes by which 10,000 calls raise the resident memory, once the heaps have settled."""

    def resident_after(calls: range) -> int:
        for i in calls:
            call(i)
        tapegrid.jax.clear_cache()  # which also collects Go's garbage
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    before = resident_after(range(2000))
    return resident_after(range(10_000)) - before


def test_jitted_calls_leak_nothing() -> None:
    solve = jax.jit(lambda q: tapegrid.jax.solve(q, 1, spacing=1, cycles=1))
    assert growth(lambda _: solve(FIELD).block_until_ready()) < 1 << 20


def test_gradients_in_ever_new_media_leak_nothing() -> None:
    gradient = jax.jit(jax.grad(lambda d: tapegrid.jax.solve(FIELD, d, spacing=1, cycles=1).sum()))
    assert growth(lambda i: gradient(1.0 + i).block_until_ready()) < 1 << 20


def test_solvers_are_freed() -> None:
    assert growth(lambda _: Solver(FIELD, spacing=1, cycles=1).solve(FIELD)) < 1 << 20


def run(script: str) -> str:
    prelude = "import os, signal, threading, tapegrid\nnew = lambda: tapegrid.Solver(1, shape=(65, 65), spacing=1)\n"
    return subprocess.check_output([sys.executable, "-c", prelude + script], text=True, timeout=60)


def test_ctrl_c_stays_with_python() -> None:
    script = """
signal.signal(signal.SIGINT, signal.default_int_handler)
solver = new()
try:
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    while True:
        solver.solve(1)
except KeyboardInterrupt:
    print(solver.solve_with_stats(1)[1].iterations)
"""
    assert run(script) == "15\n"


def test_a_fork_works_before_the_first_use_and_is_refused_after_it() -> None:
    script = """
def in_child():
    if os.fork() == 0:
        try:
            print(new().solve(1).shape)
        except RuntimeError as error:
            print(error)
        raise SystemExit
    os.wait()

in_child()
solver = new()
in_child()
"""
    before, after = run(script).splitlines()
    assert before == "(65, 65)"
    assert "get_context('spawn')" in after
