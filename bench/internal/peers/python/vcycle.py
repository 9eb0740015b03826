"""Tapegrid's fixed V(2,2) cycle in JAX, for Dirichlet grids of 2^n+1 nodes per axis.

The cycle runs on either of two layouts. Plain is the usual way to write a
stencil in JAX. Split borrows the trick of Tapegrid's own kernels, and stores
the two colours apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]

Field = NDArray[np.float64]
COLOURS = RED, BLACK = 0, 1
static = partial(field, metadata={"static": True})


def along(axis: int, part: slice, ndim: int, others: slice = slice(None)) -> tuple[slice, ...]:
    return tuple(part if a == axis else others for a in range(ndim))


def inner(ndim: int) -> tuple[slice, ...]:
    return (slice(1, -1),) * ndim


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plain:
    """A level whose ρ is one array, updated under a chequerboard mask."""

    faces: list[Array]
    diagonal: Array
    inverse: Array
    coarsened: tuple[int, ...] = static()

    @staticmethod
    def build(faces: list[Field], diagonal: Field, coarsened: tuple[int, ...]) -> "Plain":
        n = diagonal.ndim
        between = [jnp.asarray(f[along(a, slice(None), n, slice(1, -1))]) for a, f in enumerate(faces)]
        return Plain(between, jnp.asarray(diagonal), jnp.asarray(1 / diagonal), coarsened)

    def pack(self, grid: Array) -> Array:
        return grid

    def unpack(self, rho: Array) -> Array:
        return rho

    def inflow(self, rho: Array, q: Array) -> Array:
        n = rho.ndim
        total = q[inner(n)]
        for a, face in enumerate(self.faces):
            total += face[along(a, slice(-1), n)] * rho[along(a, slice(-2), n, slice(1, -1))]
            total += face[along(a, slice(1, None), n)] * rho[along(a, slice(2, None), n, slice(1, -1))]
        return total

    def relax(self, rho: Array, q: Array, colour: int) -> Array:
        n, shape = rho.ndim, self.inverse.shape
        index_sum = sum(lax.broadcasted_iota(jnp.int32, shape, a) + 1 for a in range(n))
        relaxed = self.inflow(rho, q) * self.inverse
        return jnp.pad(jnp.where(index_sum & 1 == colour, relaxed, rho[inner(n)]), 1)

    def defect(self, rho: Array, q: Array, _first: int) -> Array:
        return jnp.pad(self.inflow(rho, q) - self.diagonal * rho[inner(rho.ndim)], 1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Split:
    """A level whose ρ is two flat arrays: the even and the odd places of the grid.

    All strides are odd, so these are the colours, and each neighbour lies at a
    fixed offset in the other array. Both have a margin of zeros at either end.
    """

    faces: list[list[Array]]
    diagonal: list[Array]
    inverse: list[Array]
    shape: tuple[int, ...] = static()
    coarsened: tuple[int, ...] = static()

    @staticmethod
    def build(faces: list[Field], diagonal: Field, coarsened: tuple[int, ...]) -> "Split":
        n = diagonal.ndim
        layout = Split([], [], [], tuple(length + 2 for length in diagonal.shape), coarsened)

        def pack(grid: Field) -> list[Array]:
            flat = np.pad(grid.ravel(), (2 * layout.margin, 2 * layout.margin + 1))
            return [jnp.asarray(flat[colour::2]) for colour in COLOURS]

        to_next = [pack(np.pad(f, [(0, int(b == a)) for b in range(n)])) for a, f in enumerate(faces)]
        return Split(to_next, pack(np.pad(diagonal, 1)), pack(np.pad(1 / diagonal, 1)), layout.shape, coarsened)

    @property
    def margin(self) -> int:
        return math.prod(self.shape[1:]) // 2 + 1

    def body(self, offset: int = 0) -> slice:
        start = self.margin + offset
        return slice(start, start + math.prod(self.shape) // 2 + 1)

    def pack(self, grid: Array) -> list[Array]:
        flat = grid.ravel()
        return [jnp.pad(flat[colour::2], (self.margin, self.margin + colour)) for colour in COLOURS]

    def interleave(self, red: Array, black: Array) -> Array:
        return jnp.stack([red, black], axis=1).ravel()[:-1].reshape(self.shape)

    def unpack(self, rho: list[Array]) -> Array:
        return self.interleave(rho[RED][self.body()], rho[BLACK][self.body()])

    def inflow(self, rho: list[Array], q: list[Array], colour: int) -> Array:
        other, total = 1 - colour, q[colour][self.body()]
        for a, face in enumerate(self.faces):
            half = math.prod(self.shape[a + 1 :]) // 2
            below, above = self.body(colour - half - 1), self.body(colour + half)
            total += face[other][below] * rho[other][below] + face[colour][self.body()] * rho[other][above]
        return total

    def relax(self, rho: list[Array], q: list[Array], colour: int) -> list[Array]:
        out = list(rho)
        out[colour] = rho[colour].at[self.body()].set(self.inflow(rho, q, colour) * self.inverse[colour][self.body()])
        return out

    def defect(self, rho: list[Array], q: list[Array], first: int) -> Array:
        """After a sweep, only the colour that went first has a defect."""
        defect = self.inflow(rho, q, first) - self.diagonal[first][self.body()] * rho[first][self.body()]
        return self.interleave(*(defect if colour == first else jnp.zeros_like(defect) for colour in COLOURS))


LAYOUTS: dict[str, type[Plain] | type[Split]] = {"plain": Plain, "tuned": Split}


def weigh(x: Any, axis: int) -> Any:
    """Full weighting along one axis; the two boundary nodes become 0."""
    low, mid, high = (x[along(axis, slice(k, k - 4, 2), x.ndim)] for k in (1, 2, 3))
    widths = [(int(a == axis),) * 2 for a in range(x.ndim)]
    return x.__array_namespace__().pad(0.25 * (low + high) + 0.5 * mid, widths)


def interpolate(x: Array, axis: int) -> Array:
    """Linear interpolation along one axis."""
    low, high = x[along(axis, slice(-1), x.ndim)], x[along(axis, slice(1, None), x.ndim)]
    pairs = jnp.stack([low, 0.5 * (low + high)], axis=axis + 1)
    merged = pairs.reshape(*x.shape[:axis], -1, *x.shape[axis + 1 :])
    return jnp.pad(merged, [(0, int(a == axis)) for a in range(x.ndim)])


def axes_to_coarsen(shape: Sequence[int], spacing: Sequence[float]) -> tuple[int, ...]:
    long_enough = [a for a, n in enumerate(shape) if n > 3]
    return tuple(a for a in long_enough if spacing[a] < 1.5 * min(spacing[b] for b in long_enough))


def hierarchy(diffusion: Field, absorption: Field, spacing: Sequence[float], layout: str) -> list[Plain | Split]:
    n, spacing = diffusion.ndim, list(spacing)
    lower, upper = ([along(a, part, n) for a in range(n)] for part in (slice(-1), slice(1, None)))
    faces = [2 / (1 / diffusion[lower[a]] + 1 / diffusion[upper[a]]) / spacing[a] ** 2 for a in range(n)]
    levels: list[Plain | Split] = []
    while True:
        coarsened = axes_to_coarsen(absorption.shape, spacing)
        diagonal = absorption[inner(n)].copy()
        for a, face in enumerate(faces):
            diagonal += (face[lower[a]] + face[upper[a]])[along(a, slice(None), n, slice(1, -1))]
        levels.append(LAYOUTS[layout].build(faces, diagonal, coarsened))
        if not coarsened:
            return levels
        for axis in coarsened:
            first, second = (faces[axis][along(axis, slice(k, None, 2), n)] for k in (0, 1))
            faces = [(first + second) / 8 if a == axis else weigh(face, axis) for a, face in enumerate(faces)]
            absorption = weigh(absorption, axis)
            spacing[axis] *= 2


def smooth(level: Any, rho: Any, q: Any, sweeps: int, first: int) -> Any:
    # As a loop this runs faster than unrolled, and its transpose twice as fast.
    return lax.fori_loop(0, sweeps, lambda _, rho: level.relax(level.relax(rho, q, first), q, 1 - first), rho)


def cycle(levels: Sequence[Any], rho: Any, q: Any, first: int) -> Any:
    level, *coarser = levels
    if not coarser:
        return smooth(level, rho, q, 1, first)
    rho = smooth(level, rho, q, 2, first)
    defect = level.defect(rho, q, first)
    for axis in level.coarsened:
        defect = weigh(defect, axis)
    coarse_q = coarser[0].pack(defect)
    error = coarser[0].unpack(cycle(coarser, jax.tree.map(jnp.zeros_like, coarse_q), coarse_q, first))
    for axis in reversed(level.coarsened):
        error = interpolate(error, axis)
    return smooth(level, jax.tree.map(jnp.add, rho, level.pack(error)), q, 2, first)


def solve(levels: Sequence[Any], source: Array, cycles: int, first: int = RED) -> Array:
    q = levels[0].pack(source)
    rho = lax.fori_loop(0, cycles, lambda _, rho: cycle(levels, rho, q, first), jax.tree.map(jnp.zeros_like, q))
    grid: Array = levels[0].unpack(rho)
    return grid


def solve_with_hand_adjoint(levels: Sequence[Any], source: Array, cycles: int) -> Array:
    """The same as solve, but transposed by reversing the colours, which is much faster than by JAX."""
    grid: Array = lax.custom_linear_solve(
        lambda rho: rho,  # JAX reads the operator only to differentiate in its coefficients.
        source,
        solve=lambda _, q: solve(levels, q, cycles),
        transpose_solve=lambda _, q: solve(levels, q, cycles, first=BLACK),
    )
    return grid


def cycles_to_reach(tolerance: float, levels: Sequence[Any], source: Array) -> int:
    """The fewest cycles that bring the relative residual below the tolerance."""
    level, q, unknown = levels[0], levels[0].pack(source), inner(source.ndim)
    step = jax.jit(lambda levels, rho, q: cycle(levels, rho, q, RED))
    rho = jax.tree.map(jnp.zeros_like, q)
    for cycles in range(1, 100):
        rho = step(levels, rho, q)
        if jnp.linalg.norm(level.defect(rho, q, RED)[unknown]) <= tolerance * jnp.linalg.norm(source[unknown]):
            return cycles
    raise ArithmeticError(f"the cycle does not reach {tolerance}")
