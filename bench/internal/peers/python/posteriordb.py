"""Four models of posteriordb in NumPyro. Each marks the quantities that are compared."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

Data = dict[str, Any]


def keep(*quantities: Any) -> None:
    """The quantities come in the order of their names, as in our summary."""
    numpyro.deterministic("quantities", jnp.concatenate([jnp.ravel(q) for q in quantities]))


def eight_schools(data: Data) -> None:
    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfCauchy(5))
    theta = mu + tau * numpyro.sample("t", dist.Normal(0, 1).expand([len(data["y"])]))
    numpyro.sample("y", dist.Normal(theta, np.array(data["sigma"], float)), obs=np.array(data["y"], float))
    keep(mu, tau, theta)


def covariance_factor(data: Data, rho: Any, alpha: Any, nugget: Any) -> jax.Array:
    at = np.array(data["x"], float)
    squares = -0.5 * (at[:, None] - at) ** 2
    return jnp.linalg.cholesky(alpha**2 * jnp.exp(squares / rho**2) + nugget * np.eye(len(at)))


def gp_regr(data: Data) -> None:
    rho = numpyro.sample("rho", dist.Gamma(25.0, 4.0))
    alpha = numpyro.sample("alpha", dist.HalfNormal(2))
    sigma = numpyro.sample("sigma", dist.HalfNormal(1))
    factor = covariance_factor(data, rho, alpha, sigma)
    numpyro.sample("y", dist.MultivariateNormal(0, scale_tril=factor), obs=np.array(data["y"], float))
    keep(alpha, rho, sigma)


def gp_pois_regr(data: Data) -> None:
    rho = numpyro.sample("rho", dist.Gamma(25.0, 4.0))
    alpha = numpyro.sample("alpha", dist.HalfNormal(2))
    f = covariance_factor(data, rho, alpha, 1e-10) @ numpyro.sample("t", dist.Normal(0, 1).expand([len(data["x"])]))
    numpyro.factor("k", jnp.sum(np.array(data["k"], float) * f - jnp.exp(f)))
    keep(alpha, f, rho)


def autoregression(data: Data) -> None:
    lags, y = data["K"], np.array(data["y"], float)
    past = np.stack([y[lags - 1 - k : len(y) - 1 - k] for k in range(lags)])
    alpha = numpyro.sample("alpha", dist.Normal(0, 10))
    beta = numpyro.sample("beta", dist.Normal(0, 10).expand([lags]))
    sigma = numpyro.sample("sigma", dist.HalfCauchy(2.5))
    numpyro.sample("y", dist.Normal(alpha + beta @ past, sigma), obs=y[lags:])
    keep(alpha, beta, sigma)


MODELS: dict[str, Callable[[Data], None]] = {
    "eight_schools": eight_schools,
    "gp_regr": gp_regr,
    "gp_pois_regr": gp_pois_regr,
    "arK": autoregression,
}
