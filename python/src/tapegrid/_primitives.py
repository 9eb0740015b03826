"""JAX's rules for the solve and for the operator L·ρ, both of which the library computes.

Their arguments are the mask if there is one, each field of D, λ, and then q or ρ. All have the same number of axes: the
grid's, after those of vmap, along which a length of 1 is repeated.
"""

import dataclasses
import functools
import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from tapegrid._library import library
from tapegrid._settings import Settings

_TARGET = "tapegrid"


class Step(NamedTuple):
    """Has the library take the JVP or the transpose in some arguments.

    The JVP takes their tangents after all arguments. The transpose takes the other arguments, then the cotangents.
    """

    transpose: bool
    arguments: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Task:
    settings: Settings
    masked: bool
    function: Literal["solve", "transpose", "operator"]
    steps: tuple[Step, ...] = ()

    def __call__(self, *arguments: Array) -> list[Array]:
        primitive = _operator if self.function == "operator" else _solve
        return list(primitive.bind(*arguments, task=self))

    def then(self, step: Step) -> "Task":
        return dataclasses.replace(self, steps=(*self.steps, step))

    def of(self, function: Literal["solve", "transpose", "operator"]) -> "Task":
        return Task(self.settings, self.masked, function)

    def encode(self) -> str:
        # The library does not count the mask among the inputs.
        steps = [{"transpose": s.transpose, "inputs": [i - self.masked for i in s.arguments]} for s in self.steps]
        return json.dumps({"function": self.function, "masked": self.masked, "steps": steps})


@functools.cache
def _register() -> None:
    jax.ffi.register_ffi_target(_TARGET, jax.ffi.pycapsule(library().tapegrid_xla_call), platform="cpu")


def _results(*arguments: Any, task: Task) -> list[Any]:
    count = next((len(step.arguments) for step in reversed(task.steps) if step.transpose), 1)
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    return [jax.core.ShapedArray(shape, np.dtype(np.float64))] * count


def _call(*arguments: Array, task: Task) -> Sequence[Array]:
    library()  # refuses a forked process
    _register()
    call = jax.ffi.ffi_call(_TARGET, _results(*arguments, task=task))
    return call(*arguments, settings=bytes(task.settings), task=task.encode())


def _batch(arguments: Sequence[Array], axes: Sequence[int | None], *, task: Task) -> tuple[list[Array], list[int]]:
    results = task(
        *(x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(arguments, axes, strict=True))
    )
    return results, [0] * len(results)


def _operator_change(arguments: Sequence[Array], tangents: Sequence[Any], task: Task) -> list[Array]:
    varied = tuple(i for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero))
    return task.then(Step(False, varied))(*arguments, *(tangents[i] for i in varied))


def _operator_jvp(arguments: Sequence[Array], tangents: Sequence[Any], *, task: Task) -> tuple[Any, Any]:
    return task(*arguments), _operator_change(arguments, tangents, task)


def _solve_jvp(arguments: Sequence[Array], tangents: Sequence[Any], *, task: Task) -> tuple[Any, Any]:
    """L ρ = q gives L dρ = dq − dL ρ."""
    medium, (*changes, source) = arguments[:-1], tangents
    (rho,) = task(*arguments)
    if not all(isinstance(change, ad.Zero) for change in changes):
        operator = task.of("operator")
        if task.function == "transpose":
            operator = operator.then(Step(True, (len(medium),)))
        (change,) = _operator_change([*medium, rho], changes, operator)
        source = -change if isinstance(source, ad.Zero) else source - change
    return [rho], task(*medium, ad.instantiate_zeros(source))


def _summed(cotangent: Array, argument: Any) -> Array:
    """Undoes the repetition of an argument along the axes of vmap."""
    repeated = tuple(axis for axis, length in enumerate(argument.aval.shape) if length != cotangent.shape[axis])
    return cotangent.sum(repeated, keepdims=True) if repeated else cotangent


def _operator_transpose(cotangents: Sequence[Any], *arguments: Any, task: Task) -> list[Array | None]:
    linear = tuple(i for i, x in enumerate(arguments) if ad.is_undefined_primal(x))
    held = (x for x in arguments if not ad.is_undefined_primal(x))
    results = dict(
        zip(linear, task.then(Step(True, linear))(*held, *map(ad.instantiate_zeros, cotangents)), strict=True)
    )
    return [_summed(results[i], x) if i in results else None for i, x in enumerate(arguments)]


def _solve_transpose(cotangents: Sequence[Any], *arguments: Any, task: Task) -> list[Array | None]:
    *medium, q = arguments
    if any(ad.is_undefined_primal(field) for field in medium):
        raise TypeError("the solution is not linear in D or λ; transpose the function that jax.linearize returns")
    transposed = task.of("transpose" if task.function == "solve" else "solve")
    (cotangent,) = transposed(*medium, ad.instantiate_zeros(cotangents[0]))
    return [*(None for _ in medium), _summed(cotangent, q)]


def _define(name: str, jvp: Any, transpose: Any) -> Primitive:
    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_impl(_call)
    primitive.def_abstract_eval(_results)
    mlir.register_lowering(primitive, mlir.lower_fun(_call, multiple_results=True), platform="cpu")
    batching.primitive_batchers[primitive] = _batch
    ad.primitive_jvps[primitive], ad.primitive_transposes[primitive] = jvp, transpose
    return primitive


_solve = _define("tapegrid_solve", _solve_jvp, _solve_transpose)
_operator = _define("tapegrid_operator", _operator_jvp, _operator_transpose)
