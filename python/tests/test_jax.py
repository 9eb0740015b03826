import gc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.errors import JaxRuntimeError
from jax.test_util import check_grads
from numpy.testing import assert_allclose, assert_array_equal

from tapegrid import Robin, Solver
from tapegrid.jax import clear_cache, solve

plain = partial(solve, spacing=0.5, boundary=Robin(0.4), tolerance=1e-13)


def random_fields(*shape: int) -> tuple[Any, ...]:
    return tuple(jnp.asarray(np.random.default_rng(3).uniform(0.5, 2, (3, *shape))))


def check(f: Any, at: Any, order: int) -> None:
    check_grads(f, at, order, modes=("fwd", "rev"), eps=1e-5, atol=1e-6, rtol=1e-6)


@pytest.mark.parametrize(("shape", "order"), [((12,), 3), ((7, 10), 2), ((5, 4, 6), 2)])
def test_check_grads(shape: tuple[int, ...], order: int) -> None:
    check(plain, random_fields(*shape), order)


def test_check_grads_of_the_papers_cycles_under_jit() -> None:
    check(jax.jit(partial(solve, spacing=0.5)), random_fields(9, 5, 5), 2)


def test_check_grads_in_every_field_of_a_body(fields: Any, cases: Any) -> None:
    case, air = cases["body"], np.where(fields["mask"], 0, np.nan)

    def f(q: Any, d: Any, absorption: Any, values: Any) -> Any:
        medium = {"axis_diffusion": [field + air for field in d], "absorption": absorption + air}
        return solve(q + air, **case | medium | {"values": values + air})

    check(f, (fields["q"], case["axis_diffusion"], case["absorption"], case["values"]), 2)


def test_check_grads_in_numbers(fields: Any) -> None:
    check(partial(plain, fields["q"]), (1.5, 0.3), 1)


def test_linear_transpose_is_exact_after_one_cycle(fields: Any, cases: Any) -> None:
    solver, f = Solver(**cases["short"]), partial(solve, **cases["short"])
    transposed = jax.jit(lambda w: jax.linear_transpose(f, w)(w)[0])
    assert_array_equal(transposed(fields["q"]), solver.solve_transpose(fields["q"]))
    assert_array_equal(jax.linear_transpose(transposed, fields["q"])(fields["q"])[0], solver.solve(fields["q"]))


def test_linear_transpose_of_the_linearisation() -> None:
    at = random_fields(6, 5)
    rho, linear = jax.linearize(plain, *at)
    cotangents = jax.linear_transpose(linear, *at)(rho)
    assert_allclose(jnp.vdot(linear(*at), rho), jnp.vdot(jnp.stack(at), jnp.stack(cotangents)), rtol=1e-10)
    with pytest.raises(TypeError, match="not linear in D"):
        jax.linear_transpose(partial(plain, at[0]), at[1])(rho)


@pytest.mark.parametrize("axes", [(0, None, None), (None, 1, None), (2, 0, 1)])
def test_vmap_equals_a_loop(axes: Any) -> None:
    at = [x if axis is not None else x[0] for x, axis in zip(random_fields(4, 4, 4), axes, strict=True)]

    def looped(*at: Any) -> Any:
        members = ([x if a is None else x.take(i, a) for x, a in zip(at, axes, strict=True)] for i in range(4))
        return jnp.stack([plain(*member) for member in members])

    rho, pull = jax.vjp(jax.jit(jax.vmap(plain, axes)), *at)
    want, pull_looped = jax.vjp(looped, *at)
    assert_array_equal(rho, want)
    for got, want in zip(pull(rho), pull_looped(rho), strict=True):
        assert_allclose(got, want, rtol=1e-10, atol=1e-12)


def test_nested_vmap_with_masks() -> None:
    sources, (diffusion, *_) = random_fields(2, 6)[0], random_fields(6)
    masks = np.arange(6) != np.arange(3)[:, None]
    f = partial(plain, diffusion=diffusion, absorption=1)
    got = jax.vmap(lambda mask: jax.vmap(partial(f, mask=mask))(sources))(masks)
    assert_array_equal(got, [[f(q, mask=mask) for q in sources] for mask in masks])
    assert jax.vmap(f)(jnp.zeros((0, 6))).shape == (0, 6)


def test_hessian_is_the_same_in_every_mode() -> None:
    def loss(x: Any) -> Any:
        return jnp.sum(plain(*x) ** 2)

    at = jnp.stack(random_fields(5))
    modes = (jax.jacfwd, jax.jacrev)
    first, *others = (jax.jit(outer(inner(loss)))(at) for outer in modes for inner in modes)
    for other in others:
        assert_allclose(other, first, rtol=1e-9, atol=1e-11)


def test_a_gradient_takes_one_more_solve() -> None:
    gradient = jax.jit(jax.grad(lambda *at: plain(*at).sum(), (0, 1, 2)))
    program = gradient.lower(*random_fields(5)).as_text()
    assert program.count("custom_call @tapegrid") == 3  # the solve, its transpose, and the operator's derivative


def test_compiled_code_outlives_its_medium_and_the_cache(fields: Any) -> None:
    want = plain(fields["q"], fields["diffusion"] + 1)
    compiled = jax.jit(partial(plain, diffusion=fields["diffusion"] + 1)).lower(fields["q"]).compile()
    gc.collect()
    jax.clear_caches()

    def work(_: int) -> None:
        pending = compiled(fields["q"])
        clear_cache()
        assert_array_equal(pending, want)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))


def test_the_cache_tells_close_media_apart() -> None:
    q, diffusion, absorption = map(np.array, random_fields(5, 5))
    for _ in range(25):
        diffusion[-1, -1] *= 1 + 1e-9
        want = Solver(diffusion, absorption, spacing=0.5, boundary=Robin(0.4), tolerance=1e-13).solve(q)
        assert_array_equal(plain(q, diffusion, absorption), want)


def test_other_types_are_converted(fields: Any) -> None:
    q = fields["q"].astype(np.float32)
    want = plain(q.astype(float), 2.0)
    assert_array_equal(jax.jit(plain)(np.asfortranarray(q), 2), want, strict=True)
    assert_array_equal(plain(q.astype(">f4"), np.full(q.shape, 2, ">i2")), want, strict=True)
    assert jax.grad(lambda q: plain(q, 2).sum())(q).dtype == np.float32


def test_bad_input_is_refused_while_tracing(fields: Any) -> None:
    with jax.enable_x64(False), pytest.raises(TypeError, match="jax_enable_x64"):
        plain(np.ones(5), 1)
    with pytest.raises(TypeError, match="must be real"):
        jax.jit(plain)(1j * fields["q"], 1)
    with pytest.raises(ValueError, match=r"diffusion has shape \(6, 7\)"):
        jax.jit(plain)(fields["q"], fields["diffusion"][0])


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit, lambda f: jax.jit(jax.grad(lambda *at: f(*at).sum()))])
def test_errors_are_exceptions(transform: Any, fields: Any) -> None:
    q, diffusion = fields["q"], fields["diffusion"]
    either = (JaxRuntimeError, ValueError)  # JAX chooses, by whether the code has run before
    with pytest.raises(either, match="did not converge: the relative residual is"):
        transform(partial(plain, max_iterations=1))(q, diffusion).block_until_ready()
    f = transform(plain)
    with pytest.raises(either, match=r"D is -.* at node \[0 0 0\]"):
        f(q, -diffusion).block_until_ready()
    assert jnp.isfinite(f(q, diffusion)).all()
