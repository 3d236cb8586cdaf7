"""Equations as their users would write them, with prices from formulas or from SciPy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, sparse, stats

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.workloads import HESTON, heston_as_sde

MEAN = tp.Terminal(lambda x: x[0])
BOND = tp.Terminal(lambda x: np.exp(-x[1]))


def sde(x0: Any, drift: Callable[[Any], Any], diffusion: Any, **options: Any) -> tp.SDE:
    """An equation that reads only its state. The diffusion may be a constant."""
    return tp.SDE(
        x0=x0,
        drift=lambda t, x, eps: drift(x),
        diffusion=lambda t, x, eps: diffusion(x) if callable(diffusion) else diffusion,
        **options,
    )


def backward_solution(
    drift: Callable[[Any], Any],
    noise: Callable[[Any], Any],
    payoff: Callable[[Any], Any],
    points: np.ndarray,
    maturity: float,
) -> np.ndarray:
    """Solve a scalar equation's backward PDE on equally spaced points, whose ends absorb."""
    gap = points[1] - points[0]
    spread, push = 0.5 * (noise(points) * np.ones_like(points) / gap) ** 2, drift(points) / gap / 2
    spread[[0, -1]] = push[[0, -1]] = 0
    generator = sparse.diags([(spread - push)[1:], -2 * spread, (spread + push)[:-1]], [-1, 0, 1])
    return integrate.solve_ivp(
        lambda t, values: generator @ values,
        (0, maturity),
        payoff(points),
        "Radau",
        [maturity],
        jac=generator.tocsc(),
        rtol=1e-9,
        atol=1e-12,
    ).y[:, -1]


def wavy_drift(x: Any) -> Any:
    return np.sin(x) - 0.3 * x


def small_noise(eps: float) -> tp.SDE:
    return tp.SDE(
        x0=1,
        eps=eps,
        drift=lambda t, x, eps: wavy_drift(x),
        diffusion=lambda t, x, eps: eps * np.sqrt(1 + x * x),
    )


@cache
def small_noise_call() -> float:
    """At `eps` 0.02 and a strike of 1.55, from two grids, to about 1e-8."""
    coarse, fine = (
        backward_solution(
            wavy_drift,
            lambda x: 0.02 * np.sqrt(1 + x * x),
            lambda x: np.maximum(x - 1.55, 0),
            np.linspace(0.8, 1.8, 2000 * ratio + 1),
            1,
        )[400 * ratio]
        for ratio in (1, 2)
    )
    return float(fine + (fine - coarse) / 3)


DOUBLE_WELL = sde(1, lambda x: x - x**3, 0.7)


@cache
def double_well_mean() -> float:
    """At a maturity of 20, to about 1e-6."""
    points = np.linspace(-3, 3, 3001)
    return float(backward_solution(lambda x: x - x**3, lambda x: 0.7, np.array, points, 20)[2000])


def cir(start: float, speed: float, mean: float, sigma: float) -> tp.SDE:
    """The short rate, and its integral."""
    return sde(
        [start, 0],
        lambda x: [speed * (mean - x[0]), x[0]],
        lambda x: [[sigma * np.sqrt(np.maximum(x[0], 0))], [0]],
    )


def cir_bond(start: float, speed: float, mean: float, sigma: float, maturity: float) -> float:
    """Cox, Ingersoll and Ross's formula."""
    root = np.sqrt(speed**2 + 2 * sigma**2)
    grown = np.expm1(root * maturity)
    divisor = (root + speed) * grown + 2 * root
    level = 2 * root * np.exp((root + speed) * maturity / 2) / divisor
    return float(level ** (2 * speed * mean / sigma**2) * np.exp(-2 * grown / divisor * start))


def mean_reversion(rate: float) -> tp.SDE:
    return sde(0, lambda x: rate * (1 - x), 1)


class Case(NamedTuple):
    model: tp.SDE
    payoff: tp.Payoff
    maturity: float
    tol: float
    price: Callable[[], float]

    def run(self, **options: Any) -> tp.Result:
        options = {"tol": self.tol, "progress": False, **options}
        return tp.price(self.model, self.payoff, self.maturity, **options)


def _hull_white(speed: float) -> Case:
    """A 15-year bond on a flat 3% curve's Vasicek rate, whose integral is normal."""
    fade = -np.expm1(-speed * 15) / speed
    variance = (0.07 / speed) ** 2 * (15 - 2 * fade - np.expm1(-30 * speed) / (2 * speed))
    price = float(np.exp(-0.03 * 15 + variance / 2))
    model = sde([0.03, 0], lambda x: [speed * (0.03 - x[0]), x[0]], [[0.07], [0]])
    return Case(model, BOND, 15, 1e-3 * price, lambda: price)


def _heston(model: tp.Heston, payoff: tp.Payoff, tol: float) -> Case:
    """The cap changes no price, but keeps the equation from being run as the built-in model."""
    return Case(
        heston_as_sde(model, cap=1e6),
        payoff,
        1,
        tol,
        lambda: tp.exact_price(model, tp.Call(100), 1),
    )


CIR = (0.02, 0.1, 0.042, 0.3)
ROBERTSON = sde(
    [1, 0, 0],
    lambda x: [
        1e4 * x[1] * x[2] - 0.04 * x[0],
        0.04 * x[0] - 1e4 * x[1] * x[2] - 3e7 * x[1] ** 2,
        3e7 * x[1] ** 2,
    ],
    [[1e-4], [0], [-1e-4]],
)
CASES = {
    "heston": _heston(HESTON, tp.Call(100), 3e-3),
    "heston_terminal": _heston(HESTON, tp.Terminal(lambda x: np.maximum(x[0] - 100, 0)), 3e-3),
    "index_heston": _heston(INDEX_HESTON, tp.Call(100), 8e-3),
    "cir_bond": Case(cir(*CIR), BOND, 10, 8.3e-4, lambda: cir_bond(*CIR, 10)),
    "hull_white_bond": _hull_white(0.1),
    "slow_hull_white_bond": _hull_white(0.03),
    "small_noise": Case(small_noise(0.02), tp.Call(1.55), 1, 1e-6, small_noise_call),
    "rate_1": Case(mean_reversion(1), MEAN, 1, 1e-3, lambda: -np.expm1(-1)),
    "rate_1e6": Case(mean_reversion(1e6), MEAN, 1, 1e-3, lambda: 1),
    "rate_1e6_digital": Case(
        mean_reversion(1e6), tp.DigitalCall(1.0005), 1, 1e-3, lambda: stats.norm.sf(0.5**0.5)
    ),
    # The noiseless value, from SciPy's Radau. This noise moves it by less than 1e-6.
    "robertson": Case(ROBERTSON, MEAN, 40, 1e-4, lambda: 0.7158271),
    "oscillator": Case(
        sde([0, 0], lambda x: [x[1], -x[0]], [[0], [1]]),
        tp.DigitalCall(7),
        100,
        1e-2,
        lambda: stats.norm.sf(7 / np.sqrt(50 - np.sin(200) / 4)),
    ),
    "double_well": Case(DOUBLE_WELL, MEAN, 20, 1e-3, double_well_mean),
}
