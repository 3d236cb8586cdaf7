"""The desk grid in the plain Numba loop that a quant writes in an afternoon, and in Dal.

Both take daily log-Euler steps, and neither is charged for that bias, which reaches 20 basis points
on three Hestons. The loop takes antithetic pairs, and leaves a path once its trade has ended.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numba
import numpy as np

import twinpath as tp
from cases.desk import BASIS_POINT, CALL_LEVEL, COUPON, COUPON_LEVEL, KNOCK_IN, KNOCK_OUT, STRIKE

TRADES = ("phoenix", "daily-phoenix", "daily-up-out")
DAILY_PHOENIX, DAILY_UP_OUT = 1, 2
DAYS, QUARTER, STEP = 756, 63, 1 / 252
# A surface is tabulated by day, at so many log spots a hundredth apart.
LOWEST, NODES = 3.4, 191


@numba.njit(fastmath=True)
def _pay(random: np.random.Generator, pairs: int, trade: int, market: tuple) -> np.ndarray:
    """It is one function because Numba counts the references to each array that a call passes.

    With the step in a function of its own, inlined or not, the loop takes eight times as long.
    """
    assets, has_vol, tables, cash, mix, rates, discounts = market
    count, root = len(assets), math.sqrt(STEP)
    paid, x, v, z = np.zeros(pairs), np.empty(count), np.empty(count), np.zeros((DAYS, count, 3))
    for pair in range(pairs):
        drawn = 0
        for sign in (1.0, -1.0):
            x[:], v[:] = np.log(assets[:, 0]), assets[:, 1]
            owed, low = 0.0, math.inf
            for day in range(DAYS):
                if day == drawn:
                    drawn += 1
                    for a in range(count):
                        z[day, a, 0] = random.standard_normal()
                        if has_vol:
                            z[day, a, 1] = random.standard_normal()
                        if assets[a, 6] > 0:
                            jumps = random.random() < assets[a, 6] * STEP
                            size = random.normal(assets[a, 7], assets[a, 8]) if jumps else 0.0
                            z[day, a, 2] = size
                worst, basket = math.inf, 0.0
                for a in range(count):
                    w, vol = 0.0, 1.0
                    for b in range(a + 1):
                        w += sign * root * mix[a, b] * z[day, b, 0]
                    if has_vol:
                        kappa, theta = assets[a, 2], assets[a, 3]
                        xi, rho = assets[a, 4], assets[a, 5]
                        vol = math.sqrt(max(v[a], 0.0))
                        own = math.sqrt((1 - rho * rho) * STEP) * sign * z[day, a, 1]
                        v[a] += kappa * (theta - vol * vol) * STEP + xi * vol * (rho * w + own)
                    if len(tables):
                        place = min(max((x[a] - LOWEST) * 100, 0.0), NODES - 1.001)
                        i = int(place)
                        below = tables[a, day, i]
                        vol *= below + (place - i) * (tables[a, day, i + 1] - below)
                    drift = rates[day] - assets[a, 9] - 0.5 * vol * vol
                    x[a] += drift * STEP + vol * w + z[day, a, 2]
                    if cash[a, day] > 0:
                        x[a] = math.log(max(math.exp(x[a]) - cash[a, day], 1e-9))
                    worst = min(worst, x[a])
                    if trade == DAILY_UP_OUT:
                        basket += math.exp(x[a]) / count
                if trade == DAILY_UP_OUT:
                    if basket >= KNOCK_OUT or day == 251:
                        call = (basket < KNOCK_OUT) * max(basket - STRIKE, 0.0)
                        paid[pair] += call * discounts[day] / 2
                        break
                    continue
                low = min(low, worst) if trade == DAILY_PHOENIX else worst
                if day % QUARTER == QUARTER - 1:
                    level, owed = math.exp(worst), owed + COUPON
                    if level >= COUPON_LEVEL:
                        paid[pair] += owed * discounts[day] / 2
                        owed = 0.0
                    if level >= CALL_LEVEL or day == DAYS - 1:
                        loses = level < CALL_LEVEL and math.exp(low) < KNOCK_IN
                        paid[pair] += (level if loses else 100) * discounts[day] / 2
                        break
    return paid


def _arrays_of(model: tp.Model) -> tuple:
    models, days = getattr(model, "models", [model]), (np.arange(DAYS) + 0.5) * STEP
    names = ("spot", "v0", "kappa", "theta", "xi", "rho", "jump_intensity", "jump_mean", "jump_std")
    # The last column is what the drift loses to jumps and a yield.
    assets = np.array([[getattr(m, name, 0) for name in names] + [0] for m in models], float)
    assets[:, 9] = assets[:, 6] * np.expm1(assets[:, 7] + assets[:, 8] ** 2 / 2)
    cash = np.zeros((len(models), DAYS))
    for a, m in enumerate(models):
        if isinstance(m.dividend, tp.Dividends):
            cash[a, np.ceil(np.divide(m.dividend.times, STEP) - 1e-9).astype(int) - 1] = (
                m.dividend.cash
            )
        else:
            assets[a, 9] += m.dividend
    surfaces = [getattr(m, "leverage", None) or getattr(m, "sigma", None) for m in models]
    spots = np.exp(LOWEST + np.arange(NODES) / 100)
    tables = np.array([s(days[:, None], spots) for s in surfaces if s]).reshape(-1, DAYS, NODES)
    rate = models[0].rate
    rates = rate(days) if callable(rate) else np.full(DAYS, rate)
    mix = np.linalg.cholesky(np.array(getattr(model, "correlation", [[1.0]])))
    return (
        assets,
        hasattr(models[0], "v0"),
        tables,
        cash,
        mix,
        rates,
        np.exp(-np.cumsum(rates) * STEP),
    )


def numba_seconds(model: tp.Model, trade: str, pairs: int = 50_000) -> tuple[float, float]:
    """Return the time to one basis point, scaled from a shorter run's spread, and the price."""
    given = TRADES.index(trade), _arrays_of(model)
    _pay(np.random.default_rng(1), 1, *given)
    start = time.perf_counter()
    paid = _pay(np.random.default_rng(1), pairs, *given)
    return (time.perf_counter() - start) * paid.var() / pairs / BASIS_POINT**2, paid.mean()


