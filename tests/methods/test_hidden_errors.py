"""Errors that no sampled level shows, and that the error bar must hold all the same."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from support import BS, CALL, HESTON, check_price

FLAT = replace(BS, rate=0)


def lognormal(sigma, rate=0.0):
    return tp.SDE(
        x0=100,
        eps=sigma,
        rate=rate,
        drift=lambda t, x, eps: rate * x,
        diffusion=lambda t, x, eps: eps * x,
    )


def assert_true_bars(model, payoff, maturity, exact, tol, seeds=40, **options):
    runs = [
        tp.price(model, payoff, maturity, tol=tol, seed=seed, **options) for seed in range(seeds)
    ]
    assert max(run.rmse for run in runs) <= tol
    assert max(abs(run.value - exact) / run.rmse for run in runs) < 4.5


@pytest.mark.parametrize(("sigma", "rate", "strike"), [(0, 0.05, 105.12), (1e-3, 1, 270)])
@pytest.mark.parametrize("kind", [tp.Call, tp.DigitalCall])
def test_a_drift_error_that_hides_the_strike_from_the_first_levels(sigma, rate, strike, kind):
    built_in = replace(BS, sigma=sigma, rate=rate)
    exact = tp.exact_price(built_in, kind(strike), 1)
    for model in (built_in, lognormal(sigma, rate)):
        check_price(model, kind(strike), exact, 1e-3, estimator=tp.MLMC(base_steps=1))


def test_the_same_in_a_component_with_no_noise_of_its_own():
    model = tp.SDE(
        x0=[0, 0], drift=lambda t, x, eps: [1, x[0]], diffusion=lambda t, x, eps: [[1e-3], [0]]
    )
    check_price(model, tp.Terminal(lambda x: x[1] > 0.495), 1, 1e-3)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_noiseless_twin_that_ends_on_a_digitals_strike(as_function):
    strike = 100 * np.exp(0.05) - 1e-7
    payoff = tp.Terminal(lambda x: x >= strike) if as_function else tp.DigitalCall(strike)
    exact = tp.exact_price(BS, tp.DigitalCall(strike), 1)
    check_price(lognormal(0.2, 0.05), payoff, exact, 5e-3, estimator=tp.MLMC(control=tp.Twin()))


def test_a_twin_with_far_less_noise_than_its_model():
    model = tp.SDE(
        x0=1,
        eps=0.3,
        drift=lambda t, x, eps: x,
        diffusion=lambda t, x, eps: (1e-3 + eps) * x,
        twin_path=lambda t, w: np.exp((1 - 5e-7) * t + 1e-3 * w),
    )
    exact = stats.norm.sf((np.log(2.7) - 1) / 0.301 + 0.301 / 2)
    check_price(model, tp.DigitalCall(2.7), exact, 0.02, estimator=tp.MLMC(control=tp.Twin()))


@pytest.mark.parametrize("as_function", [False, True])
def test_rare_crossings_of_a_discontinuity_behind_a_smooth_spread(as_function):
    market = tp.BlackScholes(spot=100, sigma=0.0125, rate=0.0085)
    payoff = tp.Barrier(tp.DigitalPut(99.6), "up_in", 100.08)
    exact = tp.exact_price(market, payoff, 1)
    if as_function:
        payoff = tp.Terminal(lambda x: (x < 99.6) + x / 10)
        exact = tp.exact_price(market, tp.DigitalPut(99.6), 1) + 10
    assert_true_bars(lognormal(0.0125, 0.0085), payoff, 1, exact, 1e-3, seeds=100)


def test_a_rare_knock_in_that_is_deep_in_the_money():
    """Its value lies in about three paths of 100,000, which smaller corrections can hide."""
    payoff = tp.Barrier(tp.Put(102), "down_in", 94)
    exact = tp.exact_price(tp.BlackScholes(spot=100, sigma=0.0227, rate=0.0334), payoff, 1)
    result = check_price(lognormal(0.0227, 0.0334), payoff, exact, 1e-4)
    assert result.levels.samples.min() * 3e-5 > 10, "every level can expect to see ten"


@pytest.mark.parametrize(
    ("model", "maturity", "level"), [(FLAT, 1, 52), (replace(HESTON, rate=0), 0.25, 66)]
)
@pytest.mark.parametrize("estimator", [None, tp.MLMC()])
def test_a_note_that_rarely_loses(model, maturity, level, estimator):
    loss = tp.exact_price(model, tp.Put(level), maturity)
    loss += (100 - level) * tp.exact_price(model, tp.DigitalPut(level), maturity)
    note = tp.Terminal(lambda x: np.where(x[0] < level, x[0], 100))
    assert_true_bars(model, note, maturity, 100 - loss, 0.1, estimator=estimator)


@pytest.mark.parametrize(
    ("option", "notional", "background", "tol"),
    [(tp.Call(200), 1, 0, 1e-3), (tp.Call(220), 1e6, 0, 4000), (tp.Put(50), 100, 0.01, 0.02)],
)
@pytest.mark.slow
def test_a_function_whose_value_lies_in_a_far_tail(option, notional, background, tol):
    sign = 1 if isinstance(option, tp.Call) else -1
    payoff = tp.Terminal(
        lambda x: background * x + notional * np.maximum(sign * (x - option.strike), 0)
    )
    exact = 100 * background + notional * tp.exact_price(FLAT, option, 1)
    assert_true_bars(lognormal(0.2), payoff, 1, exact, tol)


@pytest.mark.slow
def test_the_far_tail_of_a_mean_reverting_spread():
    model = tp.SDE(
        x0=[0, 0],
        drift=lambda t, x, eps: -8 * x,
        diffusion=lambda t, x, eps: [[4, 0], [-2.4, 3.2]],
    )
    deviation = np.sqrt(3.2)
    payoff = tp.Terminal(lambda x: x[0] / 100 + 1e3 * np.maximum(x[0] - x[1] - 3.5 * deviation, 0))
    exact = 1e3 * deviation * (stats.norm.pdf(3.5) - 3.5 * stats.norm.sf(3.5))
    assert_true_bars(model, payoff, 1, exact, 0.1, seeds=8)


@pytest.mark.parametrize("estimator", [None, tp.MLQMC(), tp.MonteCarlo(tp.LogEuler(), steps=1)])
def test_a_function_of_an_asset_that_rarely_jumps(estimator):
    model = tp.Merton(spot=100, sigma=0.05, jump_intensity=0.002, jump_mean=-1, jump_std=0.1)
    assert_true_bars(model, tp.Terminal(lambda x: x), 0.25, 100, 0.01, estimator=estimator)


BUSY = tp.Merton(spot=100, sigma=0.2, jump_intensity=20, jump_mean=0.1, jump_std=0.4)


@pytest.mark.filterwarnings("ignore::twinpath.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "market", "estimator"),
    [(lognormal(2), replace(FLAT, sigma=2), None), (BUSY, BUSY, tp.MLMC(tp.LogEuler()))],
)
@pytest.mark.slow
def test_a_call_whose_value_lies_in_paths_that_no_plain_run_sees(model, market, estimator):
    exact = tp.exact_price(market, CALL, 4)
    options = {"rtol": 0.02, "max_cost": 1e7 if estimator is None else 2e6, "estimator": estimator}
    runs = [tp.price(model, CALL, 4, seed=seed, **options) for seed in range(30)]
    # The default goes after that value, and the named estimator cannot.
    assert any(run.converged for run in runs) == (estimator is None)
    scores = np.array([(run.value - exact) / run.rmse for run in runs])
    assert np.abs(scores).max() < 4.5
    assert np.sqrt(np.mean(scores**2)) > 0.3, "the bar is not needlessly wide either"


def test_a_drift_that_is_stiffer_where_the_paths_go():
    """The reference is from Crank and Nicolson's scheme on the backward equation."""
    model = tp.SDE(x0=-1, drift=lambda t, x, eps: x - x**3, diffusion=lambda t, x, eps: 0.5)
    check_price(model, tp.DigitalCall(0), 0.20299, 0.005, maturity=10, uncertainty=1e-4)
