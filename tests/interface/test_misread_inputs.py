"""Inputs that could pass for something else, and results in a NumPy user's hands."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import twinpath as tp
from support import BS, CALL, HESTON, MERTON, SABR, check_price, name_of

HALF_YEAR = np.datetime64("2027-07") - np.datetime64("2027-01")
TAKING_A_TIME = {
    "maturity": lambda value: tp.price(BS, CALL, value),
    "fixings": lambda value: tp.AsianCall(100, [value]),
    "times": lambda value: tp.simulate(BS, 6, steps=6, paths=1, times=[0, value]),
    "steps": lambda value: tp.simulate(BS, 1, steps=value, paths=1),
}


@pytest.mark.parametrize("name", TAKING_A_TIME)
@pytest.mark.parametrize(
    "value",
    [
        HALF_YEAR,
        np.array(HALF_YEAR),
        np.timedelta64(6, "ns"),
        np.datetime64("2027-07-01"),
        datetime.timedelta(days=182),
        datetime.date(2027, 7, 1),
        pd.Timedelta(days=182),
        pd.Timestamp("2027-07-01"),
    ],
    ids=repr,
)
def test_dates_and_durations_are_refused(name, value):
    with pytest.raises(TypeError, match=f"{name} must be.*in years"):
        TAKING_A_TIME[name](value)


def test_a_column_of_durations_is_refused():
    with pytest.raises(TypeError, match="in years"):
        tp.AsianCall(100, pd.Series(pd.to_timedelta([90, 180], unit="D")))


MASKED_ROW = np.ma.array([90, 110], mask=[False, True])


@pytest.mark.parametrize(
    "use",
    [
        lambda: replace(BS, sigma=np.ma.masked),
        lambda: replace(BS, rate=np.ma.array(0.05, mask=True)),
        lambda: tp.price(BS, CALL, np.ma.masked),
        lambda: tp.Call(MASKED_ROW),
        lambda: tp.Call([90, np.ma.masked]),
        lambda: tp.Call([MASKED_ROW, MASKED_ROW]),
        lambda: tp.Barrier(CALL, "up_out", MASKED_ROW[1]),
    ],
)
def test_masked_values_are_refused(use):
    with pytest.raises(ValueError, match="no masked values"):
        use()


def test_a_masked_array_with_nothing_masked_is_its_values():
    assert tp.Call(np.ma.array([90, 110])) == tp.Call([90, 110])


@pytest.mark.parametrize(
    "payoff",
    [
        tp.Barrier(CALL, "down_out", 80),
        tp.Barrier(tp.DigitalPut(100), "up_in", 120),
        tp.LookbackCall(),
    ],
    ids=name_of,
)
@pytest.mark.parametrize("estimator", [None, tp.MonteCarlo(paths=100)])
def test_a_coefficient_that_is_nan_at_maturity_is_no_knock_out(payoff, estimator):
    model = tp.SDE(
        x0=100,
        drift=lambda t, x, eps: 0,
        diffusion=lambda t, x, eps: 0.2 * x * (1 - np.exp(t - 1)) / (1 - t),
    )
    with pytest.raises(tp.SimulationError, match="maturity included"):
        tp.price(model, payoff, 1, estimator=estimator, seed=1)


def test_nan_is_neither_no_noise_nor_a_twin_path():
    model = tp.SDE(x0=1, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: np.sqrt(x - 2))
    with pytest.raises(ValueError, match="no exact price"):
        tp.exact_price(model, tp.Call(0), 1)
    walk = replace(model, diffusion=lambda t, x, eps: 1)
    with pytest.raises(ValueError, match="twin_path does not solve"):
        tp.exact_price(replace(walk, twin_path=lambda t, w: 1 + w + np.sqrt(-t)), tp.Call(0), 1)
    # This one solves it wherever it is tried, and is NaN beyond three deviations.
    partial = replace(walk, twin_path=lambda t, w: 1 + np.sqrt(w + 3) ** 2 - 3)
    with pytest.raises(ValueError, match="not finite"):
        tp.exact_price(partial, tp.Call(0), 1)


def given_value(value):
    return tp.SDE(
        x0=100, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: 0.2 * x, twin_value=value
    )


@pytest.mark.parametrize(
    ("payoff", "maturity"),
    [(tp.Put(90), 1), (tp.Call(101), 1), (CALL, 2), (CALL, 1.05), (tp.Call(1000), 1)],
)
def test_a_twin_value_is_no_exact_price_for_anything_else(payoff, maturity):
    model = given_value(7.965567)
    assert tp.exact_price(model, CALL, 1) == 7.965567
    with pytest.raises(ValueError, match="twin_value"):
        tp.exact_price(model, payoff, maturity)


@pytest.mark.parametrize(
    "model",
    [
        tp.BlackScholes(spot=100, sigma=0),
        tp.CEV(spot=100, sigma=0, beta=0.5),
        replace(HESTON, v0=0, theta=0, rate=0),
        replace(given_value(None), diffusion=lambda t, x, eps: 0),
    ],
    ids=name_of,
)
@pytest.mark.parametrize(("kind", "expected"), [(tp.DigitalCall, 1), (tp.DigitalPut, 0)])
@pytest.mark.parametrize("estimator", [None, tp.MLMC(conditional=True)])
def test_a_certain_asset_at_a_digitals_strike(model, kind, expected, estimator):
    check_price(model, kind(100), expected, 1e-3, estimator=estimator)


def test_the_same_between_jumps():
    """The growth cancels the compensator, so a path without jumps stays at the strike."""
    model = replace(MERTON, sigma=0, rate=0, jump_mean=-0.125, jump_std=0.5)
    exact = tp.exact_price(model, tp.DigitalCall(100), 1)
    assert exact > np.exp(-2) + 0.2
    check_price(model, tp.DigitalCall(100), exact, 1e-3, estimator=tp.MLMC(conditional=True))


def test_results_convert_as_numpy_users_expect():
    result = tp.price(BS, CALL, 1)
    assert float(result) == result.value
    with pytest.raises(TypeError, match=r"2 prices; use result\.value"):
        float(tp.price(BS, tp.Call([90, 110]), 1))
    paths = tp.simulate(HESTON, 1, steps=3, paths=5, seed=1)
    assert np.asarray(paths) is paths.values
    assert not np.shares_memory(np.array(paths), paths.values)
    assert np.asarray(paths, dtype=np.float32).dtype == np.float32
    assert np.mean(paths, axis=0).shape == (4, 2)


@pytest.mark.parametrize(
    "kind", ["down-and-out", "Down-Out", "DownOut", "down and out", "DOWN_AND_OUT", "Down & Out"]
)
def test_a_barriers_kind_as_people_spell_it(kind):
    assert tp.Barrier(CALL, kind, 80) == tp.Barrier(CALL, "down_out", 80)


@pytest.mark.parametrize(
    ("model", "maturity", "cause"),
    [
        (
            replace(BS, sigma=20),
            1,
            "sigma, which gives a volatility of 2000% a year: write 20% as 0.2",
        ),
        (replace(SABR, alpha=20), 1, "alpha, which gives a volatility of 2000%"),
        (replace(SABR, nu=40), 1, "nu, which gives a vol-of-vol of 4000%"),
        (replace(HESTON, v0=20, theta=20), 1, "v0, which gives a variance of 2000%"),
        (replace(BS, rate=5), 1, "rate, which gives a rate of 500%"),
        (replace(BS, rate=0), 365, "maturity = 365, which is in years"),
    ],
)
def test_a_run_that_falls_short_names_the_likely_slip(model, maturity, cause):
    with pytest.warns(tp.ConvergenceWarning, match=cause):
        tp.price(model, tp.AsianCall(100), maturity, seed=1, max_cost=1e5, tol=1e-4)


def test_no_slip_is_named_for_a_usual_model():
    with pytest.warns(tp.ConvergenceWarning) as caught:
        tp.price(HESTON, CALL, 1, seed=1, max_cost=1e5, tol=1e-6)
    assert "likely" not in str(caught[0].message)
