import os
from functools import partial
from typing import Any

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tapegrid.jax
from tapegrid import Solver

jft = pytest.importorskip("nifty.re")


def test_optimize_kl_finds_the_wiener_filter() -> None:
    diffusion, data = np.random.default_rng(4).uniform(1, 2, (2, 9))
    keywords: Any = {"diffusion": diffusion, "spacing": 1, "cycles": 2}
    model = jft.Model(partial(tapegrid.jax.solve, **keywords), domain=jft.ShapeWithDtype((9,)), white_init=True)
    samples, _ = jft.optimize_kl(
        jft.Gaussian(data).amend(model),
        np.zeros(9),
        key=jax.random.key(1),
        n_total_iterations=1,
        n_samples=2,
        sample_mode="linear_resample",
        kl_kwargs={"minimize_kwargs": {"xtol": 1e-9, "cg_kwargs": {"resnorm": 1e-10}}},
    )
    r = Solver(**keywords).as_linear_operator() @ np.eye(9)
    assert_allclose(samples.pos, np.linalg.solve(r.T @ r + np.eye(9), r.T @ data), atol=1e-6)


@pytest.mark.slow
@pytest.mark.skipif("TAPEGRID_DATA" not in os.environ, reason="needs TAPEGRID_DATA")
def test_the_example_fits_the_vessels() -> None:
    from light_source import reconstruct

    assert 0.95 < reconstruct(os.environ["TAPEGRID_DATA"] + "/vessels", 0.055 * np.array([136, 64, 64])) <= 1.15
