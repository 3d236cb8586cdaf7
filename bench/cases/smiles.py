"""Models and smiles that twinpath did not make, for fits to recover."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import QuantLib as ql

import twinpath as tp

TODAY = ql.Date(1, 1, 2025)
STRIKES, MATURITIES = [70, 80, 90, 100, 110, 120], [0.2, 1, 2]


def quantlib_engine(model: Any, rates: Any = None, order: int = 0) -> tuple[Any, Any]:
    """Return QuantLib's Heston or Bates model and its engine: adaptive, or of a given order."""
    ql.Settings.instance().evaluationDate = TODAY
    curves = [
        ql.YieldTermStructureHandle(curve)
        for curve in (
            rates or ql.FlatForward(TODAY, model.rate, ql.Actual365Fixed()),
            ql.FlatForward(TODAY, model.dividend, ql.Actual365Fixed()),
        )
    ]
    terms = [*curves, ql.QuoteHandle(ql.SimpleQuote(model.spot))]
    terms += [model.v0, model.kappa, model.theta, model.xi, model.rho]
    accuracy = (order,) if order else (1e-13, 1_000_000)
    if isinstance(model, tp.Bates):
        jumps = model.jump_intensity, model.jump_mean, model.jump_std
        theirs = ql.BatesModel(ql.BatesProcess(*terms, *jumps))
        return theirs, ql.BatesEngine(theirs, *accuracy)
    theirs = ql.HestonModel(ql.HestonProcess(*terms))
    return theirs, ql.AnalyticHestonEngine(theirs, *accuracy)


def quantlib_smile(model: Any, strikes: Sequence[float], maturities: Sequence[float]) -> Any:
    """Return its volatilities, at maturities that are whole days of 365."""
    engine = quantlib_engine(model)[1]

    def vol(strike: float, maturity: float) -> float:
        forward = model.spot * np.exp((model.rate - model.dividend) * maturity)
        kind = ql.Option.Put if strike < forward else ql.Option.Call
        expiry = ql.EuropeanExercise(TODAY + round(365 * maturity))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), expiry)
        option.setPricingEngine(engine)
        price = option.NPV() * np.exp(model.rate * maturity)
        deviation = ql.blackFormulaImpliedStdDev(
            kind, strike, forward, price, 1, 0, 0.2, 1e-13, 500
        )
        return deviation / np.sqrt(maturity)

    return np.array(
        [[vol(float(strike), maturity) for strike in strikes] for maturity in maturities]
    )


def quantlib_quotes(
    model: Any,
    strikes: Sequence[float] = STRIKES,
    maturities: Sequence[float] = MATURITIES,
    weight: Any = None,
) -> tp.Quotes:
    vols = quantlib_smile(model, strikes, maturities)
    return tp.Quotes(maturity=maturities, strike=strikes, implied_vol=vols, weight=weight)


def heston_by_hand(model: Any) -> tp.SDE:
    """Return it as an SDE, whose params are kappa, xi and rho."""

    def diffusion(t: Any, x: Any, eps: Any, p: Any) -> Any:
        root = np.sqrt(np.maximum(x[1], 0))
        across = np.sqrt(1 - p["rho"] ** 2)
        return [[p["rho"] * root * x[0], across * root * x[0]], [p["xi"] * root, 0]]

    return tp.SDE(
        x0=[model.spot, model.v0],
        drift=lambda t, x, eps, p: [model.rate * x[0], p["kappa"] * (model.theta - x[1])],
        diffusion=diffusion,
        rate=model.rate,
        params={name: getattr(model, name) for name in ("kappa", "xi", "rho")},
    )


def ssvi_quotes(
    spot: float = 100, growth: float = 0.02, maturities: Sequence[float] = (0.1, 0.5, 1, 2)
) -> tp.Quotes:
    """Return Gatheral and Jacquier's surface, which is no model of ours, out to two deviations."""
    times = np.c_[list(maturities)]
    variance = 0.04 * times
    logs = np.sqrt(variance) * np.linspace(-2, 1.5, 8)
    scaled, rho = 0.7 * logs / np.sqrt(variance * (1 + variance)), -0.6
    total = 0.5 * variance * (1 + rho * scaled + np.sqrt((scaled + rho) ** 2 + 1 - rho**2))
    strikes = spot * np.exp(growth * times + logs)
    return tp.Quotes(maturity=times, strike=strikes, implied_vol=np.sqrt(total / times))
