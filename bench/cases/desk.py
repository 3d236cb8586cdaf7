"""The desk grid: the trades that an exotics desk holds, on the markets that it holds them in.

A cell is named market/trade, and is wanted to one basis point of the notional of 100. The prices in
desk_prices.json are from 3e7 fully truncated log-Euler paths with 40 steps a day, which share no
code with twinpath. Beside each is four standard errors, plus its gap to a longer step.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

import twinpath as tp
from cases.term_sheets import Case, Flows, every

BASIS_POINT = 0.01
RATE = tp.Curve.from_zero_rates([0.25, 0.5, 1, 2, 3, 5], [0.033, 0.032, 0.03, 0.028, 0.027, 0.027])
FLAT = {"spot": 100, "rate": 0.03, "dividend": 0.024}
INDEX = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "xi": 0.9, "rho": -0.75}
SHARES = [
    INDEX,
    {"v0": 0.06, "kappa": 2, "theta": 0.07, "xi": 0.8, "rho": -0.6},
    {"v0": 0.09, "kappa": 1, "theta": 0.08, "xi": 0.7, "rho": -0.5},
]
JUMPS = {"jump_intensity": 0.3, "jump_mean": -0.12, "jump_std": 0.12}
CORRELATION = [[1, 0.6, 0.5], [0.6, 1, 0.4], [0.5, 0.4, 1]]
CALL_LEVEL, COUPON, COUPON_LEVEL, KNOCK_IN = 100.0, 2.0, 70.0, 60.0
CAP, KNOCK_OUT, STRIKE = 0.04, 130.0, 100.0


def market(asset: int = 0) -> dict[str, Any]:
    dates = 0.3 + 0.05 * asset + np.arange(6) / 2
    return {"spot": 100, "rate": RATE, "dividend": tp.Dividends(dates, cash=1.2)}


def surface(level: float, skew: float = 0.09, curvature: float = 0.12) -> tp.Surface:
    times, spots = np.array([0.08, 0.25, 0.5, 0.75, 1, 1.5, 2, 3]), np.linspace(30, 200, 18)
    k = np.log(spots / 100)
    values = level + curvature * k**2 - skew * np.tanh(2 * k) / np.sqrt(times[:, None] + 0.5)
    return tp.Surface(times, spots, values)


MARKETS: dict[str, tp.Model] = {
    "flat-heston": tp.Heston(**INDEX, **FLAT),
    "heston": tp.Heston(**INDEX, **market()),
    "bates": tp.Bates(v0=0.03, kappa=2, theta=0.04, xi=0.5, rho=-0.7, **JUMPS, **market()),
    "local-vol": tp.LocalVol(sigma=surface(0.2), **market()),
    "lsv": tp.LocalStochasticVol(**INDEX | {"xi": 0.6}, leverage=surface(1, 0.15, 0.3), **market()),
    "3-local-vols": tp.MultiAsset(
        [tp.LocalVol(sigma=surface(0.2 + 0.04 * i), **market(i)) for i in range(3)], CORRELATION
    ),
    "3-hestons": tp.MultiAsset(
        [tp.Heston(**share, **market(i)) for i, share in enumerate(SHARES)], CORRELATION
    ),
}
# The nearest market that Dal has, as it takes no cash dividends and no Heston.
FLAT_LOCAL_VOL = tp.LocalVol(sigma=surface(0.2), **FLAT)


def worst(path: Any, dates: Any, assets: int) -> Any:
    return path(dates) if assets == 1 else np.min(path(dates), axis=-1)


def phoenix(assets: int, knock_in_dates: Any) -> tp.Product:
    """Three years, with quarterly calls and coupons that are remembered."""

    def cash_flows(path: Any) -> Flows:
        alive, owed = 1.0, 0.0
        for date in every(12, 3):
            level = worst(path, date, assets)
            pays, called = level >= COUPON_LEVEL, level >= CALL_LEVEL
            owed = owed + COUPON
            yield date, alive * (np.where(pays, owed, 0) + np.where(called, 100, 0))
            owed, alive = np.where(pays, 0, owed), np.where(called, 0, alive)
        knocked_in = np.min(worst(path, knock_in_dates, assets)) < KNOCK_IN
        yield 3, alive * np.where(knocked_in, level, 100)

    return tp.Product(cash_flows, assets=assets)


def cliquet(assets: int) -> tp.Product:
    def cash_flows(path: Any) -> Flows:
        levels = worst(path, np.arange(13) / 4, assets)
        returns = levels[1:] / np.maximum(levels[:-1], 1e-6) - 1
        yield 3, 100 * np.maximum(np.sum(np.clip(returns, -CAP, CAP)), 0)

    return tp.Product(cash_flows, assets=assets)


def daily_up_out(assets: int) -> tp.Payoff:
    def cash_flows(path: Any) -> Flows:
        basket = np.mean(path(every(252, 1)), axis=-1)
        yield 1, np.where(np.max(basket) < KNOCK_OUT, np.maximum(basket[-1] - STRIKE, 0), 0)

    if assets == 1:
        return tp.Barrier(tp.Call(STRIKE), "up_out", KNOCK_OUT, dates=every(252, 1))
    return tp.Product(cash_flows, assets=assets)


def asian(assets: int) -> tp.Payoff:
    def cash_flows(path: Any) -> Flows:
        yield 1, np.maximum(np.mean(path(every(12, 1))) - STRIKE, 0)

    return (
        tp.AsianCall(STRIKE, every(12, 1)) if assets == 1 else tp.Product(cash_flows, assets=assets)
    )


# Each with its maturity.
TRADES = {
    "phoenix": (lambda assets: phoenix(assets, [3.0]), 3),
    "daily-phoenix": (lambda assets: phoenix(assets, every(756, 3)), 3),
    "cliquet": (cliquet, 3),
    "daily-up-out": (daily_up_out, 1),
    "asian": (asian, 1),
}
PRICES = json.loads((Path(__file__).parent / "desk_prices.json").read_text())


def case_of(cell: str) -> Case:
    name, trade = cell.split("/")
    payoff_on, maturity = TRADES[trade]
    return Case(
        MARKETS[name], payoff_on(3 if name.startswith("3-") else 1), maturity, *PRICES[cell]
    )


# A desk's usual bump of each input.
BUMPS = {
    "spot": 1,
    "rate": 0.001,
    "dividend": 0.1,
    "correlation": 0.02,
    "sigma": 0.01,
    "leverage": 0.05,
}
BUMPS |= {"v0": 0.004, "theta": 0.004, "kappa": 0.1, "xi": 0.05, "rho": 0.02}
BUMPS |= {"jump_intensity": 0.02, "jump_mean": 0.01, "jump_std": 0.01}


def risk_tolerances(cell: str) -> dict[str, float]:
    market = cell.split("/")[0]
    names = ["spot", "rate"] + ["dividend"] * (market != "flat-heston")
    names += ["correlation"] * market.startswith("3-")
    names += ["sigma"] if "local-vol" in market else ["v0", "theta", "kappa", "xi", "rho"]
    names += {"lsv": ["leverage"], "bates": ["jump_intensity", "jump_mean", "jump_std"]}.get(
        market, []
    )
    return {name: 0.25 * BASIS_POINT / BUMPS[name] for name in names}
