"""The model of peer_test.go in NIFTy.re: a request on stdin, the answer on stdout."""

import json
import logging
import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import nifty.config  # type: ignore[import-untyped]
import nifty.re as jft  # type: ignore[import-untyped]
import numpy as np

Tree = dict[str, Any]
SHAPE, SPACING, SIGMA = (6, 5), (0.2, 0.3), 0.25
NAMES = ["strength", "cutoff", "slope", "offset", "gain", "xi"]


def make_field() -> Callable[[Tree], jax.Array]:
    maker = jft.CorrelatedFieldMaker("")
    # The zero mode's scale cancels in all other modes, so this removes it.
    maker.set_amplitude_total_offset(0.0, jft.normal_prior(1e-30, 0.0))
    maker.add_fluctuations_matern(
        SHAPE,
        SPACING,
        scale=(0.4, 0.08),
        cutoff=(1.2, 0.2),
        loglogslope=(-4.0, 0.5),
        renormalize_amplitude=True,
        non_parametric_kind="amplitude",
    )
    field = maker.finalize()
    return lambda x: field(
        {
            "scale": x["strength"],
            "cutoff": x["cutoff"],
            "loglogslope": -x["slope"],
            "zeromode": 0.0,
            "xi": x["xi"],
        }
    )


def make_signal() -> Callable[[Tree], jax.Array]:
    field = make_field()
    offset, gain = jft.laplace_prior(0.1), jft.uniform_prior(0.8, 1.4)
    return lambda x: gain(x["gain"]) * jnp.exp(field(x)) + offset(x["offset"]) ** 2


def unpack(values: list[float] | jax.Array) -> Any:
    tree = {
        name: jnp.array(value) for name, value in zip(NAMES[:-1], values, strict=False)
    }
    return jft.Vector(tree | {"xi": jnp.array(values[len(tree) :]).reshape(SHAPE)})


def pack(tree: Tree) -> list[float]:
    return [float(value) for name in NAMES for value in np.ravel(tree[name])]


def gaussian(data: jax.Array) -> Any:
    return jft.Gaussian(data, lambda v: v / SIGMA**2, lambda v: v / SIGMA)


def compare_locally(request: Tree, data: jax.Array) -> Tree:
    signal = make_signal()
    x, v = unpack(request["x"]), unpack(request["v"])

    def with_noise(x: Tree) -> tuple[jax.Array, jax.Array]:
        return signal(x), jnp.exp(-x["gain"]) * jnp.ones(SHAPE)

    student = jft.StudentT(data, 4.0, lambda v: v / SIGMA**2, lambda v: v / SIGMA)
    likelihoods = {
        "Gaussian": gaussian(data).amend(signal),
        "Poisson": jft.Poissonian(jnp.floor(3 * jnp.abs(data)).astype(int)).amend(
            signal
        ),
        "StudentT": student.amend(signal),
        "GaussianUnknownNoise": jft.VariableCovarianceGaussian(data).amend(with_noise),
    }

    @jax.jit
    def local(x: Any, v: Any) -> Tree:
        return {
            name: (*jax.value_and_grad(likelihood)(x), likelihood.metric(x, v))
            for name, likelihood in likelihoods.items()
        }

    return {
        "field": np.ravel(jax.jit(make_field())(x)).tolist(),
        "local": {
            name: {
                "energy": float(energy + jft.vdot(x, x) / 2),
                "gradient": pack(gradient + x),
                "metric": pack(metric + v),
            }
            for name, (energy, gradient, metric) in local(x, v).items()
        },
    }


def infer(request: Tree, data: jax.Array) -> Tree:
    field = make_field()

    def signal(x: Tree) -> jax.Array:
        return jnp.exp(field(x))

    start = jft.Vector(
        {name: jnp.zeros(()) for name in NAMES[:3]} | {"xi": jnp.zeros(SHAPE)}
    )
    cg = {"absdelta": 1e-5, "maxiter": 100}
    newton = {"name": None, "maxiter": 10, "cg_kwargs": {"name": None}}
    mode = {"mgvi": "linear_resample", "geovi": "nonlinear_resample"}[request["task"]]
    domain = jax.tree.map(jft.ShapeWithDtype.from_leave, start)
    samples, _ = jft.optimize_kl(
        gaussian(data).amend(signal, domain=domain),
        start,
        key=jax.random.PRNGKey(1),
        n_total_iterations=3,
        n_samples=request["pairs"],
        sample_mode=lambda iteration: mode if iteration > 0 else "linear_resample",
        # Compiled solvers over all samples at once: Python loops take minutes.
        residual_map=jax.vmap,
        linear_minimizer_jit=True,
        nonlinear_minimizer_jit=True,
        draw_linear_kwargs={"cg": jft.conjugate_gradient.static_cg, "cg_kwargs": cg},
        nonlinearly_update_kwargs={
            "minimize": jft.optimize._static_newton_cg,
            "minimize_kwargs": newton | {"xtol": 1e-2},
        },
        kl_kwargs={"minimize_kwargs": newton | {"absdelta": 1e-3}},
    )
    stacked = samples.samples
    columns = [np.reshape(jax.jit(jax.vmap(signal))(stacked), (len(samples), -1))]
    columns += [np.reshape(stacked[name], (-1, 1)) for name in NAMES[:3]]
    values = np.concatenate(columns, axis=1)
    return {"mean": values.mean(axis=0).tolist(), "std": values.std(axis=0).tolist()}


def bound_evidence(request: Tree, data: jax.Array) -> list[Tree]:
    """Also averages r·M·r/2 less its expectation, over the linear residuals r."""
    domain = unpack(request["runs"][0]["Mean"])
    likelihood = gaussian(data).amend(jax.jit(make_signal()), domain=domain)
    metric = jax.jit(likelihood.metric)
    answers = []
    for run in request["runs"]:
        mean, size = unpack(run["Mean"]), len(run["Mean"])
        drawn = jax.vmap(unpack)(jnp.array(run["Drawn"]).reshape(-1, size))
        _, statistics = jft.estimate_evidence_lower_bound(
            likelihood,
            jft.Samples(pos=mean, samples=drawn),
            data.size,
            compute_all=True,
            verbose=False,
            output_directory=None,
        )
        linear = map(unpack, np.reshape(run["Linear"], (-1, size)).tolist())
        square = np.mean([jft.vdot(r, metric(mean, r) + r) for r in linear])
        answers.append(
            {"bound": statistics["elbo_mean"], "control": (square - size) / 2}
        )
    return answers


def main() -> None:
    configure: Callable[[str, bool], None] = jax.config.update
    configure("jax_enable_x64", True)
    configure("jax_disable_most_optimizations", True)  # compiling takes the time
    jft.logger.setLevel(logging.ERROR)
    nifty.config.update("hartley_convention", "canonical_hartley")
    request = json.load(sys.stdin)
    tasks: dict[str, Callable[[Tree, jax.Array], object]] = {
        "local": compare_locally,
        "evidence": bound_evidence,
    }
    task = tasks.get(request["task"], infer)
    json.dump(task(request, jnp.array(request["data"]).reshape(SHAPE)), sys.stdout)


if __name__ == "__main__":
    main()
