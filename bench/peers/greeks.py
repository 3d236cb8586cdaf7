"""A Heston call's first derivatives by JAX's `grad` of a simulation."""

from __future__ import annotations

import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

jax.config.update("jax_enable_x64", True)

# Too few for a bias of 1%, which the comparison forgives.
STEPS = 32
BATCH = 4096


def _call(p: dict[str, Any], key: jax.Array, strike: float, conditional: bool) -> jax.Array:
    """Log-Euler with full truncation, on antithetic pairs, or given the variance's path."""
    h, rho = p["maturity"] / STEPS, p["rho"]

    def step(state: Any, step_key: jax.Array) -> tuple[Any, None]:
        v, integral, along, across = state
        half = jax.random.normal(step_key, (1 if conditional else 2, BATCH // 2))
        z = jnp.concatenate([half, -half], axis=1)
        variance = jnp.maximum(v, 1e-12) * h
        root = jnp.sqrt(variance)
        v = v + p["kappa"] * (p["theta"] * h - variance) + p["xi"] * root * z[0]
        return (v, integral + variance, along + root * z[0], across + root * z[-1]), None

    zero = jnp.zeros(BATCH)
    start = (zero + p["v0"], zero, zero, zero)
    (_, integral, along, across), _ = jax.lax.scan(step, start, jax.random.split(key, STEPS))
    growth = (p["rate"] - p["dividend"]) * p["maturity"]
    forward = p["spot"] * jnp.exp(growth + rho * along - 0.5 * rho**2 * integral)
    own = (1 - rho**2) * integral
    if conditional:
        distance = jnp.log(forward / strike) / jnp.sqrt(own) + 0.5 * jnp.sqrt(own)
        paid = forward * norm.cdf(distance) - strike * norm.cdf(distance - jnp.sqrt(own))
    else:
        paid = jnp.maximum(forward * jnp.exp(jnp.sqrt(1 - rho**2) * across - 0.5 * own) - strike, 0)
    return jnp.exp(-p["rate"] * p["maturity"]) * paid.mean()


def jax_seconds(
    inputs: dict[str, float], strike: float, tols: dict[str, float], *, conditional: bool
) -> float:
    """Return the time in which every standard error would meet its tolerance, from 200 batches."""
    gradient = jax.jit(jax.grad(_call), static_argnums=(2, 3))
    keys = list(jax.random.split(jax.random.key(1), 200))
    jax.block_until_ready(gradient(inputs, keys[0], strike, conditional))
    start = time.perf_counter()
    batches = [jax.block_until_ready(gradient(inputs, key, strike, conditional)) for key in keys]
    each = (time.perf_counter() - start) / len(keys)
    return each * max(np.var([one[name] for one in batches]) / tols[name] ** 2 for name in tols)
