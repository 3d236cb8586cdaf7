"""Our models as QuantLib's processes, and its Heston engines on one-year options at the money."""

from __future__ import annotations

import functools
from typing import Any

import QuantLib as ql

import twinpath as tp
from cases.workloads import HESTON, STRIKE

TODAY = ql.Date(1, 1, 2026)
# Thirty-day months make monthly dates exact twelfths of a year.
DAYS = ql.Thirty360(ql.Thirty360.BondBasis)
MONTHS = [TODAY + ql.Period(month, ql.Months) for month in range(1, 13)]
CALL = (ql.PlainVanillaPayoff(ql.Option.Call, STRIKE), ql.EuropeanExercise(MONTHS[-1]))
FULL_TRUNCATION = ql.HestonProcess.FullTruncation
QE = ql.HestonProcess.QuadraticExponentialMartingale


def flat_curve(rate: float) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def black_process(m: tp.BlackScholes) -> Any:
    sigma = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), m.sigma, DAYS)
    )
    return ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(m.spot), flat_curve(m.dividend), flat_curve(m.rate), sigma
    )


def process(m: tp.Heston | tp.Bates, scheme: int = QE) -> Any:
    market = (flat_curve(m.rate), flat_curve(m.dividend), ql.makeQuoteHandle(m.spot))
    heston = (*market, m.v0, m.kappa, m.theta, m.xi, m.rho)
    if isinstance(m, tp.Bates):
        return ql.BatesProcess(*heston, m.jump_intensity, m.jump_mean, m.jump_std)
    return ql.HestonProcess(*heston, scheme)


def _value(option: Any, engine: Any) -> float:
    option.setPricingEngine(engine)
    return option.NPV()


def call(
    paths: int,
    steps: int,
    seed: int,
    scheme: int = QE,
    numbers: str = "pseudorandom",
    model: tp.Heston | tp.Bates = HESTON,
) -> float:
    engine = ql.MCEuropeanHestonEngine(
        process(model, scheme), numbers, timeSteps=steps, requiredSamples=paths, seed=seed
    )
    return _value(ql.VanillaOption(*CALL), engine)


@functools.cache
def _error_of_control(model: tp.Heston) -> float:
    """The engine cuts its control's Fourier integral short, which costs 2e-3 on the index fit."""
    option = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, MONTHS, *CALL)
    used, converged = (
        _value(
            option, ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process(model), end)
        )
        for end in (100, 400)
    )
    return used - converged


def asian(paths: int, steps: int, seed: int, model: tp.Heston = HESTON) -> float:
    """With Sobol points and the geometric control variate, whose mean is corrected."""
    engine = ql.MCDiscreteArithmeticAPHestonEngine(
        process(model),
        "lowdiscrepancy",
        timeSteps=steps,
        requiredSamples=paths,
        seed=seed,
        controlVariate=True,
    )
    return _value(
        ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, MONTHS, *CALL), engine
    ) - _error_of_control(model)


def finite_differences(
    model: tp.Heston, payoff: tp.Payoff, times: int, spots: int, variances: int
) -> float:
    """A call, a digital call or a knock-out call, on a grid of this size."""
    # A few implicit steps damp the waves that a jump in the payoff starts.
    grid = (ql.HestonModel(process(model)), times, spots, variances, 2)
    if isinstance(payoff, tp.Barrier):
        kind = ql.Barrier.UpOut if payoff.kind == "up_out" else ql.Barrier.DownOut
        option = ql.BarrierOption(kind, payoff.level, 0, *CALL)
        return _value(option, ql.FdHestonBarrierEngine(*grid))
    digital = ql.CashOrNothingPayoff(ql.Option.Call, STRIKE, 1)
    pays = digital if isinstance(payoff, tp.DigitalCall) else CALL[0]
    return _value(ql.VanillaOption(pays, CALL[1]), ql.FdHestonVanillaEngine(*grid))
