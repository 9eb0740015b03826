"""The model of docs/examples/groundwater on a square, with a choice of solvers and a hand adjoint.

The unknowns are the heads off the river, as [y, x]. The matrix is block tridiagonal, with a block for each y.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array, lax
from jax.scipy import linalg

Data = dict[str, Any]
# A solver turns the conductances along x and along y into factors, and solves with those.
Solver = tuple[Callable[[Array, Array], Any], Callable[[Any, Array], Array]]


def diagonal(along: Array, across: Array) -> Array:
    return along + jnp.pad(along[:, 1:], ((0, 0), (0, 1))) + sum(jnp.pad(across, (p, (0, 0))) for p in [(0, 1), (1, 0)])


def invert_by_cholesky(block: Array) -> Array:
    factor = lax.linalg.cholesky(block, symmetrize_input=False)
    inverse = lax.linalg.triangular_solve(factor, jnp.eye(len(block)), left_side=True, lower=True)
    return inverse.T @ inverse


def invert_by_sweeps(block: Array) -> Array:
    """Gauss-Jordan steps, which XLA compiles into the loop around them, as it cannot LAPACK's."""

    def sweep(k: Array, a: Array) -> Array:
        here = jnp.arange(len(a)) == k
        row, reciprocal = a[k], 1 / a[k, k]
        row = jnp.where(here, row - 1, row)
        return a - (row[:, None] * row) * reciprocal - 2 * (here[:, None] & here)  # symmetric to the last bit

    return -lax.fori_loop(0, len(block), sweep, block)


