"""Times NumPyro's NUTS, warm-up included, once for each seed on the standard input.

Usage: time_nuts.py MODEL DATA DRAWS.npy MASS CHAINS WARM-UP DRAWS-A-CHAIN [SOLVER]

A whole chain is compiled once, ahead of the clock, and each runs on a thread of its own.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy

import groundwater
import posteriordb
import timing

# The first of these compiles each loop into one function, which makes a small model ten times as fast.
XLA_FLAGS = [
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000000",
    "--xla_cpu_multi_thread_eigen=false",
    "--xla_cpu_prefer_vector_width=512",
]

Function = Callable[[Array], Array]
# The energy, the quantities and the start of a chain, by its key.
Problem = tuple[Function, Function, Function]


def published(name: str, path: str) -> Problem:
    model, data = posteriordb.MODELS[name], json.loads(Path(path).read_text())

    def latent() -> dict[str, Any]:
        sites = numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace(data)
        return {k: site["value"] for k, site in sites.items() if site["type"] == "sample" and not site["is_observed"]}

    zeros, named = ravel_pytree({k: np.zeros(v.shape) for k, v in jax.eval_shape(latent).items()})
    return (
        lambda z: potential_energy(model, (data,), {}, named(z)),
        lambda z: constrain_fn(model, (data,), {}, named(z), return_deterministic=True)["quantities"],
        lambda key: jax.random.uniform(key, zeros.shape, minval=-2, maxval=2),
    )


def aquifer(path: str, solver_name: str, whitened: bool) -> Problem:
    """The chains start at posterior draws that we hand over, so the peer pays for no fit."""
    data, solver = dict(np.load(path)), groundwater.SOLVERS[solver_name]
    energy = jax.jit(partial(groundwater.energy, data, solver))
    np.testing.assert_allclose([energy(x) for x in data["starts"]], data["energies"], rtol=1e-8)
    colour, starts = groundwater.whitening(data) if whitened else (lambda z: z, data["starts"])
    return (
        lambda z: energy(colour(z)),
        lambda z: groundwater.log_conductivity(data, colour(z)).ravel(),
        lambda _: jnp.asarray(starts)[jax.lax.axis_index("chain")],
    )


def run_chain(problem: Problem, mass: str, warm_up: int, draws: int, key: Array) -> tuple[Array, Array, Array]:
    energy, _, start = problem
    kernel = NUTS(potential_fn=energy, dense_mass=mass == "dense", adapt_mass_matrix=mass in ("dense", "diagonal"))

    def move(state: Any, _: None) -> tuple[Any, tuple[Array, Array, Array]]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps, state.diverging)

    keys = jax.random.split(key)
    first = kernel.init(keys[0], warm_up, start(keys[1]), (), {})
    z, steps, diverging = jax.lax.scan(move, first, length=warm_up + draws)[1]
    return z[warm_up:], steps, diverging[warm_up:].sum()


def main() -> None:
    name, data, out, mass = sys.argv[1:5]
    chains, warm_up, draws = map(int, sys.argv[5:8])
    os.environ["XLA_FLAGS"] = " ".join(XLA_FLAGS)
    jax.config.update("jax_num_cpu_devices", chains)  # type: ignore[no-untyped-call]
    numpyro.enable_x64()
    numpyro.enable_validation(False)
    problem = aquifer(data, sys.argv[8], mass == "metric") if name == "groundwater" else published(name, data)

    def keys(seed: int) -> Array:
        return jax.random.split(jax.random.PRNGKey(seed), chains)

    run = jax.pmap(partial(run_chain, problem, mass, warm_up, draws), "chain").lower(keys(0)).compile()
    quantities = jax.jit(jax.vmap(jax.vmap(problem[1])))
    print("compiled", flush=True)
    for line in sys.stdin:
        given = np.asarray(keys(int(line)))
        start = time.perf_counter()
        z, steps, divergences = map(np.asarray, run(given))
        seconds = time.perf_counter() - start
        np.save(out, quantities(z))
        timing.report([seconds], gradients=float(steps.sum()), divergences=float(divergences.sum()))


if __name__ == "__main__":
    main()
