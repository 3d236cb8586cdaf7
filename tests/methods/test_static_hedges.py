"""`Twin(kind="hedge")`: claims that Heston's and Bates' models price themselves, as controls."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import twinpath as tp
from cases.fitted import INDEX_HESTON, MODELS, PROBLEMS, fitted_cases
from cases.workloads import DOWN_OUT, DOWN_OUT_PRICE
from peers import quantlib
from support import BS, CALL, HESTON, LSV, SABR, assert_same_bits, check_price

HEDGE = tp.Twin("hedge")
HEDGED = tp.MLQMC(tp.Trapezoidal(), HEDGE)
PLAIN = tp.MLQMC(tp.Trapezoidal(), base_steps=8)
ASIAN = PROBLEMS["index asian"][1]
UP_OUT = PROBLEMS["index up_out"][1]
# Jumps cross both levels often, and a dividend makes the drift negative.
JUMPY = replace(MODELS["bates"], jump_intensity=0.8, jump_mean=-0.03, jump_std=0.2, dividend=0.06)


@pytest.mark.parametrize(
    ("model", "payoff", "price", "uncertainty"),
    [
        (HESTON, DOWN_OUT, DOWN_OUT_PRICE, 2e-4),
        # By QuantLib's finite differences, and for the Asian its simulation on 2^19 Sobol points.
        (INDEX_HESTON, DOWN_OUT, 7.2079, 5e-4),
        (INDEX_HESTON, UP_OUT, 7.157, 2e-3),
        (INDEX_HESTON, ASIAN, 4.7173, 4e-4),
    ],
)
def test_the_default_hedges_and_agrees_with_quantlib(model, payoff, price, uncertainty):
    result = check_price(model, payoff, price, 2e-3, uncertainty=uncertainty, max_cost=3e7)
    assert result.estimator.control == HEDGE


@pytest.mark.parametrize(("name", "order"), [("dax down_out", 2), ("dax up_out", 1)])
@pytest.mark.slow
def test_a_steep_fit_against_finite_differences(name, order):
    """A payoff that jumps on the barrier leaves them of first order."""
    model, payoff, _ = PROBLEMS[name]
    coarse, fine = (quantlib.finite_differences(model, payoff, n, 2 * n, n) for n in (80, 160))
    limit = fine + (fine - coarse) / (2**order - 1)
    check_price(model, payoff, limit, 3e-3, uncertainty=3e-3)


def test_a_lookback_against_put_call_symmetry():
    """Without drift or correlation, a one-touch is two digitals and 1 / level calls."""
    model = replace(INDEX_HESTON, rate=0, rho=0)

    def touch(level):
        digital, call = (
            tp.exact_price(model, kind(level), 1) for kind in (tp.DigitalCall, tp.Call)
        )
        return 2 * digital + call / level

    exact = sum(integrate.quad(touch, *part)[0] for part in [(100, 200), (200, 1e3), (1e3, 1e5)])
    check_price(model, tp.LookbackPut(), exact, 3e-3, estimator=HEDGED)


def check_against_plain_paths(model, payoff, tol):
    plain = tp.price(model, payoff, 1, tol=2 * tol, seed=2, estimator=PLAIN)
    check_price(model, payoff, plain.value, tol, uncertainty=3 * plain.rmse, estimator=HEDGED)


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        ("down_out", tp.Put),
        ("down_in", tp.DigitalCall),
        ("up_out", tp.DigitalPut),
        ("up_in", tp.Call),
    ],
)
@pytest.mark.parametrize("model", [replace(INDEX_HESTON, rho=0.3), JUMPY], ids=["heston", "bates"])
@pytest.mark.slow
def test_every_side_of_a_barrier_agrees_with_plain_paths(model, kind, option):
    payoff = tp.Barrier(option([0, 80, 100, 125]), kind, 88 if kind.startswith("down") else 120)
    check_against_plain_paths(model, payoff, 0.08 if option in (tp.Call, tp.Put) else 2e-3)


@pytest.mark.parametrize(
    "payoff",
    [
        tp.LookbackCall(),
        tp.LookbackPut(),
        tp.AsianPut([90, 110], [0, 0.1, 0.1, 0.7]),
        tp.AsianCall([90, 110], np.arange(1, 41) / 40),
        tp.DigitalPut([90, 110]),
    ],
    ids=["minimum", "maximum", "asian", "long asian", "digital"],
)
@pytest.mark.parametrize("model", [INDEX_HESTON, JUMPY], ids=["heston", "bates"])
def test_other_payoffs_agree_with_plain_paths(model, payoff):
    check_against_plain_paths(model, payoff, 2e-3 if isinstance(payoff, tp.DigitalPut) else 0.03)


def test_an_asian_with_one_fixing_leaves_nothing_to_simulate():
    result = tp.price(
        JUMPY, tp.AsianCall([70, 100, 140], [1]), 1, estimator=HEDGED, tol=0.01, seed=1
    )
    exact = tp.exact_price(JUMPY, tp.Call([70, 100, 140]), 1)
    np.testing.assert_allclose(result.value, exact, atol=1e-7)


@pytest.mark.parametrize("payoff", [DOWN_OUT, UP_OUT, tp.LookbackPut()])
def test_it_cuts_the_variance_between_levels(payoff):
    plain, hedged = (
        tp.level_report(
            INDEX_HESTON, payoff, 1, estimator=estimator, levels=1, paths=8192, seed=1
        ).variance
        for estimator in (PLAIN, replace(PLAIN, control=HEDGE))
    )
    assert np.all(hedged < plain / 15)


def test_rare_jumps_are_stratified():
    """Independent jumps would leave the error of independent samples."""
    payoff = tp.AsianPut(60, [0.5, 1])
    model = replace(MODELS["crash"], xi=0)
    result = tp.price(model, payoff, 1, rtol=5e-3, seed=1, estimator=tp.MLQMC(tp.Trapezoidal()))
    independent = np.sqrt(result.levels.variance[0] / result.levels.samples[0])
    assert 0 < result.std_error < independent / 3


@pytest.mark.parametrize("payoff", [ASIAN, UP_OUT, tp.LookbackCall()])
def test_the_stored_estimator_repeats_the_bits_on_workers(payoff):
    first = tp.price(JUMPY, payoff, 1, tol=0.05, seed=1, estimator=HEDGED)
    stored = tp.Estimator.from_dict(json.loads(json.dumps(first.estimator.to_dict())))
    with ThreadPoolExecutor(2) as pool:
        again = tp.price(JUMPY, payoff, 1, tol=0.05, seed=1, estimator=stored, executor=pool)
    assert_same_bits(first, again)


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (BS, CALL),
        (SABR, DOWN_OUT),
        (LSV, ASIAN),
        (INDEX_HESTON, tp.AsianCall(100)),
        (replace(INDEX_HESTON, theta=0), DOWN_OUT),
        (INDEX_HESTON, tp.Barrier(tp.Call(np.linspace(90, 110, 257)), "down_out", 85)),
    ],
)
def test_a_learned_hedge_stands_in_where_the_model_prices_none(model, payoff):
    estimator = replace(HEDGED, conditional=False)
    result = tp.price(model, payoff, 1, tol=0.3, estimator=estimator, seed=1)
    assert result.estimator.control == tp.Twin(kind="learned")


def test_it_takes_no_weight_and_accelerates_no_path():
    with pytest.raises(ValueError, match="takes no weight"):
        tp.Twin("hedge", weight="auto")
    with pytest.raises(ValueError, match="not a path"):
        tp.Accelerated(tp.Euler(), HEDGE)


def test_the_default_does_without_a_hedge_that_cannot_be_inverted():
    model = replace(HESTON, rho=-1)
    with pytest.raises(ValueError, match="decays too slowly"):
        tp.price(model, DOWN_OUT, 1, estimator=HEDGED)
    result = tp.price(model, DOWN_OUT, 1, tol=0.05, seed=1)
    assert result.converged
    assert result.estimator.control != HEDGE


@pytest.mark.parametrize(
    "name", ["index lookback_put", "dax up_out", "bates down_out", "steep asian"]
)
@pytest.mark.slow
def test_the_error_bar_holds_over_seeds(name):
    case = fitted_cases()[name]
    tol = 2 * case.tol
    errors = [case.run(tol=tol, seed=seed).value - case.price for seed in range(50)]
    assert 0.1 * tol < np.sqrt(np.mean(np.square(errors))) < tol
