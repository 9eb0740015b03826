"""Solves have the Go library's bits, and derivatives differ from its by rounding or by the tolerance."""

from typing import Any

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tapegrid.jax
from tapegrid import Solver

pytestmark = pytest.mark.parametrize("name", ["paper", "short", "counted", "body"])


def assert_close(got: Any, want: Any) -> None:
    assert_allclose(got, want, rtol=0, atol=1e-10 * np.abs(want).max())


def test_numpy(name: str, fields: Any, cases: Any, reference: Any) -> None:
    solver, want = Solver(**cases[name]), reference[name]
    rho, stats = solver.solve_with_stats(fields["q"])
    assert_array_equal(rho, want["rho"])
    assert_array_equal(stats, want["stats"])
    assert_array_equal(solver.solve_transpose(fields["cotangent"]), want["transposed"])

    gradients = solver.vjp(rho, fields["cotangent"])
    assert_close(gradients.q, want["q"])
    assert_close(gradients.absorption, want["absorption"])
    assert_close(gradients.diffusion[0] if name == "body" else gradients.diffusion, want["diffusion"])

    change: Any = {"axis_diffusion": (fields["along_y"], 0, 0)} if name == "body" else {"diffusion": fields["along_y"]}
    assert_close(solver.jvp(rho, q=fields["cotangent"], absorption=fields["along_z"], **change), want["change"])


def test_jax(name: str, fields: Any, cases: Any, reference: Any) -> None:
    @jax.jit
    def solve(q: Any, diffusion: Any, absorption: Any) -> Any:
        d = {"axis_diffusion": (diffusion, fields["along_y"], fields["along_z"])}
        return tapegrid.jax.solve(
            q, **cases[name] | (d if name == "body" else {"diffusion": diffusion}) | {"absorption": absorption}
        )

    want, varied = reference[name], ("q", "diffusion", "absorption")
    at = tuple(fields[key] for key in varied)
    rho, pull = jax.vjp(solve, *at)
    (assert_close if name == "body" else assert_array_equal)(rho, want["rho"])
    for key, gradient in zip(varied, pull(fields["cotangent"]), strict=True):
        assert_close(gradient, want[key])
    assert_close(jax.jvp(solve, at, (fields["cotangent"], fields["along_y"], fields["along_z"]))[1], want["change"])
