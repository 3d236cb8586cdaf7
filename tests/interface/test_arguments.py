"""Bad arguments get an error that names them, and unusual good ones work."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import twinpath as tp
from cases.workloads import heston_as_sde
from support import (
    BS,
    CALL,
    CEV,
    HESTON,
    LSV,
    MERTON,
    MODELS,
    SABR,
    increments,
    name_of,
    numbers_of,
)

SDE = heston_as_sde(HESTON, cap=1e6)


def price(model=BS, payoff=CALL, maturity=1, **options):
    return tp.price(model, payoff, maturity, **options)


def simulate(**options):
    return tp.simulate(HESTON, 1, **{"steps": 4, "paths": 2} | options)


def strong_error(**options):
    return tp.strong_error(
        BS,
        1,
        **{"schemes": [tp.Euler()], "steps": [2], "reference_steps": 8, "paths": 10} | options,
    )


def level_report(**options):
    return tp.level_report(
        BS, CALL, 1, **{"estimator": tp.MLMC(), "levels": 2, "paths": 10} | options
    )


VALUE_ERRORS = {
    r"beta must be in \[0, 1\], got 1.5": lambda: replace(CEV, beta=1.5),
    r"beta must be in \[0, 1\], got 1.01": lambda: replace(SABR, beta=1.01),
    r"rho must be in \[-1, 1\], got -1.1": lambda: replace(HESTON, rho=-1.1),
    "spot must be positive": lambda: replace(BS, spot=0),
    "sigma": lambda: replace(BS, sigma=-0.1),
    "gamma": lambda: replace(LSV, gamma=3),
    r"forward \+ shift": lambda: replace(SABR, forward=-1, shift=0.5),
    r"jump_intensity \* maturity": lambda: price(replace(MERTON, jump_intensity=1e4), maturity=2),
    r"rate \* maturity": lambda: price(maturity=1e5),
    "strike must hold 1 to 10000 values, got 0": lambda: tp.Call([]),
    "strike must hold 1 to 10000 values, got 10001": lambda: tp.Call(np.ones(10_001)),
    "strike must be finite": lambda: tp.Put([1, np.inf]),
    "strike must be a rectangular": lambda: tp.Put([[1], [2, 3]]),
    "fixings must hold 1 to 10000 dates, got 0": lambda: tp.AsianCall(1, []),
    "fixings must hold 1 to 10000 dates, got 10001": lambda: tp.AsianCall(1, np.ones(10_001)),
    "fixings must be in.*got nan": lambda: tp.AsianCall(1, [np.nan]),
    "fixings must be in.*maturity = 1.*got 1.5": lambda: price(payoff=tp.AsianCall(1, [0.5, 1.5])),
    "kind must be one of 'down_out'": lambda: tp.Barrier(CALL, "out", 1),
    "level must be finite": lambda: tp.Barrier(CALL, "up_in", np.nan),
    "kind must be one of 'natural'": lambda: tp.Twin("other"),
    "weight must be a number or 'auto'": lambda: tp.Twin(weight="best"),
    "smoothing must be positive": lambda: tp.Twin(smoothing=-1),
    "smoothing changes a payoff": lambda: tp.Accelerated(twin=tp.Twin(smoothing=1)),
    "already accelerated": lambda: tp.Accelerated(tp.Accelerated()),
    "refinement": lambda: tp.MLMC(refinement=1),
    "max_levels": lambda: tp.MLMC(max_levels=10**12),
    "base_steps": lambda: tp.MLMC(base_steps=10**7),
    "replicates": lambda: tp.MLQMC(replicates=2),
    r"steps must be in \[1, 4194304\]": lambda: tp.MonteCarlo(steps=10**9),
    "steps must be a whole number": lambda: tp.MonteCarlo(steps=2.5),
    "maturity must be in": lambda: price(maturity=-1),
    "tol must be positive": lambda: price(tol=0),
    "rtol must be finite": lambda: price(rtol=np.nan),
    "max_cost must be positive": lambda: price(max_cost=-1),
    "more than max_cost": lambda: price(estimator=tp.MonteCarlo(paths=10**15)),
    "seed must be in.*got -1": lambda: price(seed=-1),
    "seed must be in.*got 1844": lambda: price(seed=2**64),
    "threads": lambda: price(threads=0),
    "QE": lambda: price(SABR, estimator=tp.MLMC(tp.QE())),
    "TamedEuler": lambda: price(estimator=tp.MLMC(tp.TamedEuler())),
    "built-in models": lambda: price(SDE, estimator=tp.MLMC(tp.Trapezoidal())),
    "'lognormal' is for built-in": lambda: price(
        SDE, estimator=tp.MLMC(control=tp.Twin("lognormal"))
    ),
    "conditional needs": lambda: price(
        payoff=tp.LookbackCall(), estimator=tp.MLMC(conditional=True)
    ),
    "knows the asset's mean": lambda: price(
        replace(LSV, beta=1, rho=0.5), estimator=tp.MLMC(parity=True)
    ),
    "x0 must have 1 to 32": lambda: replace(SDE, x0=np.ones(33)),
    "x0 must be finite": lambda: replace(SDE, x0=[1, np.nan]),
    "paths must be given": lambda: simulate(paths=None),
    r"shape \(paths, steps, noises\) = \(2, 4, 2\), got \(2, 4, 1\)": lambda: simulate(
        increments=np.zeros((2, 4, 1))
    ),
    "increments must be finite": lambda: simulate(increments=np.full((2, 4, 2), np.inf)),
    "increments need all times": lambda: simulate(times=[0.3], increments=np.zeros((2, 4, 2))),
    "t0 is for an SDE": lambda: simulate(t0=0.5),
    r"t0 must be in \[-1e6, maturity = 1\]": lambda: simulate(t0=2),
    "correlation must be square": lambda: replace(SDE, correlation=[[1, 0]]),
    "correlation must have a row for each of the": lambda: replace(SDE, correlation=np.eye(5)),
    "times must rise": lambda: simulate(times=[0.5, 0.25]),
    "times must be in": lambda: simulate(times=[np.nan]),
    "1000000000 paths x 10001 times.*160016 GB": lambda: simulate(paths=10**9, steps=10**4),
    "must divide reference_steps": lambda: strong_error(steps=[3]),
    "p must be in": lambda: strong_error(p=0.5),
    "number of schemes": lambda: strong_error(schemes=[]),
    r"levels must be in \[0, 11\]": lambda: level_report(levels=12),
    "MonteCarlo has no levels": lambda: level_report(estimator=tp.MonteCarlo()),
}
TYPE_ERRORS = {
    "spot must be a real number": lambda: replace(BS, spot="100"),
    "strike must hold real numbers": lambda: tp.Call("100"),
    "strike must be a real number": lambda: tp.Call(None),
    "option must be a Call": lambda: tp.Barrier(tp.AsianCall(1), "up_in", 1),
    "scheme must be a scheme": lambda: tp.MLMC(tp.Euler),
    "control must be a Twin": lambda: tp.MLMC(control=True),
    "antithetic must be True or False": lambda: tp.MLMC(antithetic="no"),
    "model must be a model": lambda: price(model=CALL),
    "payoff must be a payoff": lambda: price(payoff=abs),
    "estimator must be": lambda: price(estimator=tp.Euler()),
    "seed must be an integer": lambda: price(seed=1.5),
    "executor must be": lambda: price(executor=4),
    "Scheme must be one of twinpath's own": lambda: simulate(scheme=tp.Scheme()),
    r"Mine must be one of.*Terminal\(f\)": lambda: price(payoff=type("Mine", (tp.Payoff,), {})()),
    r"Model must be one of.*SDE\(": lambda: price(tp.Model()),
    "Estimator must be one of": tp.Estimator,
    "f must be a function": lambda: tp.Terminal(3),
    "schemes must be a list": lambda: strong_error(schemes=tp.Euler()),
}


@pytest.mark.parametrize(
    ("kind", "message"),
    [(ValueError, m) for m in VALUE_ERRORS] + [(TypeError, m) for m in TYPE_ERRORS],
)
def test_the_error_names_the_cause(kind, message):
    with pytest.raises(kind, match=message):
        (VALUE_ERRORS | TYPE_ERRORS)[message]()


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_every_parameter_is_checked_under_its_own_name(model, value):
    for name in numbers_of(model):
        with pytest.raises(ValueError, match=rf"^{name} must"):
            replace(model, **{name: value})


@pytest.mark.parametrize(
    "strikes",
    [
        (90, 110),
        range(90, 111, 20),
        np.array([90, 110], dtype=np.int32),
        np.array([90, 110], dtype=np.float32),
        np.array([110.0, 0, 90])[::-2],
        np.array([90, 110], dtype=">f8"),
        pd.DataFrame({"strike": [90, 110]}, index=[5, 3])["strike"],
    ],
)
def test_any_array_of_strikes(strikes):
    assert tp.Call(strikes) == tp.Call([90.0, 110.0])


def test_any_array_of_increments():
    noise = increments(2, 4, 2).astype(np.float32)
    expected = simulate(increments=noise.astype(float)).values
    for given in (
        noise,
        noise.tolist(),
        np.asfortranarray(noise),
        np.repeat(noise, 2, axis=1)[:, ::2],
    ):
        np.testing.assert_array_equal(simulate(increments=given).values, expected)
