"""The solver on NumPy arrays."""

import math
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Self, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tapegrid._library import CStats, Handle, free, library
from tapegrid._settings import Options, Shape, check_field, diffusion_fields, solver_settings

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Field: TypeAlias = NDArray[np.float64]


class Stats(NamedTuple):
    """The cycles or CG steps of a solve, and its residual ‖q − Lρ‖ / ‖q‖."""

    iterations: int
    residual: float


class Gradients(NamedTuple):
    """Gradients by node. With `axis_diffusion`, `diffusion` has one more axis in front."""

    q: Field
    diffusion: Field
    absorption: Field


class Solver:
    """Solves −∇·(D∇ρ) + λρ = q in one medium, for any source. Threads may share it.

    A field is one number, or real numbers in the grid's shape, of any type and memory layout. Results are float64.

    Args:
        diffusion: D, which must be positive.
        absorption: λ, which must not be negative.
        axis_diffusion: in place of `diffusion`, a field of D for each axis.
        mask: true inside the body. Outside it ρ is 0, and the other fields are not read.
        values: ρ on the Dirichlet faces; 0 by default.
        shape: the grid's, if every field is one number.
        spacing: the distance between nodes, for all axes or for each.
        boundary: the condition on the faces and on the mask's surface; `Dirichlet()` by default.
        faces: exceptions to it, such as `{(2, "low"): Neumann()}`.
        cycles: a fixed number of V-cycles. With neither this nor `tolerance`, a solve is right to 1e-6 or raises.
        tolerance: in place of `cycles`, the relative residual to reach.
        method: how to reach it, "cg" (the default) or "vcycles".
        max_iterations: within how many; 200 by default.

    Raises:
        TypeError, ValueError: for bad input, here and in the methods.
        NotConvergedError: from the methods, if a solve misses that residual or accuracy, or diverges.
    """

    def __init__(
        self,
        diffusion: ArrayLike | None = None,
        absorption: ArrayLike = 0.0,
        *,
        axis_diffusion: Sequence[ArrayLike] | None = None,
        mask: ArrayLike | None = None,
        values: ArrayLike | None = None,
        shape: Sequence[int] | None = None,
        **options: Unpack[Options],
    ) -> None:
        per_axis = () if axis_diffusion is None else axis_diffusion
        grid = _shape_of(diffusion, *per_axis, absorption, mask, values) if shape is None else tuple(shape)
        self._settings = solver_settings(grid, axis_diffusion is not None, **options)
        handle = Handle()
        library().tapegrid_create(
            bytes(self._settings),
            self._diffusion(diffusion, axis_diffusion).ctypes,
            self._input("absorption", absorption),
            self._input("mask", mask),
            self._input("values", values),
            handle,
        )
        self._handle = handle.value
        self._finalizer = weakref.finalize(self, free, handle.value)
        self._finalizer.atexit = False

    @property
    def shape(self) -> Shape:
        """The number of nodes along each axis."""
        return self._settings.shape

    def solve(self, q: ArrayLike) -> Field:
        """Returns ρ. The source is not read on Dirichlet nodes or outside the mask."""
        return self.solve_with_stats(q)[0]

    def solve_with_stats(self, q: ArrayLike) -> tuple[Field, Stats]:
        """Returns ρ, and what the solve reached."""
        rho, stats = np.empty(self.shape), CStats()
        library().tapegrid_solve(self._handle, self._field("q", q).ctypes, rho.ctypes, stats)
        return rho, Stats(stats.iterations, stats.residual)

    def solve_transpose(self, field: ArrayLike) -> Field:
        """Applies the transpose of the map from q to ρ, in which `values` play no part."""
        result = np.empty(self.shape)
        library().tapegrid_solve_transpose(self._handle, self._field("field", field).ctypes, result.ctypes, None)
        return result

    def jvp(
        self,
        rho: ArrayLike | None,
        *,
        q: ArrayLike | None = None,
        diffusion: ArrayLike | None = None,
        absorption: ArrayLike | None = None,
        axis_diffusion: Sequence[ArrayLike] | None = None,
    ) -> Field:
        """Returns the change of the solution `rho` for changes of the inputs. A change of q alone needs no `rho`."""
        change, of_diffusion = np.empty(self.shape), None
        if diffusion is not None or axis_diffusion is not None:
            of_diffusion = self._diffusion(diffusion, axis_diffusion).ctypes
        inputs = self._input("rho", rho), self._input("q", q), of_diffusion, self._input("absorption", absorption)
        library().tapegrid_jvp(self._handle, *inputs, change.ctypes)
        return change

    def vjp(self, rho: ArrayLike, cotangent: ArrayLike) -> Gradients:
        """Returns the gradients of sum(cotangent · ρ) at the solution `rho`."""
        axes = (len(self.shape),) if self._settings.anisotropic else ()
        gradients = Gradients(np.empty(self.shape), np.empty(axes + self.shape), np.empty(self.shape))
        inputs = self._input("rho", rho), self._input("cotangent", cotangent)
        library().tapegrid_vjp(self._handle, *inputs, *(gradient.ctypes for gradient in gradients))
        return gradients

    def as_linear_operator(self) -> "LinearOperator[np.float64]":
        """Returns the map from q to ρ, on fields flattened in C order. To be linear, it takes `values` as 0."""
        from scipy.sparse.linalg import LinearOperator

        nodes = math.prod(self.shape)
        return LinearOperator(
            shape=(nodes, nodes),
            matvec=lambda q: self.jvp(None, q=np.asarray(q).reshape(self.shape)).ravel(),
            rmatvec=lambda field: self.solve_transpose(np.asarray(field).reshape(self.shape)).ravel(),
            dtype=np.float64,
        )

    def close(self) -> None:
        """Frees the solver's memory now, and not when it is garbage."""
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled or copied; send its arguments, and build another from them")

    def _field(self, name: str, value: ArrayLike) -> Field:
        array = np.asarray(value)
        check_field(name, array.dtype, array.shape, self.shape)
        return np.require(np.broadcast_to(array, self.shape), np.float64, ["C_CONTIGUOUS", "ALIGNED"])

    def _input(self, name: str, value: ArrayLike | None) -> Any:
        """Returns NULL, or a pointer that keeps its array alive."""
        return None if value is None else self._field(name, value).ctypes

    def _diffusion(self, diffusion: ArrayLike | None, axis_diffusion: Sequence[ArrayLike] | None) -> Field:
        fields = diffusion_fields(diffusion, axis_diffusion, len(self.shape))
        if self._settings.anisotropic != (axis_diffusion is not None):
            raise TypeError("give the change of D by the same keyword as D: diffusion or axis_diffusion")
        return np.stack([self._field(name, field) for name, field in fields.items()])


def _shape_of(*fields: ArrayLike | None) -> Shape:
    for field in fields:
        if field is not None and np.shape(field):
            return np.shape(field)
    raise ValueError("no field has the grid's shape; give it as shape=(...)")
