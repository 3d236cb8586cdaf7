"""Term sheets with known prices, for the benchmarks and the tests.

No price comes from twinpath. The Black-Scholes ones are from quadrature, images or a lattice, the
barriers and the autocallable under Heston from extrapolated finite differences, and the rest from
the characteristic function. The knock-in with a rebate is Haug's (1998, p. 72).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import twinpath as tp

Flows = Iterator[tuple[float, Any]]


class Case(NamedTuple):
    model: tp.Model
    payoff: tp.Payoff
    maturity: float | None
    value: float
    # The value's own error.
    tolerance: float = 2e-6


def every(count: int, end: float) -> np.ndarray:
    return end * np.arange(1, count + 1) / count


def forward_start(reset: float, end: float, strike: float) -> tp.Product:
    return tp.Product(lambda path: [(end, np.maximum(path(end) - strike * path(reset), 0))])


def cliquet(resets: np.ndarray, floor: float, cap: float, least: float | None = None) -> tp.Product:
    def cash_flows(path: Any) -> Flows:
        spots = path([0, *resets])
        total = np.clip(spots[1:] / spots[:-1] - 1, floor, cap).sum()
        yield resets[-1], 100 * np.clip(total, least, None)

    return tp.Product(cash_flows)


def variance_swap(fixings: np.ndarray, strike: float) -> tp.Product:
    def cash_flows(path: Any) -> Flows:
        returns = np.diff(np.log(path([0, *fixings])))
        yield fixings[-1], 10_000 * (np.sum(returns**2) / fixings[-1] - strike)

    return tp.Product(cash_flows)


def autocallable(
    dates: np.ndarray,
    triggers: Sequence[float],
    premiums: Sequence[float],
    knock_in: float,
    *,
    watched: np.ndarray | None = None,
    coupon: tuple[float, float] = (0, 0),
    survival_premium: float = 0,
) -> tp.Product:
    """Return a note on 100. `coupon` is an amount, and the level from which it is paid."""

    def cash_flows(path: Any) -> Flows:
        alive = 1.0
        for date, trigger, premium in zip(dates, triggers, premiums, strict=True):
            if coupon[0]:
                yield date, alive * np.where(path(date) >= coupon[1], coupon[0], 0)
            called = path(date) >= trigger
            yield date, alive * np.where(called, 100 + premium, 0)
            alive = np.where(called, 0, alive)
        lowest = path(dates[-1:] if watched is None else watched).min()
        loss = np.minimum(path(dates[-1]), 100)
        yield dates[-1], alive * np.where(lowest < knock_in, loss, 100 + survival_premium)

    return tp.Product(cash_flows)


class Note(NamedTuple):
    """An autocallable that is called at 100, on dates so many days apart."""

    days: int
    premiums: Sequence[float]
    knock_in: float
    coupon: tuple[float, float] = (0, 0)

    def product(self) -> tp.Product:
        count = len(self.premiums)
        dates = every(count, count * self.days / 365)
        return autocallable(dates, [100] * count, self.premiums, self.knock_in, coupon=self.coupon)


def _black(sigma: float, rate: float, dividend: float = 0, spot: float = 100) -> tp.BlackScholes:
    return tp.BlackScholes(spot=spot, sigma=sigma, rate=rate, dividend=dividend)


HESTON = tp.Heston(
    spot=100, v0=0.04, kappa=1.5, theta=0.06, xi=0.4, rho=-0.7, rate=0.03, dividend=0.01
)
BATES = tp.Bates(
    spot=100, v0=0.04, kappa=2.5, theta=0.04, xi=0.66, rho=-0.8, rate=0.05,
    jump_intensity=0.5, jump_mean=-0.1, jump_std=0.15,
)  # fmt: skip
NOTES = _black(0.25, 0.03, 0.02)
ATHENA = autocallable(every(3, 3), [100] * 3, [8, 16, 24], 70)
PHOENIX = autocallable(every(8, 2), [100] * 8, [0] * 8, 60, coupon=(2, 80))
STEP_DOWN = autocallable(
    every(6, 3), [95, 95, 90, 90, 85, 80], [3, 6, 9, 12, 15, 18], 60,
    watched=every(156, 3), survival_premium=18,
)  # fmt: skip
_CALL, _EQUITY, _HAUG = tp.Call(100), _black(0.2, 0.05, 0.02), _black(0.25, 0.08, 0.04)

CASES = {
    "discrete_down_out": Case(
        _black(0.3, 0.1), tp.Barrier(_CALL, "down_out", 95, dates=every(50, 0.2)), 0.2, 4.906789035
    ),
    "daily_up_out": Case(
        _EQUITY, tp.Barrier(_CALL, "up_out", 130, dates=every(252, 1)), 1, 3.345626479
    ),
    "heston_monthly_down_out": Case(
        HESTON, tp.Barrier(_CALL, "down_out", 90, dates=every(12, 1)), 1, 8.2046, 2e-4
    ),
    "double_out": Case(
        _black(0.25, 0.1), tp.DoubleBarrier(_CALL, "out", 80, 120), 0.25, 2.638712883
    ),
    "no_touch": Case(_EQUITY, tp.DoubleBarrier(tp.DigitalCall(0), "out", 80, 120), 1, 0.3578745315),
    "heston_double_out": Case(HESTON, tp.DoubleBarrier(_CALL, "out", 80, 130), 1, 4.96408, 1e-4),
    "rebate_at_hit": Case(_HAUG, tp.Barrier(_CALL, "down_out", 95, rebate=3), 0.5, 6.792437, 2e-5),
    "rebate_at_maturity": Case(
        _HAUG, tp.Barrier(_CALL, "down_in", 95, rebate=3), 0.5, 4.0109, 1e-4
    ),
    "monthly_rebate": Case(
        _EQUITY, tp.Barrier(_CALL, "up_out", 120, dates=every(12, 1), rebate=5), 1, 3.230752377
    ),
    "forward_start": Case(
        _black(0.3, 0.08, 0.04, spot=60), forward_start(0.25, 1, 1.1), None, 4.406454339
    ),
    "heston_forward_start": Case(HESTON, forward_start(1, 2, 1), None, 9.38076574),
    "floored_cliquet": Case(
        _black(0.2, 0.03), cliquet(every(5, 5), 0, 0.08, least=0.16), None, 17.40619607
    ),
    "heston_cliquet": Case(HESTON, cliquet(every(8, 2), -0.03, 0.05), None, 8.311584966),
    "heston_variance_swap": Case(HESTON, variance_swap(every(12, 1), 0.04), None, 99.2947367),
    "bates_variance_swap": Case(BATES, variance_swap(every(252, 1), 0.04), None, 155.0173676),
    "athena": Case(NOTES, ATHENA, None, 92.5453493),
    "phoenix": Case(NOTES, PHOENIX, None, 98.903703),
    "step_down": Case(NOTES, STEP_DOWN, None, 95.4834255),
    "heston_athena": Case(HESTON, ATHENA, None, 96.1524, 2e-3),
}
