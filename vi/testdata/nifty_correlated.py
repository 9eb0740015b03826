"""NIFTy.re's correlated field: a request on stdin, the answer on stdout."""

import json
import logging
import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import nifty.config  # type: ignore[import-untyped]
import nifty.re as jft  # type: ignore[import-untyped]
import numpy as np

Tree = dict[str, Any]


def build(grid: Tree) -> tuple[Any, Callable[[Tree], jax.Array]]:
    """Returns the field on the padded grid, and its spectral density."""
    maker = jft.CorrelatedFieldMaker("")
    maker.set_amplitude_total_offset(0.7, (0.4, 0.1))
    maker.add_fluctuations(
        tuple(grid["Padded"]),
        tuple(grid["Spacing"]),
        fluctuations=(1.0, 0.5),
        loglogavgslope=(-2.0 - len(grid["Padded"]), 1.0),
        flexibility=(1.0, 0.5),
        asperity=(0.2, 0.1),
        non_parametric_kind="power",
    )
    field = maker.finalize()
    volume = field.target_grids[0].total_volume
    return field, lambda x: maker.power_spectrum(x)[1:] / volume


def evaluate(grid: Tree) -> Tree:
    field, power = build(grid)
    ours = {name.removeprefix("f_"): np.array(v) for name, v in grid["X"].items()}
    ours |= {"xi": ours["f"], "loglogavgslope": -ours["slope"]}
    x = {name: ours[name].reshape(like.shape) for name, like in field.domain.items()}
    values, density = jax.jit(lambda x: (field(x), power(x)))(x)
    modes = field.target_grids[0].harmonic_grid
    return {
        "field": np.ravel(values[tuple(map(slice, grid["Shape"]))]).tolist(),
        "power": density.tolist(),
        "wavenumbers": modes.mode_lengths[1:].tolist(),
        "modes": modes.mode_multiplicity[1:].tolist(),
    }


def infer(grid: Tree) -> Tree:
    """Returns the mean and deviation of the log spectrum, by MGVI."""
    field, power = build(grid)
    data, sigma = jnp.array(grid["Data"]).reshape(grid["Padded"]), grid["Sigma"]
    likelihood = jft.Gaussian(data, lambda v: v / sigma**2, lambda v: v / sigma)
    samples, _ = jft.optimize_kl(
        likelihood.amend(field),
        jft.Vector(jft.zeros_like(field.domain)),
        key=jax.random.PRNGKey(1),
        n_total_iterations=grid["Iterations"],
        n_samples=grid["Pairs"],
        sample_mode="linear_resample",
        residual_map=jax.vmap,
        linear_minimizer_jit=True,
        draw_linear_kwargs={
            "cg": jft.conjugate_gradient.static_cg,
            "cg_kwargs": {"absdelta": 1e-5, "maxiter": 200},
        },
        kl_kwargs={
            "minimize_kwargs": {
                "name": None,
                "maxiter": 15,
                "absdelta": 1e-2,
                "cg_kwargs": {"name": None, "maxiter": 30},
            }
        },
    )
    logs = np.log(jax.jit(jax.vmap(power))(samples.samples.tree))
    return {"mean": logs.mean(axis=0).tolist(), "std": logs.std(axis=0).tolist()}


def main() -> None:
    configure: Callable[[str, bool], None] = jax.config.update
    configure("jax_enable_x64", True)
    configure("jax_disable_most_optimizations", True)  # compiling takes the time
    jft.logger.setLevel(logging.ERROR)
    nifty.config.update("hartley_convention", "canonical_hartley")
    grids = json.load(sys.stdin)
    json.dump([infer(g) if g["Data"] else evaluate(g) for g in grids], sys.stdout)


if __name__ == "__main__":
    main()
