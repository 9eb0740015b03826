"""The elementwise ops and their first two derivatives in mpmath, for TestPeerMpmath.

Usage: mpmath_ops.py IN.npz OUT.npz. An array "<op> [variant]" has one row for each
argument. Its answer has the rows f, f', f'' for one argument, and
f, f_x, f_y, f_xx, f_xy, f_yy for two. NaN stands for what is not defined.
"""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import mpmath as mp  # type: ignore[import-untyped]
import numpy as np

Real = Any
Jet = Sequence[Real]


def exp(x: Real) -> Real:
    """Return e**x, but no further beyond the range of float64 than matters."""
    return mp.exp(max(min(x, 10**5), -(10**5)))


def sigmoid(x: Real) -> Jet:
    up, down = 1 / (1 + exp(-x)), 1 / (1 + exp(x))
    return up, up * down, -up * down * mp.tanh(x / 2)


def softplus(x: Real) -> Jet:
    return max(x, 0) + mp.log1p(exp(-abs(x))), *sigmoid(x)[:2]


def mirrored(f: Jet) -> Jet:
    """Return the jet of -f(-x), given that of f at -x."""
    return -f[0], f[1], -f[2]


def tanh(x: Real) -> Jet:
    slope = 4 / (exp(x) + exp(-x)) ** 2
    return mp.tanh(x), slope, -2 * slope * mp.tanh(x)


def erfc(x: Real) -> Jet:
    slope = -2 / mp.sqrt(mp.pi) * exp(-x * x)
    return mp.erfc(max(min(x, 100), -100)), slope, -2 * x * slope


def normal_cdf(x: Real) -> Jet:
    f = erfc(-x / mp.sqrt(2))
    return f[0] / 2, -f[1] / mp.sqrt(8), f[2] / 4


def log_normal_cdf(x: Real) -> Jet:
    if x < -1e10:  # the next terms are smaller by 1e20
        return -x * x / 2 - mp.log(-x * mp.sqrt(2 * mp.pi)), -x, -1
    if x > 0:
        value, slope = mp.log1p(-normal_cdf(-x)[0]), normal_cdf(x)[1] / normal_cdf(x)[0]
    else:
        value, slope = mp.log(mp.ncdf(x)), mp.npdf(x) / mp.ncdf(x)
    return value, slope, -slope * (x + slope)


def polygamma(n: int, x: Real) -> Real:
    """Reflect a negative x, from which mpmath would walk up in steps of 1."""
    if x > 0:
        return mp.psi(n, x)
    cot = mp.cospi(x) / mp.sinpi(x)
    pole = (cot, -(1 + cot**2), 2 * cot * (1 + cot**2))[n]
    return (-1) ** n * mp.psi(n, 1 - x) - mp.pi ** (n + 1) * pole


def power(x: Real, y: Real) -> Jet:
    if x == 0 or (x < 0 and y != mp.floor(y)):
        raise ValueError
    f = exp(y * mp.log(abs(x))) * (mp.cospi(y) if x < 0 else 1)
    log = mp.log(x) if x > 0 else mp.nan
    in_x = y * (y - 1) * f / x**2
    return f, y * f / x, f * log, in_x, f / x * (1 + y * log), f * log**2


def atan2(x: Real, y: Real) -> Jet:
    r = x * x + y * y
    twist, mixed = 2 * x * y / r**2, (x - y) * (x + y) / r**2
    return mp.atan2(x, y), y / r, -x / r, -twist, mixed, twist


def inverse(value: Real, x: Real, square: Real, sign: int) -> Jet:
    """Return the jet whose slope is 1/sqrt(square), with square = c + sign x**2."""
    return value, square**-0.5, -sign * x * square**-1.5


def asin(x: Real) -> Jet:
    return inverse(mp.asin(x), x, 1 - x * x, -1)


def sinh(x: Real) -> Real:
    return mp.sinh(x) if abs(x) < 1 else (exp(x) - exp(-x)) / 2


def cosh(x: Real) -> Real:
    return (exp(x) + exp(-x)) / 2


