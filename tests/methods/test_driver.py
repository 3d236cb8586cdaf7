"""The driver where the textbook one fails, and the truth of its error bars."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.reference import CASES
from support import BS, CALL, HESTON, PAPER, PAPER_CALL, PAPER_CEV, assert_agrees, check_price


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "tol"), [(tp.LogEuler(), 5e-6), (tp.Euler(), 3e-5)])
def test_a_pilot_of_zeros_is_not_convergence(scheme, tol):
    """Zero is six tolerances away or more. Euler's fine levels could take 1e11 steps at 1e-5."""
    model, payoff = replace(BS, rate=0), tp.DigitalCall(200)
    check_price(model, payoff, 1.814e-4, tol, uncertainty=1e-7, estimator=tp.MLMC(scheme))


def test_a_jump_too_rare_for_the_pilot_is_found():
    model = tp.Merton(spot=100, sigma=0.01, jump_intensity=2e-4, jump_mean=-3, jump_std=0.1)
    put = tp.Put(100)
    check_price(model, put, tp.exact_price(model, put, 1), 2e-3, estimator=tp.MLMC(tp.LogEuler()))


def test_bias_without_variance():
    result = check_price(replace(BS, sigma=0), CALL, 4.877058, 1e-4, estimator=tp.MLMC())
    assert result.std_error < 1e-12
    assert result.bias == pytest.approx(abs(result.value - 4.877058), rel=0.1)


@pytest.mark.parametrize("estimator", [None, tp.MLMC(control=tp.Twin())])
def test_a_perfect_twin_gives_the_exact_price_at_once(estimator):
    model = replace(PAPER_CEV, nu=0)
    result = tp.price(model, CALL, 1, tol=1e-9, estimator=estimator, seed=1)
    assert_agrees(
        result, tp.exact_price(tp.CEV(spot=100, sigma=model.v0**0.5, beta=0.9), CALL, 1), 0
    )
    assert result.cost < 1e5
    assert (result.levels.alpha, result.levels.beta) == (None, None)
    assert "undefined" in str(result)


def test_moments_are_centred():
    model = tp.SDE(x0=0, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: 1)
    estimator = tp.MonteCarlo(steps=1, paths=10**6)
    result = tp.price(model, tp.Terminal(lambda x: 1e8 + 0.01 * x), 1, estimator=estimator, seed=1)
    assert result.levels.variance[0] == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"tol": 1e-9, "estimator": tp.MLMC()}, "max_cost"),
        ({"tol": 1e-13}, "max_cost"),
        ({"tol": 1e-7, "max_cost": 1e6}, "max_cost"),
        ({"tol": 1e-3, "max_cost": 3e5, "estimator": tp.MLMC(control=tp.Twin())}, "max_cost"),
        ({"tol": 1e-3, "estimator": tp.MLMC(max_levels=3, base_steps=1)}, "max_levels"),
    ],
)
def test_a_tolerance_out_of_reach_is_given_up_promptly(options, advice):
    with pytest.warns(tp.ConvergenceWarning, match=advice) as caught:
        result = tp.price(PAPER, CALL, 1, seed=1, **options)
    assert caught[0].filename == __file__
    assert not result.converged
    assert result.cost <= options.get("max_cost", 3e8)
    assert abs(result.value - PAPER_CALL) <= 4 * result.rmse + 2e-4 < 1.5


def test_a_relative_tolerance_on_a_worthless_option_ends():
    with pytest.warns(tp.ConvergenceWarning):
        result = tp.price(BS, tp.Call(1e4), 1, rtol=1e-3, estimator=tp.MLMC(), seed=1, max_cost=1e7)
    assert result.value == 0 < result.rmse < 1e-3


def test_monte_carlo_says_that_it_knows_no_bias():
    result = tp.price(
        BS, CALL, 1, tol=0.02, estimator=tp.MonteCarlo(tp.LogEuler(), steps=1), seed=1
    )
    assert_agrees(result, 10.450584, 0.02)
    assert result.bias is None
    assert "not estimated" in str(result)
    with pytest.warns(tp.ConvergenceWarning, match="paths"):
        assert not tp.price(BS, CALL, 1, tol=0.02, estimator=tp.MonteCarlo(paths=100)).converged


@pytest.mark.parametrize(
    "estimator",
    [
        tp.MLMC(tp.Milstein(), antithetic=True, refinement=2),
        tp.MLQMC(),
        tp.MLQMC(conditional=True),
        tp.MonteCarlo(control=tp.Twin(), steps=8, paths=5000),
    ],
)
def test_the_standard_error_matches_the_spread_over_seeds(estimator):
    # A tolerance this loose keeps the levels the same for every seed.
    runs = [tp.price(HESTON, CALL, 1, tol=5, estimator=estimator, seed=seed) for seed in range(300)]
    reported = np.sqrt(np.mean([run.std_error**2 for run in runs]))
    assert 0.75 < np.std([run.value for run in runs]) / reported < 1.15


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("paper_digital", 0.3),
        ("heston_ql_giles_call", 0.5),
        ("cev_ql_b000_absorb_call", 4),
        ("bates_ql_big_jump_put", 0.5),
    ],
)
@pytest.mark.slow
def test_the_observed_rmse_is_within_the_tolerance(name, scale):
    case = CASES[name]
    errors = [case.run(tol=scale * case.tol, seed=seed).value - case.price for seed in range(200)]
    assert np.sqrt(np.mean(np.square(errors))) <= 1.1 * scale * case.tol


@pytest.mark.slow
def test_euler_with_absorption_whose_corrections_are_rare_and_large():
    case = CASES["cev_ql_b000_absorb_call"]
    errors = [
        case.run(tol=0.15, estimator=tp.MLMC(), seed=seed).value - case.price for seed in range(60)
    ]
    assert np.sqrt(np.mean(np.square(errors))) <= 1.1 * 0.15


def series_sampler(means, deviation):
    """Levels with the given means, which then fall fourfold."""

    def sampler(level, first, last):
        mean = means[min(level, len(means) - 1)] / 4 ** max(level + 1 - len(means), 0)
        return np.random.default_rng([level, first]).normal(
            mean, deviation / 4**level, last - first
        )

    return sampler, sum(means) + means[-1] / 3


@pytest.mark.parametrize(
    "means", [[1, 0.4], [0, 0.08, -0.17], [1, 0.3, 0, -0.05], [0, 0.002, 0.01, 0.03]]
)
def test_a_users_sampler_whose_means_change_sign_or_grow(means):
    sampler, limit = series_sampler(means, 0.3)
    result = tp.multilevel(sampler, tol=1e-3, refinement=4)
    assert_agrees(result, limit, 1e-3)
    assert abs(result.value - limit) < 3e-3
    assert result.levels.gamma == pytest.approx(1)


def test_a_users_sampler_is_checked():
    with pytest.raises(ValueError, match="returned 3"):
        tp.multilevel(lambda level, first, last: np.ones(3))
    with pytest.raises(tp.SimulationError, match="1024 of 1024"):
        tp.multilevel(lambda level, first, last: np.full(last - first, np.nan))
    with pytest.raises(ZeroDivisionError):
        tp.multilevel(lambda level, first, last: 1 / 0)
    with pytest.raises(ValueError, match="cost"):
        tp.multilevel(series_sampler([1], 1)[0], cost=lambda level: 0)
