"""The paper's radiative model in NIFTy.re, over the JAX cycle, for the data and priors of a Tapegrid run."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import nifty.re as jft
import numpy as np
from jax import Array

import vcycle

PAPER_CYCLES = 15
MODES = "phi"  # the name of the field's standardised parameters


def hartley(x: Array) -> Array:
    spectrum = jnp.fft.fftn(x)
    return spectrum.real - spectrum.imag


class Response(jft.Model):  # type: ignore[misc]
    """Absorbed energy in units of the noise, and 0 outside the mask.

    The form "plain" is the paper's: 15 cycles that JAX transposes. "tuned" stores
    the colours apart, transposes by hand, and solves no more exactly than the run did.
    """

    # As arguments, not constants, the arrays are not copied into every compiled program.
    levels: Any = dataclasses.field(metadata={"static": False})
    weight: Array = dataclasses.field(metadata={"static": False})

    def __init__(self, run: Path, form: str) -> None:
        summary = json.loads((run / "summary.json").read_text())
        diffusion, absorption, mask, sigma = (
            np.load(run / f"{name}.npy") for name in ("diffusion", "absorption", "mask", "sigma")
        )
        self.size, self.nodes = tuple(summary["size"]), diffusion.shape
        self.periodic = tuple(n - 1 for n in self.nodes)
        self.levels = vcycle.hierarchy(diffusion, absorption, list(np.divide(self.size, self.periodic)), form)
        self.weight = jnp.asarray(absorption * mask / sigma)
        self.priors = tuple(
            (name, jft.lognormal_prior(p["prior_mean"], p["prior_std"])) for name, p in summary["parameters"].items()
        )
        domain = {name: jft.ShapeWithDtype((), jnp.float64) for name, _ in self.priors}
        domain[MODES] = jft.ShapeWithDtype(self.periodic, jnp.float64)
        settings = summary["settings"]
        self.solve: Callable[[Any, Array, int], Array] = vcycle.solve
        self.cycles = PAPER_CYCLES
        if form == "tuned":
            self.solve = vcycle.solve_with_hand_adjoint
            self.cycles = settings.get("cycles") or vcycle.cycles_to_reach(
                settings["tolerance"], self.levels, self.source(jft.zeros_like(domain))
            )
        super().__init__(domain=domain, target=jft.ShapeWithDtype(self.nodes, jnp.float64), white_init=True)

    def field(self, modes: Array, cutoff: Array, slope: Array) -> Array:
        """The Matérn field of unit variance, periodic over the box."""
        waves = [jnp.fft.fftfreq(n, length / n) for n, length in zip(self.periodic, self.size, strict=True)]
        kx, ky, kz = jnp.ix_(*waves)
        k2 = kx**2 + ky**2 + kz**2
        amplitude = jnp.where(k2 > 0, jnp.exp(-slope / 4 * jnp.log1p(k2 / cutoff**2)), 0)
        return jnp.pad(hartley(amplitude * modes) / jnp.sqrt(jnp.sum(amplitude**2)), (0, 1), mode="wrap")

    def source(self, theta: Any) -> Array:
        p = {name: prior(theta[name]) for name, prior in self.priors}
        x, y, z = jnp.ix_(*(jnp.linspace(0, length, n) for length, n in zip(self.size, self.nodes, strict=True)))
        along_x = jnp.exp(-0.5 * ((x - p["x_cen"]) / p["sigma_x"]) ** 2)
        along_y = jnp.exp(-0.5 * ((y - p["y_cen"]) / p["sigma_y"]) ** 2)
        top, bottom = (jax.nn.sigmoid(2 * p["k"] * (z - p["z_cen"] + side * p["w"])) for side in (0.5, -0.5))
        texture = jnp.exp(p["c2"] * self.field(theta[MODES], p["cutoff"], p["slope"]))
        q: Array = p["c1"] * along_x * along_y * (top - bottom) * texture
        return q

    def of_source(self, q: Array) -> Array:
        return self.weight * self.solve(self.levels, q, self.cycles)

    def __call__(self, theta: Any) -> Array:
        return self.of_source(self.source(theta))


def whitened_data(run: Path) -> Array:
    data, mask, sigma = (np.load(run / f"{name}.npy") for name in ("data", "mask", "sigma"))
    return jnp.asarray(data * mask / sigma)