OPS: dict[str, Callable[..., Jet]] = {
    "Add": lambda x, y: (x + y, 1, 1, 0, 0, 0),
    "Sub": lambda x, y: (x - y, 1, -1, 0, 0, 0),
    "Mul": lambda x, y: (x * y, y, x, 0, 1, 0),
    "Div": lambda x, y: (x / y, 1 / y, -x / y**2, 0, -1 / y**2, 2 * x / y**3),
    "Pow": power,
    "Atan2": atan2,
    "Maximum": lambda x, y: (
        max(x, y),
        *((1 + mp.sign(d)) / 2 for d in (x - y, y - x)),
        0,
        0,
        0,
    ),
    "Minimum": lambda x, y: (
        min(x, y),
        *((1 - mp.sign(d)) / 2 for d in (x - y, y - x)),
        0,
        0,
        0,
    ),
    "Neg": lambda x: (-x, -1, 0),
    "Abs": lambda x: (abs(x), mp.sign(x), 0),
    "Sign": lambda x: (mp.sign(x), 0, 0),
    "Square": lambda x: (x * x, 2 * x, 2),
    "Reciprocal": lambda x: (1 / x, -1 / x**2, 2 / x**3),
    "Sqrt": lambda x: (mp.sqrt(x), x**-0.5 / 2, -(x**-1.5) / 4),
    "Exp": lambda x: (exp(x),) * 3,
    "Expm1": lambda x: (mp.expm1(x) if abs(x) < 1 else exp(x) - 1, exp(x), exp(x)),
    "Log": lambda x: (mp.log(x), 1 / x, -1 / x**2),
    "Log1p": lambda x: (mp.log1p(x), 1 / (1 + x), -1 / (1 + x) ** 2),
    "Sigmoid": sigmoid,
    "Softplus": softplus,
    "LogSigmoid": lambda x: mirrored(softplus(-x)),
    "Sin": lambda x: (mp.sin(x), mp.cos(x), -mp.sin(x)),
    "Cos": lambda x: (mp.cos(x), -mp.sin(x), -mp.cos(x)),
    "Tan": lambda x: (mp.tan(x), mp.sec(x) ** 2, 2 * mp.tan(x) * mp.sec(x) ** 2),
    "Asin": asin,
    "Acos": lambda x: (mp.acos(x), -asin(x)[1], -asin(x)[2]),
    "Atan": lambda x: (mp.atan(x), 1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    "Sinh": lambda x: (sinh(x), cosh(x), sinh(x)),
    "Cosh": lambda x: (cosh(x), sinh(x), cosh(x)),
    "Tanh": tanh,
    "Asinh": lambda x: inverse(mp.asinh(x), x, x * x + 1, 1),
    "Acosh": lambda x: inverse(mp.acosh(x), x, x * x - 1, 1),
    "Atanh": lambda x: (mp.atanh(x), 1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
    "Erf": lambda x: (mp.erf(max(min(x, 100), -100)), -erfc(x)[1], -erfc(x)[2]),
    "Erfc": erfc,
    "NormalCDF": normal_cdf,
    "LogNormalCDF": log_normal_cdf,
    "Lgamma": lambda x: (mp.re(mp.loggamma(x)), polygamma(0, x), polygamma(1, x)),
    "Digamma": lambda x: [polygamma(n, x) for n in range(3)],
}


def rounded(op: str, point: Sequence[float]) -> list[float]:
    try:
        jet = OPS[op.split()[0]](*map(mp.mpf, point))
    except (ValueError, ZeroDivisionError):
        jet = [mp.mpc(0)]
    if any(isinstance(number, mp.mpc) for number in jet):
        return [math.nan] * 3 * len(point)
    return [float(number) for number in jet]


def main(source: str, target: str) -> None:
    mp.mp.prec = 250
    results = {
        op: np.array([rounded(op, point) for point in points.T.tolist()]).T.copy()
        for op, points in np.load(source).items()
    }
    np.savez(target, allow_pickle=False, **results)


if __name__ == "__main__":
    main(*sys.argv[1:])
