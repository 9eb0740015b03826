"""Times one product with the metric of the radiative model in NIFTy.re.

Usage: time_metric.py DIR FORM REPEATS

DIR holds a run's fields and summary, point.npz and tangent.npz, and gets peer_product.npz.
"""

import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import nifty.re as jft
import numpy as np

import radiative
import timing


def main(run: Path, form: str, repeats: int) -> None:
    likelihood = jft.Gaussian(radiative.whitened_data(run)).amend(radiative.Response(run, form))
    point, tangent = (
        jft.Vector({name: jnp.asarray(value) for name, value in np.load(path).items()})
        for path in (run / "point.npz", run / "tangent.npz")
    )

    @jax.jit
    def metric(likelihood: Any, point: Any, tangent: Any) -> Any:
        return likelihood.metric(point, tangent) + tangent

    timing.report(timing.repeat(lambda: metric(likelihood, point, tangent), repeats))
    np.savez(run / "peer_product.npz", **metric(likelihood, point, tangent).tree)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
