"""The solver as a JAX function."""

from collections.abc import Sequence
from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from tapegrid._library import library
from tapegrid._primitives import Task
from tapegrid._settings import Dirichlet, Options, Settings, Shape, check_field, diffusion_fields, solver_settings

__all__ = ["clear_cache", "solve"]


def solve(
    q: ArrayLike,
    diffusion: ArrayLike | None = None,
    absorption: ArrayLike = 0.0,
    *,
    axis_diffusion: Sequence[ArrayLike] | None = None,
    mask: ArrayLike | None = None,
    values: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Array:
    """Returns the ρ of −∇·(D∇ρ) + λρ = q, on a grid of the shape of q.

    The arguments are those of `tapegrid.Solver`. The fields may be traced; the options may not. It works on the CPU
    under every transformation, and is differentiable to any order in all fields but the mask. Derivatives in D and λ
    are those of the converged solution.

    The latest media are cached by their values, so a call with the same D, λ and mask repeats no set-up.

    Raises:
        TypeError, ValueError: for a wrong type, shape or option.
        jax.errors.JaxRuntimeError, ValueError: as JAX chooses, for bad numbers or a missed residual, at the latest
            when the result is read.
    """
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise TypeError("tapegrid computes in float64; first call jax.config.update('jax_enable_x64', True)")
    settings = solver_settings(np.shape(q), axis_diffusion is not None, **options)
    grid = settings.shape
    coefficients = {**diffusion_fields(diffusion, axis_diffusion, len(grid)), "absorption": absorption}
    body = [] if mask is None else [jax.lax.stop_gradient(_field("mask", mask, grid))]
    medium = body + [_field(name, field, grid) for name, field in coefficients.items()]
    task, source = Task(settings, mask is not None, "solve"), _field("q", q, grid)
    if values is None:
        return task(*medium, source)[0]
    on_faces = _dirichlet_nodes(settings)
    fixed = jnp.where(on_faces & (body[0] != 0) if body else on_faces, _field("values", values, grid), 0.0)
    return task(*medium, source - task.of("operator")(*medium, fixed)[0])[0] + fixed


def clear_cache() -> None:
    """Frees the memory of the cached media. Compiled functions stay valid."""
    library().tapegrid_xla_clear_cache()


def _field(name: str, value: ArrayLike, grid: Shape) -> Array:
    array = value if isinstance(value, Array | list | tuple) else np.asarray(value)
    if not isinstance(array, np.ndarray):
        array = jnp.asarray(array)
    check_field(name, array.dtype, array.shape, grid)
    return jnp.broadcast_to(array.astype(np.float64), grid)


def _dirichlet_nodes(settings: Settings) -> NDArray[np.bool_]:
    nodes = np.zeros(settings.shape, dtype=bool)
    for axis, ends in enumerate(settings.faces):
        for index, boundary in zip((0, -1), ends, strict=True):
            nodes.swapaxes(0, axis)[index] |= boundary == Dirichlet()
    return nodes
