"""The rows of the Go op table in JAX, for TestPeerJAX.

Usage: jax_ops.py IN.npz OUT.npz, where arrays are named "<row>|<role>".
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import ndimage, signal, special
from jax.scipy.sparse.linalg import cg

Op = Callable[..., Array]


def over_axes(reduce: Op) -> Op:
    return lambda x: reduce(x) + reduce(x, axis=(0, -1)) + reduce(x, axis=1).sum()


def hartley(x: Array, axes: tuple[int, ...] | None = None) -> Array:
    spectrum = jnp.fft.fftn(x, axes=axes)
    return spectrum.real - spectrum.imag


def parts(z: Array) -> Array:
    return jnp.stack([z.real, z.imag])


def convolve_periodic(x: Array, kernel: Array) -> Array:
    widths = [(k // 2, (k - 1) // 2) for k in kernel.shape]
    return signal.convolve(jnp.pad(x, widths, mode="wrap"), kernel, mode="valid")


def interpolate(a: Array, *coordinates: Array) -> Array:
    points = jnp.broadcast_arrays(*coordinates)
    result: Array = ndimage.map_coordinates(a, points, order=1, mode="nearest")
    return result


def dominant(a: Array) -> Array:
    return a + (2 * a.shape[-1] + 1) * jnp.eye(a.shape[-1])


def pivoting(a: Array) -> Array:
    return jnp.roll(dominant(a), 1, axis=-2)


def drifting(k: Array) -> Array:
    identity = jnp.eye(k.size)
    return 3 * identity + jnp.sin(k)[:, None] * jnp.roll(identity, 1, axis=0)


def solve_drifting_cubic(b: Array, k: Array) -> Array:
    """Run Newton's method, whose steps JAX differentiates."""
    matrix = drifting(k)

    def step(u: Array, _: None) -> tuple[Array, None]:
        slope = matrix + jnp.diag(3 * u**2)
        return u - jnp.linalg.solve(slope, matrix @ u + u**3 - b), None

    return jax.lax.scan(step, jnp.zeros_like(b), length=12)[0]


def solve_banded(diagonals: Array, b: Array) -> Array:
    below = jnp.diag(diagonals[0, :-9], -9) + jnp.diag(diagonals[2, :-1], -1)
    return jnp.linalg.solve(below + below.T + jnp.diag(diagonals[1] + 9), b)


def transfer_resistance(g: Array) -> Array:
    ends = jnp.eye(5)[jnp.array([[0, 2, 1, 1, 2, 4, 0], [1, 0, 2, 3, 3, 3, 4]]), :4]
    incidence, terminals = ends[0] - ends[1], jnp.array([2, 0, 3])
    return jnp.linalg.inv(incidence.T * g @ incidence)[jnp.ix_(terminals, terminals)]


def solve_screened(b: Array, k: Array) -> Array:
    def operator(x: Array) -> Array:
        return (2 + k**2) * x - jnp.roll(x, 1) - jnp.roll(x, -1)

    solution: Array = cg(operator, b, tol=1e-14)[0]  # type: ignore[no-untyped-call]
    return solution


