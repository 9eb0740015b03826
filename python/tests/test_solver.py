import copy
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import svds

from tapegrid import Dirichlet, Neumann, NotConvergedError, Robin, Solver


def test_a_parabola_is_exact() -> None:
    x = np.linspace(0, 1, 11)
    solver = Solver(2, shape=(11,), spacing=0.1, values=3, faces={(0, "low"): Neumann()}, tolerance=1e-12)
    assert_allclose(solver.solve(4), 4 - x**2, rtol=1e-10)


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.uint8),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a[::-1].copy()[::-1],
        lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1).reshape(a.shape),
        lambda a: a.tolist(),
    ],
)
def test_arrays_are_converted(layout: Any) -> None:
    q, diffusion, absorption = np.random.default_rng(2).integers(1, 9, (3, 5, 8)).astype(float)
    want = Solver(diffusion, absorption, spacing=1).solve(q)
    got = Solver(layout(diffusion), layout(absorption), spacing=1).solve(layout(q))
    assert_array_equal(got, want, strict=True)


def test_the_medium_is_copied(fields: Any) -> None:
    diffusion = fields["diffusion"].copy()
    solver = Solver(diffusion, spacing=1)
    want = solver.vjp(solver.solve(1), 1)
    diffusion[:] = np.nan
    assert_array_equal(solver.vjp(solver.solve(1), 1), want)


def test_linear_operator(fields: Any, cases: Any) -> None:
    operator = Solver(**cases["short"] | {"faces": {(0, "low"): Dirichlet()}, "values": 5}).as_linear_operator()
    identity = np.eye(fields["q"].size)
    dense = operator @ identity
    assert_allclose(operator.T @ identity, dense.T, atol=1e-14)
    assert not np.allclose(dense, dense.T)
    largest = svds(operator, k=1, return_singular_vectors=False)
    assert_allclose(largest, np.linalg.norm(dense, 2))


def test_threads_share_a_solver_and_keep_their_errors(fields: Any, cases: Any) -> None:
    solver = Solver(**cases["paper"])
    want = solver.solve(fields["q"])

    def work(i: int) -> None:
        assert_array_equal(solver.solve(fields["q"]), want)
        bad = fields["q"].copy()
        bad[1 + i % 7, 1, 1] = np.nan
        with pytest.raises(ValueError, match=rf"NaN at node \[{1 + i % 7} 1 1\]"):
            solver.solve(bad)

    with ThreadPoolExecutor(7) as pool:
        list(pool.map(work, range(280)))


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"diffusion": None}, TypeError, "either diffusion or axis_diffusion"),
        ({"axis_diffusion": (1, 1)}, TypeError, "either diffusion or axis_diffusion"),
        ({"diffusion": None, "axis_diffusion": (1, 1, 1)}, ValueError, "3 fields, but the grid has 2 axes"),
        ({"diffusion": -1}, ValueError, "must be positive"),
        ({"diffusion": 1j}, TypeError, "complex128, but must be real"),
        ({"diffusion": "1"}, TypeError, "must be real"),
        ({"absorption": np.ones(5)}, ValueError, r"absorption has shape \(5,\)"),
        ({"shape": None}, ValueError, "shape="),
        ({"shape": (3, 3, 3, 3)}, ValueError, "one to three axes"),
        ({"shape": (5, 2)}, ValueError, "at least 3 nodes"),
        ({"spacing": (1, 1, 1)}, ValueError, "one for each of 2 axes"),
        ({"spacing": 0}, ValueError, "spacing is 0"),
        ({"mask": False}, ValueError, "mask is zero everywhere"),
        ({"boundary": "neumann"}, TypeError, "no boundary"),
        ({"boundary": Neumann()}, ValueError, "no unique solution"),
        ({"boundary": Robin(-1)}, ValueError, "Robin coefficient"),
        ({"faces": {(2, "low"): Neumann()}}, ValueError, "no face"),
        ({"cycles": 0}, ValueError, "cycles is 0"),
        ({"cycles": 1.5}, ValueError, "cycles is 1.5"),
        ({"tolerance": 0}, ValueError, "tolerance is 0"),
        ({"cycles": 3, "tolerance": 1e-3}, ValueError, "give one"),
        ({"method": "gmres"}, ValueError, "'cg' or 'vcycles'"),
        ({"tol": 1e-3}, TypeError, "'tol'"),
    ],
)
def test_bad_input(keywords: Any, error: type[Exception], message: str) -> None:
    with pytest.raises(error, match=message):
        Solver(**{"diffusion": 1, "shape": (5, 5), "spacing": 1} | keywords)


def test_a_missed_tolerance(fields: Any, cases: Any) -> None:
    solver = Solver(**cases["body"] | {"max_iterations": 1})
    for call in (solver.solve, solver.solve_transpose, lambda q: solver.vjp(q, q), lambda q: solver.jvp(q, q=q)):
        with pytest.raises(NotConvergedError, match="relative residual is"):
            call(fields["q"])


def test_derivatives_need_a_solution(cases: Any) -> None:
    solver = Solver(**cases["paper"])
    for call in (lambda: solver.jvp(None, absorption=1), lambda: solver.vjp(np.nan, 1)):
        with pytest.raises(ValueError, match="missing or not finite"):
            call()


def test_a_closed_solver_is_refused(cases: Any) -> None:
    with Solver(**cases["paper"]) as solver, pytest.raises(TypeError, match="cannot be pickled or copied"):
        copy.copy(solver)
    solver.close()
    with pytest.raises(ValueError, match="has been freed"):
        solver.solve(1)
