"""Boundary conditions, and all else about a solve but its fields."""

import operator
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Required, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Dirichlet:
    """Fixes ρ: to `values` on a face, and to 0 on a mask's surface."""


@dataclass(frozen=True)
class Neumann:
    """Lets nothing through."""


@dataclass(frozen=True)
class Robin:
    """Lets out a flux of beta·ρ, so that D ∂ρ/∂n + beta·ρ = 0."""

    beta: float


@dataclass(frozen=True)
class TissueSurface:
    """The Robin condition of light in tissue, whose refractive index is relative to that of its surroundings."""

    refractive_index: float


Boundary: TypeAlias = Dirichlet | Neumann | Robin | TissueSurface
Face: TypeAlias = tuple[int, Literal["low", "high"]]
Method: TypeAlias = Literal["cg", "vcycles"]
Shape: TypeAlias = tuple[int, ...]

_VERSION = 1
_MOST_AXES = 3
_ENDS: tuple[Literal["low", "high"], ...] = ("low", "high")
_METHODS = ("cg", "vcycles")
_LAYOUT = struct.Struct("=qq 3q 3d q" + "qd" * 7 + "qdqq")  # tapegrid_settings


class Options(TypedDict, total=False):
    """The keywords that `Solver` and `jax.solve` share."""

    spacing: Required[ArrayLike]
    boundary: Boundary
    faces: Mapping[Face, Boundary]
    cycles: int | None
    tolerance: float | None  # a relative residual
    method: Method
    max_iterations: int | None


@dataclass(frozen=True)
class Settings:
    """A tapegrid_settings. What fits into one is checked by the library."""

    shape: Shape
    anisotropic: bool
    spacing: tuple[float, ...]
    boundary: Boundary
    faces: tuple[tuple[Boundary, ...], ...]  # by axis, then by end
    cycles: int
    tolerance: float  # a relative residual
    method: Method
    max_iterations: int

    def __bytes__(self) -> bytes:
        unused = (0,) * (_MOST_AXES - len(self.shape))
        boundaries = [self.boundary, *(boundary for ends in self.faces for boundary in ends)]
        return _LAYOUT.pack(
            *(_VERSION, len(self.shape), *self.shape, *unused, *self.spacing, *unused, self.anisotropic),
            *(number for boundary in boundaries for number in _encode(boundary)),
            *unused * 4,
            *(self.cycles, self.tolerance, _METHODS.index(self.method), self.max_iterations),
        )


def solver_settings(
    shape: Shape,
    anisotropic: bool,
    *,
    spacing: ArrayLike,
    boundary: Boundary = Dirichlet(),
    faces: Mapping[Face, Boundary] | None = None,
    cycles: int | None = None,
    tolerance: float | None = None,
    method: Method = "cg",
    max_iterations: int | None = None,
) -> Settings:
    if not 1 <= len(shape) <= _MOST_AXES or min(shape) < 3:
        raise ValueError(f"the grid has shape {shape}, but needs one to three axes of at least 3 nodes")
    if np.shape(spacing) not in ((), (1,), (len(shape),)):
        raise ValueError(
            f"spacing has shape {np.shape(spacing)}; give one number, or one for each of {len(shape)} axes"
        )
    if method not in _METHODS:
        raise ValueError(f"method is {method!r}; give 'cg' or 'vcycles'")
    if tolerance is not None and not 0 < tolerance < 1:
        raise ValueError(f"tolerance is {tolerance}, but must lie between 0 and 1")
    return Settings(
        shape,
        anisotropic,
        tuple(float(h) for h in np.broadcast_to(spacing, len(shape))),
        boundary,
        _all_faces(len(shape), boundary, faces or {}),
        _count("cycles", cycles),
        float(tolerance or 0),
        method,
        _count("max_iterations", max_iterations),
    )


def _count(name: str, value: int | None) -> int:
    """Returns 0, which asks the library for its default, only for None."""
    if value is None:
        return 0
    if not hasattr(value, "__index__") or not 1 <= value < 2**31:
        raise ValueError(f"{name} is {value!r}, but must be an integer from 1 to 2**31 - 1")
    return operator.index(value)


def _all_faces(axes: int, default: Boundary, faces: Mapping[Face, Boundary]) -> tuple[tuple[Boundary, ...], ...]:
    known = [(axis, end) for axis in range(axes) for end in _ENDS]
    for face in faces:
        if face not in known:
            raise ValueError(f"the grid has no face {face!r}; its faces are {known}")
    return tuple(tuple(faces.get((axis, end), default) for end in _ENDS) for axis in range(axes))


def _encode(boundary: Boundary) -> tuple[int, float]:
    match boundary:
        case Dirichlet():
            return 1, 0
        case Neumann():
            return 2, 0
        case Robin(beta):
            return 3, float(beta)
        case TissueSurface(refractive_index):
            return 4, float(refractive_index)
    raise TypeError(f"{boundary!r} is no boundary; give Dirichlet(), Neumann(), Robin(beta) or TissueSurface(n)")


def check_field(name: str, dtype: np.dtype, shape: Shape, grid: Shape) -> None:
    """Refuses what is neither a real number nor real numbers on the grid."""
    if dtype.kind == "c" or not np.can_cast(dtype, np.float64, "same_kind"):
        raise TypeError(f"{name} has type {dtype}, but must be real numbers")
    if shape not in ((), grid):
        raise ValueError(f"{name} has shape {shape}, but the grid has shape {grid}; give one number or one per node")


def diffusion_fields(
    diffusion: ArrayLike | None, axis_diffusion: Sequence[ArrayLike] | None, axes: int
) -> dict[str, ArrayLike]:
    """Returns the one field of D or those of the axes, by the name that errors call them."""
    if diffusion is not None and axis_diffusion is None:
        return {"diffusion": diffusion}
    if diffusion is not None or axis_diffusion is None:
        raise TypeError("give either diffusion or axis_diffusion")
    if len(axis_diffusion) != axes:
        raise ValueError(f"axis_diffusion has {len(axis_diffusion)} fields, but the grid has {axes} axes")
    return {f"axis_diffusion[{axis}]": field for axis, field in enumerate(axis_diffusion)}