def factor_blocks(invert: Callable[[Array], Array], along: Array, across: Array) -> tuple[Array, Array]:
    n, before = along.shape[1], jnp.pad(across, ((1, 0), (0, 0)))

    def eliminate(previous: Array, line: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        centre, side, c = line
        block = centre * np.eye(n) - side * np.eye(n, k=1) - side[:, None] * np.eye(n, k=-1)
        inverse = invert(block - (c[:, None] * c) * previous)
        return inverse, inverse

    return lax.scan(eliminate, jnp.zeros((n, n)), (diagonal(along, across), along, before))[1], before


def solve_blocks(factors: tuple[Array, Array], source: Array) -> Array:
    inverses, before = factors

    def step(neighbour: Array, line: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
        inverse, c, inside, outside = line
        heads = outside + jnp.sum(inverse * (inside + c * neighbour)[:, None], axis=0)
        return heads, heads

    zeros = jnp.zeros_like(source)
    partial_heads = lax.scan(step, zeros[0], (inverses, before, source, zeros))[1]
    return lax.scan(step, zeros[0], (inverses, jnp.roll(before, -1, 0), zeros, partial_heads), reverse=True)[1]


def factor_band(along: Array, across: Array) -> Array:
    band = jnp.zeros((along.shape[1] + 1, along.size)).at[0].set(diagonal(along, across).ravel())
    band = band.at[1].set(-jnp.pad(along[:, 1:], ((0, 0), (0, 1))).ravel()).at[-1, : across.size].set(-across.ravel())
    factor = partial(scipy.linalg.cholesky_banded, lower=True, check_finite=False)
    return jax.pure_callback(factor, jax.ShapeDtypeStruct(band.shape, band.dtype), band)


def solve_band(factor: Array, source: Array) -> Array:
    def solve(factor: Array, source: Array) -> Any:
        return scipy.linalg.cho_solve_banded((factor, True), np.ravel(source), check_finite=False).reshape(source.shape)

    return jax.pure_callback(solve, jax.ShapeDtypeStruct(source.shape, source.dtype), factor, source)


def drops(heads: Array) -> tuple[Array, Array]:
    return jnp.diff(heads, axis=1, prepend=0), jnp.diff(heads, axis=0)


def outflow(along: Array, across: Array, heads: Array) -> Array:
    x, y = drops(heads)
    return -jnp.diff(along * x, axis=1, append=0) - jnp.diff(across * y, axis=0, prepend=0, append=0)


def factor_dense(along: Array, across: Array) -> Array:
    side = jnp.diag(along.at[:, 0].set(0).ravel()[1:], -1) + jnp.diag(across.ravel(), -along.shape[1])
    return lax.linalg.cholesky(jnp.diag(diagonal(along, across).ravel()) - side, symmetrize_input=False)


def solve_dense(factor: Array, source: Array) -> Array:
    return linalg.cho_solve((factor, True), source.ravel()).reshape(source.shape)


def solve_by_cg(conductances: tuple[Array, Array], source: Array) -> Array:
    """The preconditioner is the uniform aquifer's solve by eigenvectors, scaled by the diagonal."""

    def modes(n: int, first: int) -> Any:
        stiffness = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
        stiffness[0, 0], stiffness[-1, -1] = first, 1
        return scipy.linalg.eigh(stiffness, np.diag(np.diag(stiffness) / 2)), np.diag(stiffness) / 2

    ((y_values, y), y_widths), ((x_values, x), x_widths) = modes(source.shape[0], 1), modes(source.shape[1], 2)
    scale = jnp.sqrt(4 * np.outer(y_widths, x_widths) / diagonal(*conductances))

    def precondition(residual: Array) -> Array:
        return scale * (y @ (y.T @ (scale * residual) @ x / (y_values[:, None] + x_values)) @ x.T)

    return jax.scipy.sparse.linalg.cg(partial(outflow, *conductances), source, tol=1e-8, M=precondition)[0]


SOLVERS: dict[str, Solver] = {
    "sweeps": (partial(factor_blocks, invert_by_sweeps), solve_blocks),
    "blocks": (partial(factor_blocks, invert_by_cholesky), solve_blocks),
    "band": (factor_band, solve_band),
    "dense": (factor_dense, solve_dense),
    "cg": (lambda along, across: (along, across), solve_by_cg),
}


def log_conductivity(data: Data, x: Array) -> Array:
    spectrum = jnp.fft.rfft2(data["amplitude"] * x.reshape(data["amplitude"].shape))
    nodes = len(data["source"])  # half of the padded grid and one, so the real transform has them all
    return (spectrum.real - spectrum.imag)[:nodes]


def residuals(data: Data, solver: Solver, x: Array) -> Array:
    """Returns the misfits at the wells, in deviations of the noise."""
    factor, solve = solver

    def forward(along: Array, across: Array) -> tuple[Array, Any]:
        factors = factor(along, across)
        heads = solve(factors, jnp.asarray(data["source"][1:].T))
        return heads, (factors, heads)

    def backward(kept: Any, cotangent: Array) -> tuple[Array, ...]:
        factors, heads = kept
        return tuple(-a * b for a, b in zip(drops(heads), drops(solve(factors, cotangent)), strict=True))

    heads_of = jax.custom_vjp(lambda along, across: forward(along, across)[0])
    heads_of.defvjp(forward, backward)

    resistance = jnp.exp(-log_conductivity(data, x)).T
    twice_widths = np.pad(np.full(len(resistance) - 2, 2.0), 1, constant_values=1)
    along = twice_widths[:, None] / (resistance[:, 1:] + resistance[:, :-1])
    across = twice_widths[1:] / (resistance[1:, 1:] + resistance[:-1, 1:])
    heads = jnp.pad(heads_of(along, across), ((0, 0), (1, 0)))
    at_wells = jax.scipy.ndimage.map_coordinates(heads, list(data["wells"].T[::-1] * (len(heads) - 1)), order=1)
    return (at_wells - data["heads"]) / data["noise"]


def energy(data: Data, solver: Solver, x: Array) -> Array:
    return (jnp.sum(residuals(data, solver, x) ** 2) + jnp.sum(x * x)) / 2


def whitening(data: Data) -> tuple[Callable[[Array], Array], Any]:
    """Returns a map from coordinates in which the metric, averaged over the starts, is about 1, and the starts there.

    This is our mass matrix, written out by hand: NumPyro has no low-rank one.
    """
    jacobian = jax.jit(jax.jacrev(partial(residuals, data, SOLVERS["blocks"])))
    rows = np.concatenate([jacobian(x) for x in data["starts"]]) / np.sqrt(len(data["starts"]))
    order = np.argsort(np.sum(rows**2, axis=0))
    informed = np.sort(order[np.cumsum(np.sum(rows**2, axis=0)[order]) > 1])
    _, values, directions = np.linalg.svd(rows[:, informed], full_matrices=False)
    values, directions = values[values**2 > 0.5], directions[values**2 > 0.5]

    def stretch(power: float, z: Array) -> Array:
        weights = ((1 + values**2) ** power - 1) * (directions @ z[informed])
        return z.at[informed].add(weights @ directions, indices_are_sorted=True, unique_indices=True)

    return partial(stretch, -0.5), np.stack([stretch(0.5, jnp.asarray(x)) for x in data["starts"]])
