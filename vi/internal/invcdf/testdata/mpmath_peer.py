"""Quantiles of standard normal values, with two derivatives, to many digits.

Each case on stdin has a family, its arguments, x, a guess of y and the digits
to work with. Newton's method corrects the guess on the distribution function,
and fails if it does not converge.
"""

import json
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath as mp  # type: ignore[import-untyped]

Function = Callable[[Any], Any]


class Law(NamedTuple):
    below: Function
    above: Function
    log_density: Function
    low: Any
    high: Any


def series(term_ratio: Function) -> Any:
    total, term, k = mp.mpf(1), mp.mpf(1), 0
    while term > total * mp.eps:
        term *= term_ratio(k)
        total, k = total + term, k + 1
    return total


def gamma(a: Any, rate: Any) -> Law:
    def log_density(y: Any) -> Any:
        return a * mp.log(rate * y) - rate * y - mp.loggamma(a) - mp.log(y)

    def below(y: Any) -> Any:  # mpmath's own gives up on large shapes
        front = mp.exp(log_density(y)) * y / a
        return front * series(lambda k: rate * y / (a + k + 1))

    return Law(below, lambda y: 1 - below(y), log_density, 0, mp.inf)


def inverse_gamma(a: Any, scale: Any) -> Law:
    g = gamma(a, scale)
    return Law(
        lambda y: g.above(1 / y),
        lambda y: g.below(1 / y),
        lambda y: g.log_density(1 / y) - 2 * mp.log(y),
        0,
        mp.inf,
    )


def beta(a: Any, b: Any) -> Law:
    log_norm = mp.loggamma(a + b) - mp.loggamma(a) - mp.loggamma(b)

    def log_density(y: Any) -> Any:
        return log_norm + (a - 1) * mp.log(y) + (b - 1) * mp.log1p(-y)

    def below(y: Any) -> Any:
        front = mp.exp(log_density(y)) * y * (1 - y)
        if y < 0.5:
            return front / a * series(lambda k: y * (a + b + k) / (a + k + 1))
        return 1 - front / b * series(lambda k: (1 - y) * (a + b + k) / (b + k + 1))

    return Law(below, lambda y: 1 - below(y), log_density, 0, 1)


def half_cauchy(scale: Any) -> Law:
    return Law(
        lambda y: 2 * mp.atan(y / scale) / mp.pi,
        lambda y: 2 * mp.atan(scale / y) / mp.pi,
        lambda y: mp.log(2 * scale / mp.pi / (scale**2 + y**2)),
        0,
        mp.inf,
    )


def cauchy() -> Law:
    return Law(
        lambda y: mp.atan2(1, -y) / mp.pi,
        lambda y: mp.atan2(1, y) / mp.pi,
        lambda y: -mp.log(mp.pi * (1 + y**2)),
        -mp.inf,
        mp.inf,
    )


def truncated(mean: Any, std: Any, low: Any, high: Any) -> Law:
    def mass(start: Any, end: Any) -> Any:
        a, b = (start - mean) / std, (end - mean) / std
        return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)

    total = mass(low, high)
    return Law(
        lambda y: mass(low, y) / total,
        lambda y: mass(y, high) / total,
        lambda y: mp.log(mp.npdf(y, mean, std) / total),
        low,
        high,
    )


def solve(law: Law, x: Any, y: Any) -> list[float]:
    tail, sign = (law.below, 1) if x < 0 else (law.above, -1)
    for _ in range(30):
        mass = tail(y)
        miss = mp.log(mp.ncdf(-abs(x)) / mass)
        step = sign * miss * mass / mp.exp(law.log_density(y))
        bound = law.low if abs(y - law.low) < abs(y - law.high) else law.high
        # In the logarithm of the distance to a bound, which it cannot cross.
        y += step if mp.isinf(bound) else (y - bound) * mp.expm1(step / (y - bound))
        if abs(miss) < 1e-10:
            slope = mp.npdf(x) / mp.exp(law.log_density(y))
            h = min(y - law.low, law.high - y, 1 + abs(y)) * mp.mpf(10) ** -15
            force = (law.log_density(y + h) - law.log_density(y - h)) / (2 * h)
            return [float(v) for v in (y, slope, -slope * (x + slope * force))]
    raise ArithmeticError(f"no convergence at x = {x}")


def main() -> None:
    families: dict[str, Callable[..., Law]] = {
        "gamma": gamma,
        "inverse gamma": inverse_gamma,
        "beta": beta,
        "half-Cauchy": half_cauchy,
        "Cauchy": cauchy,
        "truncated": truncated,
    }
    answers = []
    for case in json.load(sys.stdin):
        mp.mp.dps = case["Digits"]
        law = families[case["Family"]](*(mp.mpf(float(a)) for a in case["Arguments"]))
        answers.append(solve(law, mp.mpf(case["X"]), mp.mpf(case["Guess"])))
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
