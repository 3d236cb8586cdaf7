"""QuantLib's finite differences, for the random combinations that it has an engine for."""

from __future__ import annotations

from typing import Any

import numpy as np
import QuantLib as ql
from numpy_loop import PERIODS, integral

import twinpath as tp

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()
_TIMES = np.arange(3 * PERIODS + 1) / PERIODS


def _date(t: float) -> Any:
    return TODAY + round(360 * t)


def _integral(curve: Any, power: int = 1) -> Any:
    return np.array([integral(curve, t, power) for t in _TIMES])


def _yields(curve: Any) -> Any:
    factors = np.exp(-_integral(curve)).tolist()
    return ql.YieldTermStructureHandle(ql.DiscountCurve(list(map(_date, _TIMES)), factors, DAYS))


def _process(model: Any) -> Any:
    rates, yields = _yields(model.rate), _yields(getattr(model.dividend, "rate", model.dividend))
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    if isinstance(model, tp.Heston):
        terms = (model.v0, model.kappa, model.theta, model.xi, model.rho)
        return ql.HestonModel(ql.HestonProcess(rates, yields, spot, *terms))
    vols = np.sqrt(_integral(model.sigma, 2)[1:] / _TIMES[1:]).tolist()
    curve = ql.BlackVarianceCurve(TODAY, list(map(_date, _TIMES[1:])), vols, DAYS)
    return ql.BlackScholesMertonProcess(spot, yields, rates, ql.BlackVolTermStructureHandle(curve))


def _cash_dividends(model: Any, busy: list[float]) -> Any:
    """Return None where its conventions differ: for a fraction, or on a date of the payoff."""
    paid = model.dividend
    if not isinstance(paid, tp.Dividends):
        return ql.DividendVector([], [])
    if any(paid.fraction) or set(paid.times) & set(busy):
        return None
    due = [(_date(t), x) for t, x in zip(paid.times, paid.cash, strict=True) if t < max(busy)]
    return ql.DividendVector([date for date, _ in due], [cash for _, cash in due])


def value(model: Any, payoff: Any, maturity: float) -> float | None:
    """Return the price, good to about 0.01, or None if QuantLib has no engine for it."""
    ql.Settings.instance().evaluationDate = TODAY
    option, is_heston = getattr(payoff, "option", payoff), isinstance(model, tp.Heston)
    if not isinstance(model, tp.BlackScholes | tp.Heston):
        return None
    if is_heston and tp.Curve in map(type, (model.kappa, model.theta, model.xi, model.rho)):
        return None
    terms = (model.v0, model.kappa, model.theta, model.xi, 1 + model.rho) if is_heston else ()
    if 0 in (terms or np.ravel(getattr(model.sigma, "values", model.sigma))):
        return None
    dates = list(getattr(payoff, "dates", None) or [])
    dividends = _cash_dividends(model, [*dates, maturity])
    if dividends is None or not isinstance(option, tp.Call | tp.Put) or 0 in dates:
        return None
    side = ql.Option.Call if isinstance(option, tp.Call) else ql.Option.Put
    vanilla = ql.PlainVanillaPayoff(side, option.strike)
    exercise = ql.EuropeanExercise(_date(maturity))
    grid = (120, 240, 60) if is_heston else (1440, 1500)
    if isinstance(payoff, tp.Barrier) and not dates and not payoff.rebate and not len(dividends):
        if (model.spot <= payoff.level) == payoff.kind.startswith("down"):
            return None
        kind = getattr(ql.Barrier, payoff.kind.title().replace("_", ""))
        trade = ql.BarrierOption(kind, payoff.level, 0, vanilla, exercise)
        engine = ql.FdHestonBarrierEngine if is_heston else ql.FdBlackScholesBarrierEngine
        trade.setPricingEngine(engine(_process(model), *grid))
        return trade.NPV()
    if isinstance(payoff, tp.Barrier | tp.DoubleBarrier):
        return None
    if isinstance(payoff, tp.Bermudan):
        exercise = ql.BermudanExercise(list(map(_date, dates)))
    if isinstance(payoff, tp.American):
        exercise = ql.AmericanExercise(TODAY, _date(maturity))
    trade = ql.VanillaOption(vanilla, exercise)
    engine = ql.FdHestonVanillaEngine if is_heston else ql.FdBlackScholesVanillaEngine
    trade.setPricingEngine(engine(_process(model), dividends, *grid))
    return trade.NPV()