# A row "Op/variant" falls back on "Op".
OPS: dict[str, Op] = {
    "Add": jnp.add,
    "Sub": jnp.subtract,
    "Mul": jnp.multiply,
    "Div": jnp.divide,
    "Pow": jnp.power,
    "Atan2": jnp.arctan2,
    "Minimum": jnp.minimum,
    "Maximum": jnp.maximum,
    "Less": jnp.less,
    "LessEqual": jnp.less_equal,
    "Greater": jnp.greater,
    "GreaterEqual": jnp.greater_equal,
    "Equal": jnp.equal,
    "NotEqual": jnp.not_equal,
    "Clip": jnp.clip,
    "Where": lambda x, y, z: jnp.where(x < y, x, z),
    "Mask": lambda x: jnp.where(jnp.array([1, 0, 3, 0]) != 0, x, 0),
    "Scale": lambda x: -1.5 * x,
    "Shift": lambda x: x + 3,
    "PowConst/whole": lambda x: x**3,
    "PowConst/fraction": lambda x: x**-1.3,
    "Neg": jnp.negative,
    "Square": jnp.square,
    "Abs": jnp.abs,
    "Sign": jnp.sign,
    "Reciprocal": jnp.reciprocal,
    "Sqrt": jnp.sqrt,
    "Exp": jnp.exp,
    "Expm1": jnp.expm1,
    "Log": jnp.log,
    "Log1p": jnp.log1p,
    "Sigmoid": jax.nn.sigmoid,
    "Softplus": jax.nn.softplus,
    "LogSigmoid": jax.nn.log_sigmoid,
    "Sin": jnp.sin,
    "Cos": jnp.cos,
    "Tan": jnp.tan,
    "Asin": jnp.arcsin,
    "Acos": jnp.arccos,
    "Atan": jnp.arctan,
    "Sinh": jnp.sinh,
    "Cosh": jnp.cosh,
    "Tanh": jnp.tanh,
    "Asinh": jnp.arcsinh,
    "Acosh": jnp.arccosh,
    "Atanh": jnp.arctanh,
    "Erf": special.erf,
    "Erfc": special.erfc,
    "NormalCDF": special.ndtr,
    "LogNormalCDF": special.log_ndtr,
    "Lgamma": special.gammaln,
    "Digamma": special.digamma,
    "Sum": over_axes(jnp.sum),
    "Mean": over_axes(jnp.mean),
    "Prod": over_axes(jnp.prod),
    "Max": over_axes(jnp.max),
    "Min": over_axes(jnp.min),
    "LogSumExp": over_axes(special.logsumexp),
    "CumSum": lambda x: x.cumsum(0).cumsum(-1),
    "Reshape": lambda x: x.reshape(4, -1),
    "Transpose": lambda x: x.transpose(1, 2, 0),
    "BroadcastTo": lambda x: jnp.broadcast_to(x, (2, 3, 4)),
    "Slice": lambda x: x[:, ::-2, 1:9:2],
    "Pad": lambda x: jnp.pad(x, [(0, 0), (2, 1), (0, 0)]),
    "Dilate": lambda x: jax.lax.pad(x, 0.0, [(0, 0, 0), (0, 0, 0), (0, 0, 2)]),
    "Flip": lambda x: jnp.flip(x, 1),
    "Roll": lambda x: jnp.roll(x, -5, axis=2),
    "Gather": lambda x: x[:, [2, 0, -1, 2]],
    "GatherGrid": lambda x: x[np.ix_([1, 0, 1], [0, 1, 2, -1], [0, 1, 2, 3])],
    "ScatterAdd": lambda x: jnp.zeros((2, 5, 4)).at[:, [4, 0, 4]].add(x),
    "Concatenate": lambda x, y: jnp.concatenate([x, y, x], axis=1),
    "Stack": lambda x, y: jnp.stack([x, y], axis=-1),
    "Hartley": hartley,
    "Hartley/axes": lambda x: hartley(x, (2, 0)),
    "RFFT": lambda x: parts(jnp.fft.rfftn(x)),
    "RFFT/axes": lambda x: parts(jnp.fft.rfftn(x, axes=(2, 0))),
    "IRFFT/even": lambda x, y: jnp.fft.irfftn(x + 1j * y, s=(3, 4, 6)),
    "IRFFT/odd": lambda x, y: jnp.fft.irfftn(x + 1j * y, s=(4, 5), axes=(2, 0)),
    "Convolve/full": lambda x, y: signal.convolve(x, y, mode="full"),
    "Convolve/same": lambda x, y: signal.convolve(x, y, mode="same"),
    "Convolve/large": lambda x, y: signal.convolve(x, y, mode="same"),
    "Convolve/valid": lambda x, y: signal.convolve(x, y, mode="valid"),
    "Convolve/periodic": convolve_periodic,
    "Interpolate": interpolate,
    "Dot": jnp.vdot,
    "MatMul": jnp.matmul,
    "Solve": lambda x, y: jnp.linalg.solve(pivoting(x), y),
    "Cholesky": lambda x: jnp.linalg.cholesky(dominant(x)),
    "LogDet": lambda x: jnp.linalg.slogdet(pivoting(x))[1],
    "SolveBanded": solve_banded,
    "TransferResistance": transfer_resistance,
    "SolveCG": solve_screened,
    "SolveLinear": lambda x, y: jnp.linalg.solve(drifting(y), x),
    "SolveNonlinear": solve_drifting_cubic,
}


def evaluate(row: str, given: dict[str, Array]) -> dict[str, Array]:
    """Return the value, the JVP, the VJP and the JVP of that VJP."""
    op = OPS.get(row) or OPS[row.split("/")[0]]
    names = [name for name in "xyz" if name in given]

    def f(*args: Array) -> Array:
        return op(*args).astype(jnp.float64)

    def pull(*args: Array) -> tuple[Array, ...]:
        return tuple(jax.vjp(f, *args)[1](given["cotangent"]))

    at = [given[name] for name in names]
    along = [given[f"tangent {name}"] for name in names]
    results = dict(zip(["value", "jvp"], jax.jvp(f, at, along), strict=True))
    for name, first, second in zip(names, *jax.jvp(pull, at, along), strict=True):
        results[f"vjp {name}"], results[f"hvp {name}"] = first, second
    return results


def main(source: str, target: str) -> None:
    # The second setting only shortens the compilation.
    for setting in ("jax_enable_x64", "jax_disable_most_optimizations"):
        jax.config.update(setting, True)  # type: ignore[no-untyped-call]
    rows: dict[str, dict[str, Array]] = {}
    for key, array in np.load(source).items():
        row, role = key.split("|")
        rows.setdefault(row, {})[role] = array
    with ThreadPoolExecutor(2) as pool:
        outputs = pool.map(jax.jit(evaluate, static_argnums=0), rows, rows.values())
    results = {
        f"{row}|{role}": np.asarray(array)
        for row, output in zip(rows, outputs, strict=True)
        for role, array in output.items()
    }
    np.savez(target, allow_pickle=False, **results)


if __name__ == "__main__":
    main(*sys.argv[1:])
