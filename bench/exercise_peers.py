"""Early exercise in QuantLib and Dal. Run alone, it prints finite differences for the cases."""

from __future__ import annotations

from typing import Any

import numpy as np
import QuantLib as ql

import twinpath as tp
from quantlib_peer import TODAY, process

DAYS = ql.Actual365Fixed()
YEAR = 365


def _black(model: tp.BlackScholes) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS))
        for r in (model.rate, model.dividend)
    )
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model.sigma, DAYS)
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    return ql.BlackScholesMertonProcess(spot, dividend, rate, ql.BlackVolTermStructureHandle(vol))


def american(option: tp.Call | tp.Put, engine: Any, days: int = YEAR) -> float:
    kind = ql.Option.Call if isinstance(option, tp.Call) else ql.Option.Put
    priced = ql.VanillaOption(
        ql.PlainVanillaPayoff(kind, option.strike), ql.AmericanExercise(TODAY, TODAY + days)
    )
    priced.setPricingEngine(engine)
    return priced.NPV()


def fixed_point(model: tp.BlackScholes, option: tp.Call | tp.Put, days: int = YEAR) -> float:
    """Andersen, Lake and Offengelden's method, good to about 1e-9."""
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    return american(option, ql.QdFpAmericanEngine(_black(model), scheme), days)


def tree(model: tp.BlackScholes, option: tp.Put, steps: int) -> float:
    return american(option, ql.BinomialVanillaEngine(_black(model), "lr", steps + 1))


def differences(model: tp.Model, option: tp.Put, nodes: int) -> float:
    """With as many time steps as nodes in the asset, and half as many in a variance."""
    if isinstance(model, tp.BlackScholes):
        engine = ql.FdBlackScholesVanillaEngine(_black(model), nodes, nodes)
    elif isinstance(model, tp.Bates):
        engine = ql.FdBatesVanillaEngine(ql.BatesModel(process(model)), nodes, nodes, nodes // 2)
    else:
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process(model)), nodes, nodes, nodes // 2)
    return american(option, engine)


def quantlib_regression(
    model: tp.BlackScholes, dates: int, paths: int, seed: int, numbers: str, order: int = 3
) -> float:
    """The American put at 100, with its European control. It trains on a quarter as many paths."""
    engine = ql.MCAmericanEngine(
        _black(model),
        numbers,
        timeSteps=dates,
        antitheticVariate=numbers == "pseudorandom",
        controlVariate=True,
        requiredSamples=paths,
        seed=seed,
        polynomOrder=order,
        nCalibrationSamples=paths // 4,
        seedCalibration=seed + 1_000_000,
    )
    return american(tp.Put(100), engine)


def quantlib_max_call(assets: int, paths: int, seed: int, order: int) -> float:
    """Its nine time steps are the nine exercise dates."""
    one = _black(tp.BlackScholes(spot=100, sigma=0.2, rate=0.05, dividend=0.1))
    joint = ql.StochasticProcessArray([one] * assets, np.eye(assets).tolist())
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    priced = ql.BasketOption(payoff, ql.AmericanExercise(TODAY, TODAY + 3 * YEAR))
    priced.setPricingEngine(
        ql.MCAmericanBasketEngine(
            joint,
            "pseudorandom",
            timeSteps=9,
            antitheticVariate=True,
            requiredSamples=paths,
            seed=seed,
            nCalibrationSamples=paths // 4,
            polynomOrder=order,
        )
    )
    return priced.NPV()
