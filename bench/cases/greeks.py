"""Greeks with known values, for the benchmarks and the tests.

No value comes from twinpath. They are differences of formulas, of quadrature, or of extrapolated
finite differences, and each is good to about six digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import twinpath as tp
from cases import market, term_sheets
from cases.market import LOCAL_VOL, TERM_BLACK, TERM_HESTON
from cases.term_sheets import HESTON, every

GAMMA = ("spot", "spot")


class GreekCase(NamedTuple):
    model: tp.Model
    payoff: tp.Payoff
    maturity: float | None
    # By `wrt`. An entry that is not known is NaN.
    values: dict[Any, Any]

    def run(self, wrt: Any, **options: Any) -> tp.Greeks:
        """Ask for 1%, or for 2% of a second derivative."""
        options = {"rtol": 0.01 if isinstance(wrt, str) else 0.02, "progress": False, **options}
        return tp.greeks(self.model, self.payoff, self.maturity, wrt=[wrt], **options)


def slope_of(price: Callable[[float], Any], side: int = 0, step: float = 1e-4) -> Any:
    """Return a difference of the second order, on the side that the sign of `side` names."""
    if side == 0:
        return (price(step) - price(-step)) / (2 * step)
    return (4 * price(side * step) - price(2 * side * step) - 3 * price(0)) / (2 * side * step)


def exact_slope(model: tp.Model, payoff: tp.Payoff, name: str, maturity: float = 1) -> Any:
    """Return a difference of `exact_price`, or None if there is no formula on either side."""

    def price(by: float) -> Any:
        if name == "maturity":
            return tp.exact_price(model, payoff, maturity + by)
        return tp.exact_price(replace(model, **{name: getattr(model, name) + by}), payoff, maturity)

    for side in (0, 1, -1):
        try:
            return slope_of(price, side)
        except ValueError:
            continue
    return None


def _of(case: term_sheets.Case, values: dict[Any, Any]) -> GreekCase:
    return GreekCase(case.model, case.payoff, case.maturity, values)


_EQUITY = tp.BlackScholes(spot=100, sigma=0.2, rate=0.05, dividend=0.02)
_MERTON = tp.Merton(**vars(_EQUITY), jump_intensity=0.5, jump_mean=-0.1, jump_std=0.15)
_CEV = tp.CEV(spot=100, sigma=2.5, beta=0.5, rate=0.05, dividend=0.02)
_CALL = tp.Call(100)
_ONE_NODE = np.full((4, 7), np.nan)
_ONE_NODE[1, 4] = -12.021012

# fmt: off
CASES = {
    "digital": GreekCase(_EQUITY, tp.DigitalCall(115), 1, {
        "spot": 0.0153729189, "sigma": 0.689951532, "rate": 1.291655264,
        "dividend": -1.537291894, "maturity": 0.1028320785,
    }),
    "up_out": GreekCase(
        tp.BlackScholes(spot=100, sigma=0.15, rate=0.03), tp.Barrier(_CALL, "up_out", 125), 1, {
            "spot": 0.09477226, "rate": 11.35582894, "dividend": -14.64991546,
            "maturity": -1.716455724, GAMMA: -0.0169062214,
        },
    ),
    "asian": GreekCase(_EQUITY, tp.AsianCall(100, every(12, 1)), 1, {
        "spot": 0.55417271, "sigma": 23.23843769, "rate": 25.14638548, "dividend": -30.66659449,
    }),
    "heston_call": GreekCase(HESTON, _CALL, 1, {
        "spot": 0.646980733, "v0": 43.46899892, "theta": 43.14842356, "rho": 0.214123014,
        "rate": 55.44091544, "dividend": -64.69807332, "maturity": 5.366011933, GAMMA: 0.017631414,
    }),
    "heston_digital": GreekCase(HESTON, tp.DigitalCall(100), 1, {
        "v0": -0.5777556922, "kappa": -0.0282465618, "theta": -0.8668545264, "xi": 0.1873814835,
        GAMMA: -0.00069426,
    }),
    "merton_call": GreekCase(_MERTON, _CALL, 1, {
        "spot": 0.5998924489, "sigma": 33.25943424, "rate": 49.57276789, "dividend": -59.9892449,
        "maturity": 5.74152874, "jump_intensity": 2.273463639, "jump_std": 9.04135269,
        GAMMA: 0.0166297171,
    }),
    "cev_call": GreekCase(_CEV, tp.Call(105), 1, {"beta": 44.71913575}),
    "term_asian": GreekCase(TERM_BLACK, tp.AsianCall(100, every(10, 2)), 2, {
        "sigma": [12.95445217, 12.46572721, 5.853619876],
        "rate": [10.74290953, 23.30185733, 7.419959913],
    }),
    "term_heston_call": GreekCase(TERM_HESTON, _CALL, 2, {
        "spot": 0.6657928427, "v0": 21.84518082,
        "kappa": [-0.0431309517, 0.2810992418, 0.8102211322],
        "theta": [37.32192525, 33.55037498, 22.99913415],
        "xi": [-0.2746375449, -0.7741564694, -0.978417531],
        "rho": [-0.039117383, 0.1239460614, 0.0987921524],
    }),
    "one_dividend": _of(market.CASES["one_dividend"], {"spot": 0.5453854}),
    "local_up_out": GreekCase(LOCAL_VOL, tp.Barrier(_CALL, "up_out", 130), 1, {"sigma": _ONE_NODE}),
    "daily_up_out": _of(term_sheets.CASES["daily_up_out"], {"spot": 0.0592925081}),
    "floored_cliquet": _of(term_sheets.CASES["floored_cliquet"], {"sigma": -1.86589328}),
    "heston_cliquet": _of(term_sheets.CASES["heston_cliquet"], {"xi": 7.194808057}),
    "athena": _of(term_sheets.CASES["athena"], {
        "spot": 0.507311942, "sigma": -62.34326721, "rate": -50.01331655,
        "dividend": -117.0844025, GAMMA: -0.0156532886,
    }),
    "exchange": _of(market.CASES["exchange"], {
        "spot": [0.595833848, -0.5319808298], "sigma": [31.20117327, 0],
    }),
}
# fmt: on
