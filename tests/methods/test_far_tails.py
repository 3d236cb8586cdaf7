"""Value that lies further out than plain samples reach is found, or is in the error bar."""

import warnings

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from support import assert_agrees, assert_greek, check_price


def black(sign, forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return sign * (
        forward * stats.norm.cdf(sign * d) - strike * stats.norm.cdf(sign * (d - deviation))
    )


def lognormal(sigma):
    return tp.BlackScholes(spot=100, sigma=sigma)


CALL = tp.Terminal(lambda x: np.maximum(x - 100, 0))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("strike", [0.7, 0.6])
def test_a_tail_in_the_ratio_of_two_readings(strike, seed):
    def crash(path):
        yield 2.25, 1e6 * np.maximum(strike - path(2.25) / path(2), 0)

    expected = 1e6 * black(-1, 1, strike, 0.1)
    result = tp.price(lognormal(0.2), tp.Product(crash), tol=expected / 4, seed=seed)
    assert_agrees(result, expected, expected / 4)


def test_a_tail_that_needs_two_rare_moves_behind_an_ordinary_payoff():
    def note(path):
        both = (path(1) < 100 * np.exp(-0.62)) & (path(3) / path(2) > np.exp(0.58))
        yield 3, path(3) + 1e7 * both

    expected = 100 + 1e7 * stats.norm.cdf(-3) ** 2
    check_price(lognormal(0.2), tp.Product(note), expected, 1, maturity=None)


def test_a_tail_in_a_spread_of_two_assets():
    model = tp.MultiAsset([lognormal(0.2)] * 2, [[1, 0.98], [0.98, 1]])
    payoff = tp.Terminal(lambda x: 1e6 * np.maximum(x[0] - 1.2 * x[1], 0))
    expected = 1e6 * black(1, 100, 120, 0.2 * np.sqrt(0.04))
    check_price(model, payoff, expected, expected / 10)


@pytest.mark.parametrize(("sigma", "maturity"), [(3, 10), (1.5, 10), (5, 8)])
def test_a_call_whose_value_lies_beyond_every_plain_sample(sigma, maturity):
    expected = black(1, 100, 100, sigma * np.sqrt(maturity))
    result = check_price(lognormal(sigma), CALL, expected, 0.1, maturity=maturity)
    again = tp.price(lognormal(sigma), CALL, maturity, tol=0.1, seed=1, estimator=result.estimator)
    assert again.value == result.value


def test_its_delta_too():
    greeks = tp.greeks(lognormal(3), CALL, 10, wrt=["spot"], seed=1)
    assert_greek(greeks["spot"], stats.norm.cdf(1.5 * np.sqrt(10)), 0.01)


@pytest.mark.parametrize("estimator", [tp.MLMC(tp.LogEuler()), tp.MLQMC(tp.Trapezoidal())])
def test_an_estimator_that_cannot_reach_it_has_a_true_error_bar(estimator):
    with pytest.warns(tp.ConvergenceWarning):
        result = tp.price(lognormal(3), CALL, 10, estimator=estimator, max_cost=1e6, seed=1)
    assert 50 < result.rmse < 300
    assert abs(result.value - 100) < 2 * result.rmse


@pytest.mark.parametrize(("kind", "expected"), [("down_in", 80), ("down_out", 20)])
def test_barrier_calls_under_huge_jumps(kind, expected):
    """The strike is nothing beside the paths that matter, and the asset stopped at 80 has a mean of
    100. A jump over the level is rare, and is the uncertainty."""
    model = tp.Merton(spot=100, sigma=0, jump_intensity=3, jump_mean=2, jump_std=1)
    check_price(model, tp.Barrier(tp.Call(100), kind, 80), expected, 0.1, uncertainty=0.03)


def test_a_call_that_needs_several_rare_jumps():
    model = tp.Merton(spot=100, sigma=0.1, jump_intensity=0.05, jump_mean=0.5, jump_std=0.1)
    expected = tp.exact_price(model, tp.Call(350), 1)
    with pytest.warns(tp.ConvergenceWarning):
        result = tp.price(
            model, tp.Terminal(lambda x: np.maximum(x - 350, 0)), 1, max_cost=1e4, rtol=0.01, seed=1
        )
    assert abs(result.value - expected) < 3 * result.rmse < 1


HEAVY = {"spot": 100, "v0": 0.2, "kappa": 0.3, "theta": 0.2, "xi": 1.5, "rho": 0.7}


def test_a_call_with_a_cash_dividend_on_a_heston_whose_moments_explode():
    """A dividend of 0.01 moves the call by less than that, and Fourier's price has none."""
    model = tp.Heston(**HEAVY, dividend=tp.Dividends([1], cash=0.01))
    expected = tp.exact_price(tp.Heston(**HEAVY), tp.Call(100), 10)
    check_price(model, tp.Call(100), expected, 0.1, maturity=10, uncertainty=0.01)


def test_samples_that_miss_the_forward_say_so():
    expected = tp.exact_price(tp.Heston(**HEAVY), tp.Call(100), 10)
    estimator = tp.MLQMC(tp.Trapezoidal(), conditional=True)
    with pytest.warns(tp.ConvergenceWarning, match="miss .*% of the asset's forward"):
        result = tp.price(
            tp.Heston(**HEAVY), tp.Call(100), 10, tol=1, estimator=estimator, max_cost=1e7, seed=1
        )
    assert abs(result.value - expected) < 2 * result.rmse < 100


def test_a_bounded_note_loses_nothing_with_the_forward():
    def note(path):
        yield 10, np.minimum(path(10), 100)

    expected = 100 - tp.exact_price(tp.Heston(**HEAVY), tp.Put(100), 10)
    check_price(tp.Heston(**HEAVY), tp.Product(note), expected, 0.2, maturity=None)


STRICT = tp.SABR(forward=100, alpha=0.3, beta=1, nu=0.6, rho=0.3)


def test_a_call_on_a_strict_local_martingale():
    check_price(STRICT, tp.Call(100), 26.98, 0.03, maturity=5, uncertainty=0.08)


@pytest.mark.parametrize(
    ("model", "sigma", "eta", "drift"),
    [
        (STRICT, 0.3, 0.6, -0.18),
        (tp.SABR(forward=100, alpha=0.8, beta=1, nu=0.2, rho=0.9), 0.8, 0.2, -0.02),
        (tp.VarianceSABR(spot=100, v0=0.25, beta=1, nu=1.4, rho=0.7), 0.5, 0.7, -0.49),
    ],
)
def test_its_mean_falls_short_by_the_chance_that_the_volatility_explodes(model, sigma, eta, drift):
    """With the asset as numeraire, 1 / volatility solves a linear equation, and may reach zero."""
    rng, steps, paths = np.random.default_rng(1), 100, 100_000
    step = 5 / steps
    inverse = np.full(paths, 1 / sigma)
    for _ in range(steps):
        growth = np.exp(-drift * step - eta * np.sqrt(step) * rng.standard_normal(paths))
        inverse = inverse * growth - model.rho * eta * step * (1 + growth) / 2
    exploded = np.mean(inverse <= 0)
    error = np.sqrt(exploded * (1 - exploded) / paths)
    assert error < 0.03 * exploded
    assert abs(1 - tp.price(model, tp.Call(0), 5).value / 100 - exploded) < 4 * error


@pytest.mark.parametrize(
    ("model", "maturity", "expected"),
    [
        (
            tp.BlackScholes(
                spot=100, sigma=0.25, rate=0.03, dividend=tp.Dividends(np.arange(20) + 0.5, cash=3)
            ),
            20,
            0.3466,
        ),
        (STRICT, 5, None),
    ],
)
def test_a_smile_has_no_step_where_its_puts_give_way_to_calls(model, maturity, expected):
    mean = tp.price(model, tp.Call(0), maturity, tol=0.01, seed=2)
    forward = mean.value * np.exp(model.rate * maturity)
    smile = tp.smile(model, [forward - 0.3, forward + 0.3, 99.9, 100.1], maturity, tol=5e-4, seed=1)
    assert smile.converged
    assert abs(smile.value[0] - smile.value[1]) < 3e-3
    assert abs(smile.value[2] - smile.value[3]) < 3e-3
    if expected:
        assert np.all(np.abs(smile.value[2:] - expected) < 4 * smile.rmse[2:] + 1e-4)


def test_a_put_on_a_state_without_a_floor():
    model = tp.SDE(x0=-100, drift=lambda t, x, eps: 0 * x, diffusion=lambda t, x, eps: 4 * x)
    expected = black(1, 100, 100, 4)
    result = tp.price(model, tp.Put(-100), 1, rtol=0.1, max_cost=2e7, seed=2)
    assert_agrees(result, expected, 0.1 * expected)


def assert_true_bar(model, payoff, expected, most_rmse, maturity=1, **options):
    """The run need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.ConvergenceWarning)
        result = tp.price(model, payoff, maturity, max_cost=2e7, seed=1, **options)
    assert abs(result.value - expected) < 4 * result.rmse
    assert result.rmse < most_rmse
    return result


@pytest.mark.parametrize(("assets", "deviations"), [(3, 2.3), (4, 1.7), (6, 1.2), (10, 0.6)])
def test_many_conditions_together(assets, deviations):
    level = 100 * np.exp(-0.02 - 0.2 * deviations)
    model = tp.MultiAsset([lognormal(0.2)] * assets, np.eye(assets))
    expected = 1e6 * stats.norm.cdf(-deviations) ** assets
    assert_true_bar(model, tp.Terminal(lambda x: 1e6 * (x.max() < level)), expected, 3, tol=0.1)


def test_a_band_that_is_narrower_than_any_probe():
    pin = tp.Terminal(lambda x: 1e6 * ((x[0] > 120) & (x[0] < 120.01)))
    expected = 1e6 * np.diff(stats.norm.cdf(np.log([1.2, 1.2001]) / 0.2 + 0.1))[0]
    check_price(lognormal(0.2), pin, expected, 2)


def test_a_tail_that_needs_the_variance_to_move_too():
    model = tp.Heston(spot=100, v0=0.04, kappa=1.5, theta=0.04, xi=0.5, rho=-0.7)
    call = tp.Product(lambda path: [(0.1, 1e6 * np.maximum(path(0.1) - 125, 0))])
    assert_true_bar(model, call, 1e6 * tp.exact_price(model, tp.Call(125), 0.1), 1, None, tol=0.14)


CRASHING = tp.Merton(spot=100, sigma=0.1, jump_intensity=0.002, jump_mean=-1, jump_std=0.1)


def test_a_jump_that_must_fall_on_one_day():
    gap = tp.Product(lambda path: [(2, 1e6 * (path(1.004) / path(1) < 0.5))])
    expected = 1e6 * tp.exact_price(CRASHING, tp.DigitalPut(50), 0.004)
    assert_true_bar(CRASHING, gap, expected, 3, None, tol=0.1)


def test_jumps_of_two_assets_together():
    expected = 1e6 * tp.exact_price(CRASHING, tp.DigitalPut(50), 1) ** 2
    both = tp.Terminal(lambda x: 1e6 * (x.max() < 50))
    assert_true_bar(tp.MultiAsset([CRASHING] * 2, np.eye(2)), both, expected, 3, tol=0.1)


@pytest.mark.parametrize(
    ("model", "option", "dates", "scale", "european"),
    [
        (
            tp.BlackScholes(spot=100, sigma=3, dividend=0.001),
            tp.Call(100),
            [9.99, 10],
            1,
            tp.Call(100),
        ),
        (lognormal(0.2), tp.Terminal(lambda x: 1e8 * (35 - x[0])), [0.5, 1], 1e8, tp.Put(35)),
    ],
)
def test_early_exercise_has_the_tail_of_its_european(model, option, dates, scale, european):
    """In both, exercising early adds next to nothing."""
    expected = scale * tp.exact_price(model, european, dates[-1])
    result = assert_true_bar(
        model, tp.Bermudan(option, dates), expected, 5 * expected, None, tol=0.2
    )
    assert result.lower <= expected <= result.upper


def test_a_jump_within_a_short_window_behind_an_ordinary_payoff():
    model = tp.Merton(spot=1, sigma=0.32, jump_intensity=0.7, jump_mean=-0.22, jump_std=0.22)
    call = tp.Product(lambda path: [(0.25, np.maximum(path(0.25) / path(0.245) - 1.038, 0))])
    expected = tp.exact_price(model, tp.Call(1.038), 0.005)
    results = [tp.price(model, call, rtol=0.04, seed=seed) for seed in range(30)]
    assert all(one.converged for one in results)
    assert max(abs(one.value - expected) / one.rmse for one in results) < 4
