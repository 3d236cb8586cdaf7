"""A bias that is measured on long steps, and carried to short ones, is still a true one."""

import numpy as np
import pytest

import twinpath as tp
from cases import desk
from cases.term_sheets import every
from support import CALL, assert_agrees, unrecognised


@pytest.mark.parametrize(
    "cell",
    [
        pytest.param(cell, marks=[pytest.mark.slow] if cell.startswith("3-") else [])
        for cell in desk.PRICES
    ],
)
def test_the_desk_grid(cell):
    model, payoff, maturity, value, slack = desk.case_of(cell)
    tol = 0.02 if cell.startswith("3-hestons") and "phoenix" in cell else desk.BASIS_POINT
    result = tp.price(model, payoff, maturity, tol=tol, seed=1)
    assert_agrees(result, value, tol, slack)
    assert result.cost < (6e8 if cell.startswith("3-") else 1e8)


def test_dense_dates_need_no_finer_level():
    result = tp.price(*desk.case_of("heston/daily-phoenix")[:3], tol=0.03, seed=1)
    assert len(result.levels.samples) == 1
    assert 0 < result.bias < 0.021


def test_the_bias_of_a_first_order_step_is_covered():
    """Euler's mean of the asset is known on any grid, so its true bias is too."""
    model = tp.BlackScholes(spot=100, sigma=0.2, rate=0.6)
    forward = unrecognised(lambda path: [(1, path(1))])
    estimator = tp.MLMC(tp.Euler(), tp.Twin(kind="learned"))
    result = tp.price(model, forward, tol=0.05, estimator=estimator, seed=1)
    (steps,) = result.levels.steps
    true_bias = 100 - 100 * (1 + 0.6 / steps) ** steps * np.exp(-0.6)
    assert 0.8 * true_bias < result.bias < 2 * true_bias
    assert_agrees(result, 100, 0.05)


def test_a_day_of_earnings_gets_the_steps_that_it_needs():
    """Most of the variance and nearly all of the bias fall on one day."""
    sigma = tp.Curve([0.3, 0.304, 1], [1.0, 100.0, 1.0])
    model = tp.CEV(spot=100, sigma=sigma, beta=0.5)
    constant = tp.CEV(spot=100, sigma=np.sqrt(0.996 + 0.004 * 100**2), beta=0.5)
    estimator = tp.MLMC(tp.LogEuler(), tp.Twin(kind="learned"))
    result = tp.price(model, tp.Put(70), 1, tol=0.15, estimator=estimator, seed=1)
    assert_agrees(result, tp.exact_price(constant, tp.Put(70), 1), 0.15)


def test_daily_returns_are_not_thinned():
    """A payment on each day's return would be another product on monthly dates."""

    def cash_flows(path):
        spots = path([0, *every(252, 1)])
        yield 1, 100 * np.sum(np.maximum(spots[1:] / spots[:-1] - 1.02, 0))

    model = tp.BlackScholes(spot=100, sigma=0.3, rate=0.05)
    one_day = tp.exact_price(model, tp.Call(102), 1 / 252) * np.exp(0.05 / 252 - 0.05)
    estimator = tp.MLMC(tp.Euler(), tp.Twin(kind="learned"))
    result = tp.price(model, tp.Product(cash_flows), tol=0.1, estimator=estimator, seed=1)
    assert_agrees(result, 252 * one_day, 0.1)


def test_a_given_grid_that_is_too_coarse_gets_finer_levels():
    model = tp.BlackScholes(spot=100, sigma=0.2, rate=0.6)
    estimator = tp.MLMC(tp.Euler(), tp.Twin(kind="learned"), base_steps=32)
    result = tp.price(model, CALL, 1, tol=0.05, estimator=estimator, seed=1)
    assert len(result.levels.steps) > 2
    assert_agrees(result, tp.exact_price(model, CALL, 1), 0.05)


def test_a_barrier_close_to_a_later_fixing_gets_the_levels_that_it_needs():
    """With no rate, a return that is stopped at a level has the mean that it started with."""

    def cash_flows(path):
        touched = path.minimum(1, 2) < 0.99 * path(1)
        yield 2, np.where(touched, 0, 100 * (path(2) / path(1) - 0.99))

    model, product = tp.Heston(spot=100, **desk.INDEX), tp.Product(cash_flows)
    errors = [tp.price(model, product, tol=0.07, seed=seed).value - 1 for seed in range(8)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.085
