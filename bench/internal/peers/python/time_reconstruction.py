"""Times MGVI in NIFTy.re on the data of a Tapegrid run, until its χ² is low enough.

Usage: time_reconstruction.py RUN FORM RESPONSE.npy CHI2
"""

import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import nifty.re as jft
import numpy as np
from jax import Array

import radiative
import timing

PAIRS = 4
MOST_ITERATIONS = 20

# The first iteration has no samples: it finds the mode, at an eighth of the cost per step.
MODE = {"minimize_kwargs": {"name": None, "absdelta": 1.0, "maxiter": 30, "cg_kwargs": {"maxiter": 50}}}
MEAN = {"minimize_kwargs": {"name": None, "absdelta": 1.0, "maxiter": 3, "cg_kwargs": {"maxiter": 30}}}
SAMPLES = {"cg_name": None, "cg_kwargs": {"absdelta": 0.1, "maxiter": 200}}


@jax.jit
def mean_response(response: Any, samples: Any) -> Array:
    return jnp.mean(jax.lax.map(response, samples), axis=0)


def main(run: Path, form: str, answer: Path, target: float) -> None:
    response, data = radiative.Response(run, form), radiative.whitened_data(run)
    fitted = np.load(run / "mask.npy").sum()
    optimizer = jft.OptimizeVI(
        jft.Gaussian(data).amend(response), MOST_ITERATIONS, linear_minimizer_jit=False, kl_map="smap"
    )
    state = optimizer.init_state(
        jax.random.key(1),
        n_samples=lambda iteration: PAIRS if iteration else 0,
        draw_linear_kwargs=SAMPLES,
        kl_kwargs=lambda iteration: MEAN if iteration else MODE,
        sample_mode="linear_resample",
    )
    samples = jft.Samples(pos=jft.Vector(jft.zeros_like(response.domain)), samples=None, keys=None)

    stopwatch = timing.Stopwatch()
    samples, state = optimizer.update(samples, state)
    while state.nit < MOST_ITERATIONS:
        samples, state = optimizer.update(samples, state)
        mean = mean_response(response, samples.samples)
        chi2 = float(jnp.sum((data - mean) ** 2) / fitted)
        if chi2 <= target:
            timing.report([stopwatch.running()], chi2=chi2, compiling=stopwatch.compiling())
            np.save(answer, mean * np.load(run / "sigma.npy"))
            return
    sys.exit(f"NIFTy.re is at χ² {chi2:.3f} after {MOST_ITERATIONS} iterations, not at {target:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), float(sys.argv[4]))
