"""Other ways to take 64 Euler steps and average a call, in double precision, noise included."""

from __future__ import annotations

import math
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numba
import numpy as np

from cases.workloads import HESTON, PAPER_CEV, STRIKE

jax.config.update("jax_enable_x64", True)

STEPS = 64
H = 1 / STEPS
ROOT_H = math.sqrt(H)
# Small enough to stay in cache, and large enough to hide the cost of a call.
BATCH = 8192

SPOT, LOG_VOL, BETA = PAPER_CEV.spot, math.log(PAPER_CEV.v0) / 2, PAPER_CEV.beta
VOL_DRIFT = -(PAPER_CEV.nu**2) / 4
VOL_NOISE = (PAPER_CEV.nu / 2 * PAPER_CEV.rho, PAPER_CEV.nu / 2 * math.sqrt(1 - PAPER_CEV.rho**2))
V0, KAPPA, THETA, RATE = HESTON.v0, HESTON.kappa, HESTON.theta, HESTON.rate
VARIANCE_NOISE = (HESTON.xi * HESTON.rho, HESTON.xi * math.sqrt(1 - HESTON.rho**2))


def sabr_step(xp: Any, s: Any, u: Any, z: Any) -> tuple[Any, Any]:
    moved = s + xp.exp(u + BETA * xp.log(xp.maximum(s, 1e-300))) * (ROOT_H * z[0])
    noise = (VOL_NOISE[0] * ROOT_H) * z[0] + (VOL_NOISE[1] * ROOT_H) * z[1]
    return xp.maximum(moved, 0), u + VOL_DRIFT * H + noise


def numpy_sabr(paths: int) -> float:
    generator = np.random.default_rng(1)
    total = 0.0
    for _ in range(paths // BATCH):
        s, u = np.full(BATCH, SPOT), np.full(BATCH, LOG_VOL)
        for _ in range(STEPS):
            s, u = sabr_step(np, s, u, generator.standard_normal((2, BATCH)))
        total += np.maximum(s - STRIKE, 0).sum()
    return total / paths


@numba.njit(fastmath=True)
def numba_sabr(paths: int, generator: np.random.Generator) -> float:
    total = 0.0
    for _ in range(paths):
        s, u = SPOT, LOG_VOL
        for _ in range(STEPS):
            first = ROOT_H * generator.standard_normal()
            second = ROOT_H * generator.standard_normal()
            if s > 0:
                s = max(s + math.exp(u + BETA * math.log(s)) * first, 0.0)
            u += VOL_DRIFT * H + VOL_NOISE[0] * first + VOL_NOISE[1] * second
        total += max(s - STRIKE, 0.0)
    return total / paths


@numba.njit(fastmath=True)
def numba_heston(paths: int, generator: np.random.Generator) -> float:
    total = 0.0
    for _ in range(paths):
        y, v = 0.0, V0
        for _ in range(STEPS):
            first = ROOT_H * generator.standard_normal()
            second = ROOT_H * generator.standard_normal()
            variance = max(v, 0.0)
            vol = math.sqrt(variance)
            y += (RATE - variance / 2) * H + vol * first
            v += KAPPA * (THETA - variance) * H + vol * (
                VARIANCE_NOISE[0] * first + VARIANCE_NOISE[1] * second
            )
        total += max(SPOT * math.exp(y) - STRIKE, 0.0)
    return math.exp(-RATE) * total / paths


@jax.jit
def _jax_batch(key: jax.Array) -> jax.Array:
    def step(state: Any, step_key: jax.Array) -> tuple[Any, None]:
        return sabr_step(jnp, *state, jax.random.normal(step_key, (2, BATCH))), None

    start = (jnp.full(BATCH, SPOT), jnp.full(BATCH, LOG_VOL))
    (s, _), _ = jax.lax.scan(step, start, jax.random.split(key, STEPS))
    return jnp.maximum(s - STRIKE, 0).mean()


def _over_batches(batch: Any, paths: int) -> float:
    keys = jax.random.split(jax.random.key(1), paths // BATCH)
    return float(np.mean([batch(key) for key in keys]))


def jax_sabr(paths: int) -> float:
    return _over_batches(_jax_batch, paths)


def _diffrax_batch(drift: Any, diffusion: Any, start: list[float], discount: float) -> Any:
    def path(key: jax.Array) -> jax.Array:
        # The fastest of Diffrax's Brownian motions, which fixed steps allow.
        noise = diffrax.UnsafeBrownianPath(shape=(2,), key=key)
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, noise))
        solution = diffrax.diffeqsolve(
            terms,
            diffrax.Euler(),
            0,
            1,
            H,
            jnp.array(start),
            adjoint=diffrax.ForwardMode(),
            max_steps=STEPS,
        )
        return discount * jnp.maximum(solution.ys[-1, 0] - STRIKE, 0)

    return jax.jit(lambda key: jax.vmap(path)(jax.random.split(key, BATCH)).mean())


def _heston_diffusion(t: Any, x: Any, args: Any) -> jax.Array:
    return jnp.sqrt(jnp.maximum(x[1], 0)) * jnp.array([[x[0], 0], VARIANCE_NOISE])


_DIFFRAX = {
    "sabr": _diffrax_batch(
        lambda t, x, args: jnp.array([0, VOL_DRIFT]),
        lambda t, x, args: jnp.array(
            [[jnp.exp(x[1]) * jnp.maximum(x[0], 0) ** BETA, 0], VOL_NOISE]
        ),
        [SPOT, LOG_VOL],
        1.0,
    ),
    "heston": _diffrax_batch(
        lambda t, x, args: jnp.array([RATE * x[0], KAPPA * (THETA - jnp.maximum(x[1], 0))]),
        _heston_diffusion,
        [SPOT, V0],
        math.exp(-RATE),
    ),
}


def diffrax_price(model: str, paths: int) -> float:
    return _over_batches(_DIFFRAX[model], paths)