def _scripts(trade: str) -> dict[int, str]:
    """By trading day."""
    if trade == "daily-up-out":
        scripts = dict.fromkeys(range(1, 253), f"IF spot() >= {KNOCK_OUT} THEN over = 1 END")
        scripts[252] += f" trade pays (1 - over) * MAX(spot() - {STRIKE}, 0)"
        return scripts
    watched = range(1, DAYS + 1) if trade == "daily-phoenix" else [DAYS]
    scripts = dict.fromkeys(watched, f"IF spot() < {KNOCK_IN} THEN lost = 1 END ")
    for day in range(QUARTER, DAYS + 1, QUARTER):
        scripts[day] = scripts.get(day, "") + (
            f"owed = owed + {COUPON} "
            f"IF spot() >= {COUPON_LEVEL} THEN trade pays (1 - over) * owed owed = 0 END "
            f"IF spot() >= {CALL_LEVEL} THEN trade pays (1 - over) * 100 over = 1 END "
        )
    scripts[DAYS] += "trade pays (1 - over) * (100 + lost * (spot() - 100))"
    # Dal reports the variable that it meets last.
    first = min(scripts)
    scripts[first] = f"lost = 0 over = 0 owed = 0 {scripts[first]}"
    return dict(sorted(scripts.items()))


def dal_seconds(model: tp.LocalVol, trade: str, paths: int = 2**15) -> tuple[float, float]:
    """The same. Its Sobol points are fixed, so its spread is from halving them, at nine spots."""
    from peers.market import dal_local_vol

    def price(spot: float, count: int) -> float:
        return dal_local_vol(replace(model, spot=spot), _scripts(trade), STEP, count, most_days=1)

    start = time.perf_counter()
    values = {spot: price(spot, paths) for spot in range(96, 105)}
    seconds = (time.perf_counter() - start) / len(values)
    variance = np.mean([(value - price(spot, paths // 2)) ** 2 for spot, value in values.items()])
    return seconds * variance / BASIS_POINT**2, values[100]
