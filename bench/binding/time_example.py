"""Times the NIFTy.re example on the vessels of TAPEGRID_DATA. Usage: time_example.py tapegrid|plain|tuned

plain and tuned are the two layouts of the cycle written in JAX.
"""

import os
import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np

ROOT = Path(__file__).parents[2]
sys.path += [str(ROOT / "python/examples"), str(ROOT / "bench/internal/peers/python")]

import light_source
import timing
import vcycle

import tapegrid.jax


def in_jax(layout: str) -> Any:
    levels: list[Any] = []

    def solve(q: Any, diffusion: Any, absorption: Any, spacing: Any, cycles: int) -> Any:
        if not levels:
            with jax.ensure_compile_time_eval():
                levels.extend(vcycle.hierarchy(diffusion, absorption, spacing, layout))
        return vcycle.solve_with_hand_adjoint(levels, q, cycles)

    return solve


def main() -> None:
    if sys.argv[1:] not in (["tapegrid"], ["plain"], ["tuned"]) or "TAPEGRID_DATA" not in os.environ:
        sys.exit(__doc__)
    solver, folder = sys.argv[1], os.environ["TAPEGRID_DATA"] + "/vessels"
    solve = tapegrid.jax.solve if solver == "tapegrid" else in_jax(solver)
    stopwatch = timing.Stopwatch()
    chi2 = light_source.reconstruct(folder, 0.055 * np.array([136, 64, 64]), solve=solve)
    running, compiling, peak = stopwatch.running(), stopwatch.compiling(), timing.peak_bytes() / 1e9
    print(f"{solver}: χ² {chi2:.3f}, {running:.0f} s and {compiling:.0f} s of compiling, peak {peak:.2f} GB")


if __name__ == "__main__":
    main()
