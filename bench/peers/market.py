"""Local volatility and baskets in Dal, and a basket in QuantLib."""

from __future__ import annotations

import dal
import numpy as np
import QuantLib as ql

import twinpath as tp
from peers.quantlib import MONTHS, black_process


def _dal_value(
    model: object, days: list[int], scripts: list[str], paths: int, *, risks: bool = False
) -> float:
    """With Sobol points, the Brownian bridge and a compiled script. A year is 365 days."""
    today = dal.Date_(2025, 1, 1)
    dal.EvaluationDate_Set(today)
    product = dal.Product_New([dal.Cell_(today.AddDays(day)) for day in days], scripts)
    options = {"use_bb": True, "compiled": True, "enable_aad": risks}
    return dal.MonteCarlo_Value(product, model, paths, "sobol", **options)["PV"]


def dal_local_vol(
    model: tp.LocalVol,
    scripts: dict[int, str],
    day: float,
    paths: int,
    *,
    most_days: float = 30,
    risks: bool = False,
) -> float:
    """Time is stretched to make `day` one of Dal's days, which changes no price."""
    stretch = 365 * day
    surface = model.sigma
    vols = dal.DoubleMatrix_((np.transpose(surface.values) * stretch**0.5).tolist())
    times = np.divide(surface.times, stretch).tolist()
    peer = dal.BSLocalVolModelData_New(
        "model", "EQ[A]", "USD", "W",
        dal.BSModelData_New(model.spot, 0.2, model.rate * stretch, model.dividend * stretch),
        dal.LocalVolSurfaceData_New("surface", list(surface.spots), times, vols),
        (most_days + 1e-6) / 365,
    )  # fmt: skip
    return _dal_value(peer, list(scripts), list(scripts.values()), paths, risks=risks)


def dal_up_out(
    model: tp.LocalVol, barrier: tp.Barrier, paths: int, *, risks: bool = False
) -> float:
    """Its equal periods are made weeks."""
    scripts = [f"IF spot() >= {barrier.level} THEN alive = 0 END"] * len(barrier.dates)
    scripts[0] = f"alive = 1 {scripts[0]}"
    scripts[-1] += f" call pays alive * MAX(spot() - {barrier.option.strike}, 0)"
    by_day = {7 * (week + 1): script for week, script in enumerate(scripts)}
    return dal_local_vol(model, by_day, barrier.dates[0] / 7, paths, risks=risks)


def dal_basket(model: tp.MultiAsset, weights: list[float], strike: float, paths: int) -> float:
    names = [f"EQ[A{i}]" for i in range(len(weights))]
    spots, sigmas, yields = zip(*((m.spot, m.sigma, m.dividend) for m in model.models), strict=True)
    correlation = dal.DoubleMatrix_(model.correlation)
    rate = model.models[0].rate
    peer = dal.CorrelatedBSModelData_New(names, spots, sigmas, yields, rate, correlation)
    total = " + ".join(f"{w} * FIX({name})" for w, name in zip(weights, names, strict=True))
    return _dal_value(peer, [365], [f"call pays MAX({total} - {strike}, 0)"], paths)


def _quantlib_basket(model: tp.MultiAsset, weights: list[float], strike: float) -> tuple:
    processes = list(map(black_process, model.models))
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, strike), weights)
    option = ql.BasketOption(payoff, ql.EuropeanExercise(MONTHS[-1]))
    return option, processes, ql.Matrix(list(map(list, model.correlation)))


def quantlib_basket(model: tp.MultiAsset, weights: list[float], strike: float, paths: int) -> float:
    """With Sobol points, in one step."""
    option, processes, correlation = _quantlib_basket(model, weights, strike)
    joint = ql.StochasticProcessArray(processes, correlation)
    option.setPricingEngine(
        ql.MCEuropeanBasketEngine(joint, "ld", timeSteps=1, requiredSamples=paths - 1)
    )
    return option.NPV()


def choi_basket(model: tp.MultiAsset, weights: list[float], strike: float, fineness: int) -> float:
    """By Choi's quadrature, which is no simulation."""
    option, processes, correlation = _quantlib_basket(model, weights, strike)
    option.setPricingEngine(ql.ChoiBasketEngine(processes, correlation, fineness))
    return option.NPV()
