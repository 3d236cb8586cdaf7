"""Diffrax's solvers on a scalar equation to time 1: their strong errors, and their speed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

# Small enough to stay in cache, and large enough to hide the cost of a call.
BATCH = 8192
PATHS = 16 * BATCH
ADDITIVE = ("Euler", "Heun", "SEA", "SRA1", "ShARK")
SCALAR = ("ItoMilstein", "Heun", "GeneralShARK", "SPaRK", "SlowRK")
_WITHOUT_AREAS = ("Euler", "Heun", "ItoMilstein")


def _end(name: str, is_additive: bool, steps: int, noise: Any) -> jax.Array:
    """The equations are those of `own_sdes.py`. All but two solvers read Stratonovich's form."""
    correction = 0 if is_additive or name in ("Euler", "ItoMilstein") else 0.5 * 0.5**2
    terms = diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, x, args: jnp.sin(x) - (0.3 + correction) * x),
        diffrax.ControlTerm(
            lambda t, x, args: 0.5 if is_additive else 0.5 * jnp.sqrt(1 + x * x), noise
        ),
    )
    solution = diffrax.diffeqsolve(
        terms,
        getattr(diffrax, name)(),
        0,
        1,
        None,
        1.0,
        stepsize_controller=diffrax.StepTo(jnp.linspace(0, 1, steps + 1)),
        adjoint=diffrax.ForwardMode(),
        max_steps=steps,
    )
    return solution.ys[-1]


def strong_errors(is_additive: bool, steps: list[int], paths: int) -> dict[str, np.ndarray]:
    """Against Diffrax's most accurate solver on 2,048 steps of the same Brownian tree."""

    def ends(name: str, count: int) -> np.ndarray:
        def path(key: jax.Array) -> jax.Array:
            tree = diffrax.VirtualBrownianTree(0, 1, 2.0**-12, (), key, diffrax.SpaceTimeLevyArea)
            return _end(name, is_additive, count, tree)

        return np.asarray(jax.jit(jax.vmap(path))(jax.random.split(jax.random.key(1), paths)))

    names = ADDITIVE if is_additive else SCALAR
    reference = ends(names[-1], 2048)
    return {
        name: np.array([np.sqrt(np.mean((ends(name, n) - reference) ** 2)) for n in steps])
        for name in names
    }


def job(name: str, is_additive: bool, steps: int) -> Callable[[], object]:
    """The final values of PATHS paths, on the fastest Brownian motion that the solver can take."""
    area = diffrax.BrownianIncrement if name in _WITHOUT_AREAS else diffrax.SpaceTimeLevyArea

    def path(key: jax.Array) -> jax.Array:
        return _end(name, is_additive, steps, diffrax.UnsafeBrownianPath((), key, area))

    batch = jax.jit(lambda key: jax.vmap(path)(jax.random.split(key, BATCH)))
    return lambda: [batch(jax.random.key(i)).block_until_ready() for i in range(PATHS // BATCH)]
