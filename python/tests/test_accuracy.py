"""With default options a solve is right to 1e-6, or raises."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import tapegrid
from tapegrid.jax import solve

N = 65


def assert_right(got: Any, want: Any) -> None:
    assert np.linalg.norm(got - want) <= 1e-6 * np.linalg.norm(want)


def direct(d: Any, q: Any) -> Any:
    """Solves on a Dirichlet square of unit spacing."""
    step, same = sparse.eye(N - 1, N, 1) - sparse.eye(N - 1, N), sparse.eye(N)
    along = [sparse.kron(step, same), sparse.kron(same, step)]
    faces = [2 / (1 / d[0][1:] + 1 / d[0][:-1]), 2 / (1 / d[1][:, 1:] + 1 / d[1][:, :-1])]
    a = sum(g.T @ sparse.diags(c.ravel()) @ g for g, c in zip(along, faces, strict=True))
    free, rho = np.flatnonzero(np.pad(np.ones((N - 2, N - 2)), 1)), np.zeros(N * N)
    rho[free] = spsolve(sparse.csc_matrix(a)[free][:, free], q.ravel()[free])
    return rho.reshape(N, N)


def test_a_medium_that_defeats_the_cycles() -> None:
    first_half, q = np.indices((N, N))[0] < N / 2, np.ones((N, N))
    d = [np.where(first_half, 1, 1e4), np.where(first_half, 1e4, 1)]
    want, solver = direct(d, q), tapegrid.Solver(axis_diffusion=d, spacing=1)
    assert_right(solver.solve(q), want)
    assert_right(solver.solve_transpose(q), want)
    assert_right(solver.as_linear_operator() @ q.ravel(), want.ravel())
    f = partial(solve, axis_diffusion=d, spacing=1)
    assert_right(jax.jit(jax.vmap(f))(np.stack([q, 1e-30 * q]))[1], 1e-30 * want)
    assert_right(jax.jit(jax.grad(lambda q: f(q).sum()))(q), want)
    cycled = tapegrid.Solver(axis_diffusion=d, spacing=1, cycles=15).solve(q)
    assert np.linalg.norm(cycled - want) > 0.1 * np.linalg.norm(want)


def test_a_change_of_a_good_conductor() -> None:
    d, q = np.pad(np.full((9, 9), 1e12), 4, constant_values=1), np.ones((17, 17))
    rho, change = jax.jvp(partial(solve, q, spacing=1), (d,), (d,))
    assert_right(change, -rho)  # ρ goes as 1/D
    assert_right(tapegrid.Solver(d, spacing=1).jvp(rho, diffusion=d), -rho)


def test_a_closed_box_is_right_or_raises() -> None:
    q, closed = np.ones((17, 17)), tapegrid.Neumann()
    assert_right(tapegrid.Solver(q, 1e-12, spacing=1, boundary=closed).solve(q), 1e12 * q)
    with pytest.raises(tapegrid.NotConvergedError, match="too near singular"):
        tapegrid.Solver(q, 1e-40, spacing=1, boundary=closed).solve(q)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="too near singular"):
        jax.jit(partial(solve, spacing=1, boundary=closed))(q, q, 1e-40).block_until_ready()
