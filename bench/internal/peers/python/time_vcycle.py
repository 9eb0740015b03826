"""Times Solve, JVP and VJP of the JAX cycle, the last by the hand adjoint and by JAX's own.

Usage: time_vcycle.py PROBLEM.npz ANSWERS.npz LAYOUT CYCLES REPEATS
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import timing
import vcycle


def main(problem_path: str, answers_path: str, layout: str, cycles: str, repeats: str) -> None:
    problem = np.load(problem_path)
    levels = vcycle.hierarchy(problem["diffusion"], problem["absorption"], problem["spacing"], layout)
    source = jnp.asarray(problem["source"])
    solve = partial(vcycle.solve, cycles=int(cycles))
    by_hand = partial(vcycle.solve_with_hand_adjoint, cycles=int(cycles))

    # The unused value is compiled away, so each product is one pass of the solver.
    # JAX's own VJP comes last, as it sets the peak of memory.
    products: dict[str, Callable[[Any, Array], Array]] = {
        "solve": solve,
        "jvp": lambda levels, v: jax.jvp(partial(solve, levels), (v,), (v,))[1],
        "hand_vjp": lambda levels, v: jax.vjp(partial(by_hand, levels), v)[1](v)[0],
        "vjp": lambda levels, v: jax.vjp(partial(solve, levels), v)[1](v)[0],
    }
    answers: dict[str, Any] = {}
    for name, product in products.items():
        compiled = jax.jit(product).lower(levels, source).compile()

        def work(name: str = name, compiled: Callable[..., Array] = compiled) -> Array:
            answers[name] = answer = compiled(levels, source)
            return answer

        memory: Any = compiled.memory_analysis()
        buffers = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
        timing.report(timing.repeat(work, int(repeats)), buffer_bytes=buffers)
    np.savez(answers_path, **answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
