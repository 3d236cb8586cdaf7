"""Early exercise where the drift swamps the noise, far in the money, and on the edge of paying."""

import warnings

import numpy as np
import pytest

import twinpath as tp
from support import assert_agrees, assert_greek


def perpetual_put(sigma, rate, dividend):
    """McKean's formula at the money. It is the price once the drift has taken all paths away."""
    half = (rate - dividend) / sigma**2 - 0.5
    power = half + np.sqrt(half**2 + 2 * rate / sigma**2)
    boundary = 100 * power / (1 + power)
    return (100 - boundary) * (boundary / 100) ** power


@pytest.mark.parametrize(
    ("sigma", "rate", "dividend", "maturity", "tol"),
    [(0.01, 0.05, 0, 5, 1e-3), (0.1, 0.45, 0.05, 2, 0.1), (0.02, 0.3, 0.1, 10, 0.01)],
)
def test_all_the_value_lies_in_the_first_days(sigma, rate, dividend, maturity, tol):
    model = tp.BlackScholes(spot=100, sigma=sigma, rate=rate, dividend=dividend)
    result = tp.price(model, tp.American(tp.Put(100)), maturity, tol=tol, seed=1)
    expected = perpetual_put(sigma, rate, dividend)
    assert_agrees(result, expected, tol)
    assert result.lower <= expected <= result.upper


@pytest.mark.parametrize(("seed", "max_cost"), [(7, 1e8), *((seed, 1e7) for seed in range(12))])
def test_bounds_hold_far_in_the_money_whether_or_not_the_run_converges(seed, max_cost):
    model = tp.BlackScholes(spot=100, sigma=0.1, rate=0.05, dividend=0.03)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.ConvergenceWarning)
        result = tp.price(model, tp.American(tp.Put(250)), 5, max_cost=max_cost, seed=seed)
    assert result.lower <= 150 <= result.upper
    assert abs(result.value - 150) <= 3 * result.rmse < 5


def test_the_error_bar_covers_both_slopes_where_early_exercise_starts_to_pay():
    model = tp.BlackScholes(spot=80, sigma=0.2)
    with pytest.warns(tp.ConvergenceWarning, match="starts to pay as rate rises"):
        greeks = tp.greeks(model, tp.American(tp.Put(100)), 1, wrt=["rate", "spot"], seed=1)
    rho = greeks["rate"]
    # The European's slope, and a finite-difference solver's over a rise of one basis point.
    assert rho.value == pytest.approx(-88.795, abs=1e-3)
    assert abs(rho.value + 73.9) < rho.rmse < 50
    assert not rho.converged
    assert greeks["spot"].converged


def test_a_dividend_that_would_pay_only_far_away_leaves_the_european_slope():
    model = tp.BlackScholes(spot=100, sigma=0.2, rate=0.05)
    american, european = (
        tp.greeks(model, payoff, 1, wrt=["dividend"], seed=1)["dividend"]
        for payoff in (tp.American(tp.Call(100)), tp.Call(100))
    )
    assert_greek(american, european.value, 1e-4)
