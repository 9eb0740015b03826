"""Times MGVI in NIFTy.re on the data of a Tapegrid run, until it has that run's fit and deviations.

Usage: time_reconstruction.py RUN FORM RESPONSE.npy CHI2 SETTING...

It reports the settings that get there, and gives one up once it is clearly
slower than an earlier one. RESPONSE.npy gets the mean response of the fastest.
"""

import dataclasses
import math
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
# The factor by which a deviation may differ from the run's. Eight samples leave each uncertain by a tenth or two.
DEVIATION_SLACK = 1.3
PATIENCE = 1.2  # times the best setting's seconds


@dataclasses.dataclass
class Setting:
    """Limits of the work, from text such as mode=30x50,draw=200,mean=3x30."""

    mode: str  # Newton steps × CG steps in each
    draw: str  # CG steps for a pair of samples
    mean: str

    @classmethod
    def parse(cls, text: str) -> "Setting":
        return cls(**dict(part.split("=") for part in text.split(",")))

    def first_state(self, optimizer: Any) -> Any:
        """The first iteration has no samples: it finds the mode, at an eighth of the cost per step."""
        return optimizer.init_state(
            jax.random.key(1),
            n_samples=lambda iteration: PAIRS if iteration else 0,
            draw_linear_kwargs={"cg": jft.static_cg, "cg_kwargs": {"absdelta": 0.1, "maxiter": int(self.draw)}},
            kl_kwargs=lambda iteration: newton(self.mean if iteration else self.mode),
            sample_mode="linear_resample",
        )


def newton(limits: str) -> dict[str, Any]:
    steps, cg_steps = map(int, limits.split("x"))
    return {"minimize_kwargs": {"name": None, "absdelta": 1.0, "maxiter": steps, "cg_kwargs": {"maxiter": cg_steps}}}


@jax.jit
def sources_of(response: Any, samples: Any) -> Array:
    sources: Array = jax.lax.map(response.source, samples)
    return sources


@jax.jit
def moments(response: Any, sources: Array) -> tuple[Array, Array]:
    """Returns the mean response, and the root mean squares of the source's and the response's deviations."""
    responses = jax.lax.map(response.of_source, sources)
    return jnp.mean(responses, axis=0), jnp.sqrt(jnp.array([jnp.var(x, axis=0).mean() for x in (sources, responses)]))


class Reconstruction:
    def __init__(self, run: Path, form: str, chi2: float) -> None:
        self.response, self.data, self.chi2 = radiative.Response(run, form), radiative.whitened_data(run), chi2
        self.fitted = np.load(run / "mask.npy").sum()
        _, self.deviations = moments(self.response, jnp.stack(list(np.load(run / "source_samples.npz").values())))
        self.optimizer = jft.OptimizeVI(jft.Gaussian(self.data).amend(self.response), MOST_ITERATIONS, kl_map="smap")

    def time(self, setting: Setting, limit: float) -> tuple[float, dict[str, float], Array] | None:
        """Returns the seconds, the figures and the mean response, or None if the limit passes first."""
        state = setting.first_state(self.optimizer)
        samples = jft.Samples(pos=jft.Vector(jft.zeros_like(self.response.domain)), samples=None, keys=None)
        stopwatch = timing.Stopwatch()
        samples, state = self.optimizer.update(samples, state)
        while state.nit < MOST_ITERATIONS:
            samples, state = self.optimizer.update(samples, state)
            mean, deviations = moments(self.response, sources_of(self.response, samples.samples))
            source, response = map(float, deviations / self.deviations)
            chi2 = float(jnp.sum((self.data - mean) ** 2) / self.fitted)
            seconds = stopwatch.running()
            figures = {"chi2": chi2, "source_std": source, "response_std": response}
            if chi2 <= self.chi2 and max(source, 1 / source, response, 1 / response) <= DEVIATION_SLACK:
                return seconds, figures, mean
            if seconds > limit:
                break
        return None


def main(run: Path, form: str, answer: Path, chi2: float, settings: list[str]) -> None:
    timing.keep_compiled(answer.parent / "compiled")
    reconstruction, best = Reconstruction(run, form, chi2), math.inf
    reconstruction.time(Setting("1x2", "2", "1x2"), 0)  # compiles, and touches the memory
    for setting in settings:
        if outcome := reconstruction.time(Setting.parse(setting), PATIENCE * best):
            seconds, figures, mean = outcome
            timing.report([seconds], setting, **figures)
            if seconds < best:
                best = seconds
                np.save(answer, mean * np.load(run / "sigma.npy"))
    if best == math.inf:
        sys.exit(f"NIFTy.re has not reached χ² {chi2:.3f} and our deviations after {MOST_ITERATIONS} iterations")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), float(sys.argv[4]), sys.argv[5:])
