"""Times the value, then the gradient, of the radiative prior in jitted JAX.

Each is the best of four forms: a complex or a real FFT, and the amplitude on all modes or on one octant.

Usage: time_prior.py PROBLEM.npz ANSWERS.npz REPEATS
"""

import functools
import itertools
import statistics
import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import timing

Arrays = dict[str, Array]
Transform = Callable[[Array], Array]


def by_complex_fft(x: Array) -> Array:
    spectrum = jnp.fft.fftn(x)
    return spectrum.real - spectrum.imag


@jax.custom_vjp
def by_real_fft(x: Array) -> Array:
    half = jnp.fft.rfftn(x)
    rest = jnp.roll(jnp.flip((half.real + half.imag)[..., 1 : (x.shape[-1] + 1) // 2]), 1, axis=(0, 1))
    return jnp.concatenate([half.real - half.imag, rest], axis=-1)


by_real_fft.defvjp(lambda x: (by_real_fft(x), None), lambda _, cotangent: (by_real_fft(cotangent),))


def amplitude(shape: tuple[int, ...], size: Array, cutoff: Array, slope: Array, octant: bool) -> Array:
    folded = [np.minimum(np.arange(n), n - np.arange(n)) for n in shape]
    modes = [np.arange(n // 2 + 1) for n in shape] if octant else folded
    squared = sum((mode / size[axis]) ** 2 for axis, mode in enumerate(np.ix_(*modes)))
    a = jnp.where(squared > 0, jnp.exp(-slope / 4 * jnp.log1p(squared / cutoff**2)), 0)
    if octant:
        for axis, n in enumerate(shape):
            a = jnp.concatenate([a, jnp.flip(jax.lax.slice_in_dim(a, 1, (n + 1) // 2, axis=axis), axis)], axis)
    return a / jnp.sqrt(jnp.sum(a * a))


def log_normal(theta: Array, mean: Array, deviation: Array) -> Array:
    variance = jnp.log1p((deviation / mean) ** 2)
    return mean * jnp.exp(jnp.sqrt(variance) * theta - variance / 2)


def value(theta: Arrays, fixed: Arrays, hartley: Transform, octant: bool) -> Array:
    p = {name: log_normal(theta[name], *fixed[f"prior of {name}"]) for name in theta if name != "phi"}
    size, weights = fixed["size"], fixed["weights"]
    x, y, z = jnp.ix_(*(jnp.linspace(0, size[axis], n) for axis, n in enumerate(weights.shape)))
    lateral = jnp.exp(-0.5 * ((x - p["x_cen"]) / p["sigma_x"]) ** 2) * jnp.exp(
        -0.5 * ((y - p["y_cen"]) / p["sigma_y"]) ** 2
    )
    depth = 2 * p["k"] * (z - p["z_cen"])
    layer = jax.nn.sigmoid(depth + p["k"] * p["w"]) - jax.nn.sigmoid(depth - p["k"] * p["w"])
    phi = hartley(amplitude(theta["phi"].shape, size, p["cutoff"], p["slope"], octant) * theta["phi"])
    return jnp.sum(p["c1"] * lateral * layer * jnp.exp(p["c2"] * jnp.pad(phi, (0, 1), mode="wrap")) * weights)


def main(problem: str, answers: str, repeats: str) -> None:
    jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
    fixed = {name: jnp.asarray(array) for name, array in np.load(problem).items()}
    theta = {name: fixed.pop(name) for name in list(fixed) if name == "phi" or f"prior of {name}" in fixed}
    transforms: list[Transform] = [by_complex_fft, by_real_fft]
    forms = [
        functools.partial(value, hartley=hartley, octant=octant)
        for hartley, octant in itertools.product(transforms, [False, True])
    ]
    for programs in (forms, [jax.value_and_grad(form) for form in forms]):
        calls = [functools.partial(jax.jit(program), theta, fixed) for program in programs]
        seconds, best = min(
            ((timing.repeat(call, int(repeats)), call) for call in calls), key=lambda run: statistics.median(run[0])
        )
        timing.report(seconds)
    result, gradient = best()
    np.savez(answers, value=result, **gradient)


if __name__ == "__main__":
    main(*sys.argv[1:])
