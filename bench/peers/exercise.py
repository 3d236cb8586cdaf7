"""Early exercise in QuantLib and Dal. Every time is a whole number of thirty-day months."""

from __future__ import annotations

from typing import Any

import numpy as np
import QuantLib as ql

import twinpath as tp
from peers.quantlib import TODAY, black_process, flat_curve, process

Right = tp.American | tp.Bermudan


def _date(years: float) -> Any:
    return TODAY + ql.Period(round(12 * years), ql.Months)


def _value(right: Right, maturity: float, engine: Any, shift: float = 0) -> float:
    kind = ql.Option.Call if isinstance(right.option, tp.Call) else ql.Option.Put
    if isinstance(right, tp.Bermudan):
        exercise = ql.BermudanExercise([_date(date) for date in right.dates])
    else:
        exercise = ql.AmericanExercise(TODAY, _date(maturity))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, right.option.strike + shift), exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def fixed_point(model: tp.BlackScholes, right: tp.American, maturity: float) -> float:
    """Andersen, Lake and Offengelden's method, good to about 1e-9."""
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    return _value(right, maturity, ql.QdFpAmericanEngine(black_process(model), scheme))


def tree(model: tp.BlackScholes, right: Right, maturity: float, steps: int) -> float:
    """Leisen and Reimer's, which needs an odd count of steps."""
    return _value(right, maturity, ql.BinomialVanillaEngine(black_process(model), "lr", steps | 1))


def differences(model: Any, right: Right, maturity: float, nodes: int) -> float:
    """With as many time steps as nodes in the asset, and half as many in a volatility."""
    grid = (nodes, nodes, nodes // 2)
    if isinstance(model, tp.SABR):
        terms = (model.forward + model.shift, model.alpha, model.beta, model.nu, model.rho)
        engine = ql.FdSabrVanillaEngine(*terms, flat_curve(model.rate), *grid)
        return _value(right, maturity, engine, model.shift)
    if isinstance(model, tp.BlackScholes):
        engine = ql.FdBlackScholesVanillaEngine(black_process(model), nodes, nodes)
    elif isinstance(model, tp.CEV):
        assert model.rate == model.dividend
        terms = (model.spot, model.sigma, model.beta)
        engine = ql.FdCEVVanillaEngine(*terms, flat_curve(model.rate), nodes, nodes)
    elif isinstance(model, tp.Bates):
        engine = ql.FdBatesVanillaEngine(ql.BatesModel(process(model)), *grid)
    else:
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process(model)), *grid)
    return _value(right, maturity, engine)


def quantlib_regression(
    model: Any, right: tp.Bermudan, paths: int, seed: int, *, order: int, numbers: str
) -> float:
    """A put with its European control, or the max-call. Its time steps are the even dates."""
    maturity = right.dates[-1]
    settings = {
        "timeSteps": len(right.dates),
        "antitheticVariate": numbers == "pseudorandom",
        "requiredSamples": paths,
        "seed": seed + 1,
        "polynomOrder": order,
        "nCalibrationSamples": paths // 2,
    }
    if isinstance(model, tp.BlackScholes):
        engine = ql.MCAmericanEngine(
            black_process(model),
            numbers,
            controlVariate=True,
            seedCalibration=seed + 10**6,
            **settings,
        )
        return _value(tp.American(right.option), maturity, engine)
    joint = ql.StochasticProcessArray(
        [black_process(one) for one in model.models], model.correlation
    )
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    option = ql.BasketOption(payoff, ql.AmericanExercise(TODAY, _date(maturity)))
    option.setPricingEngine(ql.MCAmericanBasketEngine(joint, numbers, **settings))
    return option.NPV()


def dal_regression(model: Any, right: tp.Bermudan, paths: int, seed: int, *, order: int) -> float:
    """The same, on shifted Sobol points and its bridge. Time is stretched to make the dates weeks.

    The max-call is regressed on the two highest assets, and the put on its own.
    """
    import dal

    today = dal.Date_(2025, 1, 1)
    dal.EvaluationDate_Set(today)
    stretch = right.dates[0] / (7 / 365)
    assets = getattr(model, "models", [model])
    one = assets[0]
    spot, sigma = one.spot, one.sigma * stretch**0.5
    rate, dividend = one.rate * stretch, one.dividend * stretch
    if len(assets) == 1:
        peer = dal.BSModelData_New(spot, sigma, rate, dividend)
        script, features = f"EXERCISE MAX({right.option.strike} - spot(), 0)", None
    else:
        names = [f"EQ[A{i}]" for i in range(len(assets))]
        alike = [[x] * len(assets) for x in (spot, sigma, dividend)]
        correlation = dal.DoubleMatrix_(np.asarray(model.correlation).tolist())
        peer = dal.CorrelatedBSModelData_New(names, *alike, rate, correlation)
        ranked = [f"lo = MAX(lo, MIN(hi, FIX({x}))) hi = MAX(hi, FIX({x}))" for x in names]
        script = f"hi = 0 lo = 0 {' '.join(ranked)} EXERCISE MAX(hi - 100, 0)"
        features = ["VAR[hi]", "VAR[lo]"]
    dates = [dal.Cell_(today.AddDays(7 * (i + 1))) for i in range(len(right.dates))]
    settings = dal.ScriptProductSettings_(regression_features=features)
    product = dal.Product_New(dates, [script] * len(dates), settings=settings)
    simulation = dal.MonteCarloSettings_(
        use_bb=True,
        compiled=True,
        lsmc_basis_degree=order,
        lsmc_training_paths=paths // 2,
        lsmc_rqmc_replicates=2,
        lsmc_training_seed=seed,
        lsmc_pricing_seed=seed + 10**6,
    )
    return dal.MonteCarlo_ValueWithSettings(product, peer, paths // 2, simulation=simulation)["PV"]
