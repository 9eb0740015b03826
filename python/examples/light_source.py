"""The paper's model in NIFTy.re. Usage: light_source.py FOLDER [X Y Z], for a data set and its box in cm."""

import sys
from typing import Any

import jax
import jax.numpy as jnp
import nifty.re as jft
import numpy as np
from scipy.ndimage import map_coordinates

import tapegrid.jax

jax.config.update("jax_enable_x64", True)
PRIORS = {"c1": (1, 0.2), "x_cen": (3.75, 0.1), "sigma_x": (1.8, 0.5), "y_cen": (1.75, 0.1), "sigma_y": (0.8, 0.1)}
PRIORS |= {"w": (0.2, 0.2), "z_cen": (0.5, 0.1), "k": (10, 1)}  # log-normal, by mean and deviation


def reconstruct(folder: str, box: Any, cells: tuple[int, ...] = (64, 32, 32), solve: Any = tapegrid.jax.solve) -> float:
    spacing, nodes = box / cells, np.moveaxis(np.indices([n + 1 for n in cells]), 0, -1)
    x, y, z = np.ix_(*(h * np.arange(n + 1) for h, n in zip(spacing, cells, strict=True)))
    absorbed, mua, mus, g = (np.load(f"{folder}/{name}.npy").astype(float) for name in ("absorbed", "mua", "mus", "g"))
    at = np.moveaxis(nodes / cells * mua.shape - 0.5, -1, 0)  # the data are voxel-centred
    absorbed, mua, mus = (map_coordinates(v, at, order=1, mode="nearest") for v in (absorbed, mua, (1 - g) * mus))
    mask = (np.minimum(nodes, cells - nodes) * spacing).min(axis=-1) >= 0.2
    sigma = np.maximum(0.05 * absorbed, 0.01 * absorbed.max())
    data = mask * (absorbed / sigma + np.random.default_rng(1).normal(size=mask.shape))

    maker, slope = jft.CorrelatedFieldMaker("phi_"), jft.lognormal_prior(3.5, 1.0)
    maker.set_amplitude_total_offset(offset_mean=0.0, offset_std=(1e-6, 1e-7))
    maker.add_fluctuations_matern(cells, spacing, (0.1, 0.01), (1.2, 0.2), lambda s: -slope(s), True)
    field, priors = maker.finalize(), {name: jft.lognormal_prior(*prior) for name, prior in PRIORS.items()}
    domain = field.domain | dict.fromkeys(priors, jft.ShapeWithDtype(()))

    def response(theta: Any) -> Any:  # in units of the noise
        p = {name: prior(theta[name]) for name, prior in priors.items()}
        beam = jnp.exp(-0.5 * ((x - p["x_cen"]) / p["sigma_x"]) ** 2 - 0.5 * ((y - p["y_cen"]) / p["sigma_y"]) ** 2)
        top, bottom = (jax.nn.sigmoid(2 * p["k"] * (z - p["z_cen"] + side * p["w"])) for side in (0.5, -0.5))
        q = p["c1"] * beam * (top - bottom) * jnp.exp(jnp.pad(field(theta), (0, 1), mode="wrap"))
        return mask * mua / sigma * solve(q, 1 / (3 * (mua + mus)), mua, spacing=spacing, cycles=15)

    guess = jax.jit(response)(start := jft.Vector(jft.zeros_like(domain)))
    unit = (guess * data).sum() / (guess**2).sum()  # that of c1, which depends on that of the data
    model = jft.Model(lambda theta: unit * response(theta), domain=domain, white_init=True)
    newton = {"absdelta": 1, "cg_kwargs": {"maxiter": 30}}
    samples, _ = jft.optimize_kl(
        jft.Gaussian(data).amend(model),
        start,
        key=jax.random.key(1),
        n_total_iterations=3,
        n_samples=lambda i: 4 if i else 0,  # first the mode, then MGVI with 4 pairs of samples
        sample_mode="linear_resample",
        kl_map="smap",
        draw_linear_kwargs={"cg_kwargs": {"absdelta": 0.1, "maxiter": 200}},
        kl_kwargs=lambda i: {"minimize_kwargs": newton | {"maxiter": 2 if i else 30}},
    )
    return float(((data - jft.mean(tuple(map(jax.jit(model), samples)))) ** 2).sum() / mask.sum())


if __name__ == "__main__":
    print(f"reduced χ² = {reconstruct(sys.argv[1], np.array(sys.argv[2:] or ['7.5', '3.5', '3.5'], float)):.3f}")
