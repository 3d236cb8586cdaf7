"""Coefficients with jumps, spikes and cycles in time, which coarse grids would step over."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import twinpath as tp
from support import CALL, assert_same_bits, check_price

DAY = 1 / 252
# Each with the dates that SciPy's quadrature must be told of.
VOLATILITIES = {
    "earnings day": (lambda t: np.where((t >= 0.3) & (t < 0.3 + DAY), 1.5, 0.2), [0.3, 0.3 + DAY]),
    "last week": (lambda t: np.where(t > 51 / 52, 0.6, 0.2), [51 / 52]),
    "just before a grid point": (lambda t: np.where(t < 0.49, 0.2, 0.4), [0.49]),
    "smooth rise at expiry": (lambda t: 0.2 + 0.4 * np.exp(-60 * (1 - t)), [0.9]),
    "smooth spike on a slope": (
        lambda t: 0.1 + 0.2 * t + np.exp(-(((t - 0.41) / 0.004) ** 2)),
        [0.39, 0.41, 0.43],
    ),
    "cycle": (lambda t: 0.2 + 0.2 * np.sin(16 * np.pi * t) ** 2, np.arange(1, 16) / 16),
    "table": (
        lambda t: np.interp(t, [0.7, 0.71, 0.72], [0.2, 0.9, 0.2]),
        [0.7, 0.71, 0.72],
    ),
    "noise for one day only": (
        lambda t: np.where((t > 0.6) & (t < 0.6 + DAY / 4), 4, 0),
        [0.6, 0.6 + DAY / 4],
    ),
}


def lognormal(volatility=lambda t: 0.2, growth=lambda t: 0):
    return tp.SDE(
        x0=100,
        drift=lambda t, x, eps: growth(t) * x,
        diffusion=lambda t, x, eps: volatility(t) * x,
    )


@pytest.mark.parametrize("name", VOLATILITIES)
@pytest.mark.parametrize(("estimator", "tol"), [(None, 5e-3), (tp.MLMC(base_steps=1), 0.04)])
def test_a_volatility_with_features(name, estimator, tol):
    volatility, dates = VOLATILITIES[name]
    variance = integrate.quad(lambda t: volatility(t) ** 2, 0, 1, points=dates, limit=200)[0]
    exact = tp.exact_price(tp.BlackScholes(spot=100, sigma=variance**0.5), CALL, 1)
    check_price(lognormal(volatility), CALL, exact, tol, estimator=estimator)


def dividend(t):
    return np.where((t >= 0.4) & (t < 0.402), -15, 0)


def test_a_dividend():
    exact = tp.exact_price(tp.BlackScholes(spot=100, sigma=0.2, dividend=0.03), CALL, 1)
    check_price(lognormal(growth=dividend), CALL, exact, 5e-3)


def test_a_seasonal_drift_that_every_coarse_grid_samples_at_zero():
    model = tp.SDE(
        x0=0, drift=lambda t, x, eps: np.sin(2 * np.pi * t) ** 2, diffusion=lambda t, x, eps: 0.1
    )
    check_price(model, tp.Terminal(lambda x: x), 4, 0.01, maturity=8)


def test_a_correlation_that_changes_for_a_week():
    def diffusion(t, x, eps):
        rho = np.where((t > 0.27) & (t < 0.29), 1, 0)
        return [[1, 0], [rho, np.sqrt(1 - rho**2)]]

    model = tp.SDE(x0=[0, 0], drift=lambda t, x, eps: [0, 0], diffusion=diffusion)
    check_price(model, tp.Terminal(lambda x: x[0] * x[1]), 0.02, 1e-3)


def test_a_feature_that_vanishes_at_the_start():
    model = tp.SDE(x0=0, drift=lambda t, x, eps: 2 * dividend(t) * x, diffusion=lambda t, x, eps: 1)
    variance = 0.4 * np.exp(-0.12) - np.expm1(-0.12) / 60 + 0.598
    check_price(model, tp.Terminal(np.square), variance, 2e-3)


@pytest.mark.parametrize("after", [np.greater, np.greater_equal])
@pytest.mark.parametrize("fixings", [[0.3, 1], [0.5, 0.7]])
def test_jumps_are_found_to_the_last_bit(after, fixings):
    """Euler is exact for piecewise constant coefficients, if no step straddles a jump."""
    model = tp.SDE(
        x0=0,
        drift=lambda t, x, eps: after(t, 0.3) + 2 * after(t, 0.9),
        diffusion=lambda t, x, eps: 0,
    )
    result = tp.price(model, tp.AsianCall(0, fixings), 1, estimator=tp.MLMC(base_steps=1))
    expected = np.mean([max(t - 0.3, 0) + 2 * max(t - 0.9, 0) for t in fixings])
    assert result.value == pytest.approx(expected, abs=1e-14)
    assert result.levels.steps[0] == 3


def test_the_twins_ode_and_path_see_the_features_too():
    model = lognormal(lambda t: 0, dividend)
    assert tp.exact_price(model, tp.Call(0), 1) == pytest.approx(100 * np.exp(-0.03), rel=1e-10)
    with pytest.raises(ValueError, match="twin_path does not solve"):
        tp.price(
            replace(
                lognormal(growth=dividend), twin_path=lambda t, w: 100 * np.exp(0.2 * w - 0.02 * t)
            ),
            CALL,
            1,
        )


def test_gentle_dependence_and_one_level_keep_equal_steps():
    gentle = lognormal(lambda t: 0.2 * np.cos(t), lambda t: 0.05 * t)
    result = tp.price(gentle, CALL, 1, tol=0.5, estimator=tp.MLMC(base_steps=1), seed=1)
    assert result.levels.steps[:3].tolist() == [1, 4, 16]
    result = tp.price(
        lognormal(growth=dividend), CALL, 1, estimator=tp.MonteCarlo(steps=5, paths=9)
    )
    assert result.levels.steps.tolist() == [5]


def test_the_reported_estimator_finds_the_same_dates():
    model = lognormal(VOLATILITIES["earnings day"][0])
    chosen = tp.price(model, CALL, 1, seed=1)
    assert_same_bits(
        chosen.levels, tp.price(model, CALL, 1, seed=1, estimator=chosen.estimator).levels
    )
