"""Timing without compilation, reported in the JSON that the Go side reads."""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache


def repeat(work: Callable[[], object], repeats: int) -> list[float]:
    """Times calls of work, after one that compiles it and touches its memory."""
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())  # type: ignore[no-untyped-call]
        seconds.append(time.perf_counter() - start)
    return seconds[1:]


def keep_compiled(folder: Path) -> None:
    """Lets later processes load the programs that this one compiles."""
    compilation_cache.set_cache_dir(os.environ.get("JAX_COMPILATION_CACHE_DIR", str(folder)))


class Stopwatch:
    """Counts the time since its start that JAX did not spend tracing or compiling."""

    def __init__(self) -> None:
        self.start = time.time()
        self.spans: list[tuple[float, float]] = []
        jax.monitoring.register_event_time_span_listener(self.record)

    def record(self, event: str, start_time: float, end_time: float, **_: str | int) -> None:
        if event.startswith("/jax/core/compile/"):
            self.spans.append((start_time, end_time))

    def compiling(self) -> float:
        total, reached = 0.0, self.start
        for start, end in sorted(self.spans):  # they nest
            total += max(0.0, end - max(start, reached))
            reached = max(reached, end)
        return total

    def running(self) -> float:
        return time.time() - self.start - self.compiling()


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else 0


def report(seconds: list[float], setting: str = "", **values: float) -> None:
    result = {"seconds": seconds, "setting": setting, "peak_bytes": peak_bytes(), "values": values}
    print(json.dumps(result), flush=True)
