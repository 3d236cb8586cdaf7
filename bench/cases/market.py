"""Prices under curves, dividends, surfaces and several assets, for the benchmarks and the tests.

No price comes from twinpath. They are from formulas, quadrature or extrapolated finite differences.
The baskets of four and seven are Choi's (2018), as QuantLib's tests give them; the second is
Milevsky and Posner's (1998) note on the G-7 indices.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import twinpath as tp
from cases.term_sheets import HESTON, Case, Flows, every

RATES = tp.Curve([0.25, 1, 2], [0.01, 0.03, 0.06])
YIELDS = tp.Curve([0.5, 2], [0.03, 0.01])
TERM_BLACK = tp.BlackScholes(
    spot=100, sigma=tp.Curve([0.25, 0.75, 2], [0.35, 0.25, 0.18]), rate=RATES, dividend=YIELDS
)
TERM_HESTON = tp.Heston(
    spot=100,
    v0=0.04,
    kappa=tp.Curve([0.5, 1, 2], [3, 2, 1]),
    theta=tp.Curve([0.5, 1, 2], [0.03, 0.05, 0.08]),
    xi=tp.Curve([0.5, 1, 2], [0.4, 0.5, 0.3]),
    rho=tp.Curve([0.5, 1, 2], [-0.3, -0.6, -0.8]),
    rate=RATES,
    dividend=YIELDS,
)
SMILE = tp.Surface(
    [0, 0.5, 1, 2],
    [50, 70, 85, 100, 115, 130, 160],
    [
        [0.5, 0.38, 0.28, 0.2, 0.16, 0.17, 0.22],
        [0.45, 0.35, 0.27, 0.21, 0.17, 0.17, 0.2],
        [0.41, 0.33, 0.27, 0.22, 0.19, 0.18, 0.19],
        [0.37, 0.31, 0.26, 0.23, 0.2, 0.19, 0.19],
    ],
)
LOCAL_VOL = tp.LocalVol(spot=100, sigma=SMILE, rate=0.03, dividend=0.01)
LEVERAGE = tp.Surface(
    [0, 0.5, 1],
    [60, 80, 100, 120, 150],
    [[1.4, 1.15, 1.0, 1.05, 1.3], [1.25, 1.05, 0.9, 1.0, 1.25], [1.15, 1.0, 0.85, 0.95, 1.2]],
)
LEVERED = tp.LocalStochasticVol(**vars(HESTON), leverage=LEVERAGE)


def lognormal_assets(
    spots: Any, sigmas: Any, correlation: Any, rate: float = 0, dividends: Any = 0
) -> tp.MultiAsset:
    """Return Black-Scholes assets. One correlation is that of every pair."""
    models = [
        tp.BlackScholes(spot=spot, sigma=sigma, rate=rate, dividend=dividend)
        for spot, sigma, dividend in np.broadcast(spots, sigmas, dividends)
    ]
    if np.ndim(correlation) == 0:
        correlation = np.where(np.eye(len(models)), 1, correlation)
    return tp.MultiAsset(models, correlation)


def basket_call(weights: Sequence[float], strike: float) -> tp.Terminal:
    return tp.Terminal(lambda x: np.maximum(np.dot(weights, x) - strike, 0))


def worst_of_note(path: Any) -> Flows:
    alive = 1.0
    for year in (1, 2, 3):
        called = path(year).min() >= 100
        yield year, alive * np.where(called, 100 + 8 * year, 0)
        alive = np.where(called, 0, alive)
    worst = path(3).min()
    yield 3, alive * np.where(worst < 70, worst, 100)


G7 = lognormal_assets(
    100,
    [0.1155, 0.2068, 0.1453, 0.1799, 0.1559, 0.1462, 0.1568],
    [
        [1.00, 0.35, 0.10, 0.27, 0.04, 0.17, 0.71],
        [0.35, 1.00, 0.39, 0.27, 0.50, -0.08, 0.15],
        [0.10, 0.39, 1.00, 0.53, 0.70, -0.23, 0.09],
        [0.27, 0.27, 0.53, 1.00, 0.46, -0.22, 0.32],
        [0.04, 0.50, 0.70, 0.46, 1.00, -0.29, 0.13],
        [0.17, -0.08, -0.23, -0.22, -0.29, 1.00, -0.03],
        [0.71, 0.15, 0.09, 0.32, 0.13, -0.03, 1.00],
    ],
    0.063,
    [0.0169, 0.0239, 0.0136, 0.0192, 0.0081, 0.0362, 0.0166],
)
G7_WEIGHTS = [0.10, 0.15, 0.15, 0.05, 0.20, 0.10, 0.25]


def _paying(sigma: float, times: Any, cash: Any) -> tp.BlackScholes:
    return tp.BlackScholes(spot=100, sigma=sigma, rate=0.06, dividend=tp.Dividends(times, cash))


_CALL = tp.Call(100)
_UP_OUT = tp.Barrier(_CALL, "up_out", 130)
_SPREAD = lognormal_assets([100, 96], [0.2, 0.1], 0.5, 0.1, 0.05)
_PAIR = lognormal_assets([100, 105], [0.11, 0.16], 0.63, 0.05, [0.06, 0.09])
_FIVE = lognormal_assets([90, 95, 100, 105, 110], [0.35, 0.3, 0.25, 0.2, 0.15], 0.3, 0.03, 0.02)

CASES = {
    "term_black_call": Case(TERM_BLACK, tp.Call(105), 1.5, 10.58747324),
    "term_black_up_out": Case(TERM_BLACK, tp.Barrier(_CALL, "up_out", 140), 2, 3.0436664, 7e-6),
    "term_heston_call": Case(TERM_HESTON, _CALL, 2, 13.83180297),
    "term_heston_digital": Case(TERM_HESTON, tp.DigitalCall(110), 2, 0.4048029382, 5e-9),
    "one_dividend": Case(_paying(0.3, [0.5], 7), _CALL, 1, 11.106242, 3e-5),
    "seven_dividends": Case(
        _paying(0.25, np.arange(7) + 0.5, [6, 6.5, 7, 7.5, 8, 8, 8]), _CALL, 7, 18.482345, 4e-5
    ),
    "dividends_down_out": Case(
        _paying(0.3, [0.25, 0.75], 3), tp.Barrier(_CALL, "down_out", 85), 1, 9.625911, 2e-5
    ),
    "heston_dividends": Case(
        replace(HESTON, dividend=tp.Dividends([0.25, 0.75], 3)), _CALL, 1, 6.52014, 2e-4
    ),
    "local_put": Case(LOCAL_VOL, tp.Put(80), 1, 1.8738465, 4e-6),
    "local_call": Case(LOCAL_VOL, _CALL, 1, 9.362976, 2e-5),
    "local_up_out": Case(LOCAL_VOL, _UP_OUT, 1, 4.0620149, 9e-6),
    "local_weekly_up_out": Case(
        LOCAL_VOL, tp.Barrier(tp.Call(120), "up_out", 150, dates=every(156, 3)), 3, 1.2766595, 3e-6
    ),
    "levered_call": Case(LEVERED, _CALL, 1, 8.89578, 2e-4),
    "levered_up_out": Case(LEVERED, _UP_OUT, 1, 5.2745, 2e-4),
    "exchange": Case(_SPREAD, basket_call([1, -1], 0), 1, 8.51322523),
    "spread": Case(_SPREAD, basket_call([1, -1], 4), 1, 6.653065107),
    "basket_4": Case(
        lognormal_assets([100] * 4, 0.4, 0.5), basket_call([0.25] * 4, 100), 5, 28.00736954
    ),
    "basket_7": Case(G7, basket_call(G7_WEIGHTS, 100), 1, 6.221681043),
    "worst_of_put": Case(
        _PAIR, tp.Terminal(lambda x: np.maximum(98 - x.min(), 0)), 0.5, 3.522372224
    ),
    "best_of_call": Case(
        _PAIR, tp.Terminal(lambda x: np.maximum(x.max() - 98, 0)), 0.5, 8.070077185
    ),
    "best_of_5_call": Case(
        _FIVE, tp.Terminal(lambda x: np.maximum(x.max() - 110, 0)), 1, 19.90726071
    ),
    "worst_of_note": Case(
        lognormal_assets(100, [0.25, 0.3], 0.6, 0.03, [0.02, 0.01]),
        tp.Product(worst_of_note, assets=2),
        None,
        83.859823,
        9e-5,
    ),
}
WEEKLY = CASES["local_weekly_up_out"]


def resampled(times: np.ndarray, spots: np.ndarray) -> tp.LocalVol:
    return replace(WEEKLY.model, sigma=tp.Surface(times, spots, SMILE(times[:, None], spots)))


FINE_SURFACE = resampled(np.arange(30) * 5 / 52, np.linspace(40, 215, 36))
