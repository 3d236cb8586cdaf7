"""Bermudan and American prices from elsewhere, for the benchmarks and the tests.

The put at 36 is Longstaff and Schwartz's, and the max-calls are Andersen and Broadie's; their
prices here are from backward quadrature, but for the five assets', which is the middle of Becker,
Cheridito and Jentzen's interval (2019). The plain American put is from QuantLib's
QdFpAmericanEngine, and the Heston put at 10 is Ikonen and Toivanen's. The rest are extrapolated
finite differences, which for the fitted models are those of `peers.exercise.differences`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import twinpath as tp
from cases.fitted import MODELS, SWAPTION
from cases.reference import Case
from cases.term_sheets import every

AMERICAN_PUT = tp.American(tp.Put(100))
BLACK = tp.BlackScholes(spot=100, sigma=0.15, rate=0.03)


def max_call(assets: int, spot: float) -> tuple[tp.Model, tp.Payoff, float]:
    one = tp.BlackScholes(spot=spot, sigma=0.2, rate=0.05, dividend=0.1)
    payoff = tp.Bermudan(tp.Terminal(lambda x: np.maximum(np.max(x) - 100, 0)), every(9, 3))
    return tp.MultiAsset([one] * assets, np.eye(assets)), payoff, 3


# The model, the payoff, the maturity, the price, and how far that may be from the truth.
_CASES = {
    "bermudan_put": (
        tp.BlackScholes(spot=36, sigma=0.2, rate=0.06),
        tp.Bermudan(tp.Put(40), every(50, 1)),
        1,
        4.477811111,
        5e-8,
    ),
    "american_put": (BLACK, AMERICAN_PUT, 1, 4.8206438, 5e-6),
    "dividend_call": (
        tp.BlackScholes(spot=100, sigma=0.3, rate=0.06, dividend=tp.Dividends([0.5], cash=7)),
        tp.American(tp.Call(100)),
        1,
        11.656449,
        3e-5,
    ),
    "max_call_2_at_90": (*max_call(2, 90), 8.07281, 2e-4),
    "max_call_2": (*max_call(2, 100), 13.90182, 3e-4),
    "max_call_5": (*max_call(5, 100), 26.156, 0.018),
    "heston_american_put": (
        tp.Heston(spot=10, v0=0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1, rate=0.1),
        tp.American(tp.Put(10)),
        0.25,
        0.520038,
        1e-4,
    ),
    "heston_bermudan_put": (
        tp.Heston(
            spot=100, v0=0.04, kappa=1.5, theta=0.06, xi=0.4, rho=-0.7, rate=0.03, dividend=0.01
        ),
        tp.Bermudan(tp.Put(100), every(12, 1)),
        1,
        7.46651,
        6e-4,
    ),
}
CASES = {name: Case(name, *terms) for name, terms in _CASES.items()}

_FITTED = {
    "index_american_put": (MODELS["index"], AMERICAN_PUT, 1, 5.2737, 3e-4),
    "dax_american_put": (MODELS["dax"], AMERICAN_PUT, 1, 9.3548, 5e-4),
    "bates_american_put": (MODELS["bates"], AMERICAN_PUT, 1, 6.7658, 6e-4),
    "sabr_bermudan_call": (
        replace(SWAPTION, rate=0.03),
        tp.Bermudan(tp.Call(0.025), every(10, 10)),
        10,
        0.0077483,
        2e-7,
    ),
}
FITTED = {name: Case(name, *terms) for name, terms in _FITTED.items()}
