"""Twin(order=1): its means against outside values, what it saves, and its rates."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import first_order_rates
import twinpath as tp
from cases.sdes import MEAN, mean_reversion, sde, small_noise, small_noise_call
from support import (
    BATES,
    BS,
    CALL,
    CEV,
    HESTON,
    JUMPS,
    PAPER,
    PAPER_CALL,
    assert_agrees,
    check_price,
    name_of,
    slope,
)
from sweeps.linear_sdes import gaussian_law

FIRST = tp.Twin(order=1)
STRIKES = np.array([85, 100, 120])


@cache
def plain_put(model):
    estimator = tp.MLQMC(tp.Trapezoidal(), tp.Twin(), base_steps=8, refinement=2)
    return tp.price(model, tp.Put(95), 1, tol=1e-3, seed=2, estimator=estimator).value


@pytest.mark.slow
def test_small_noise_costs_thirty_times_less():
    plain, accelerated = (
        check_price(small_noise(0.02), tp.Call(1.55), small_noise_call(), 5e-6, estimator=one)
        for one in (tp.MLMC(), tp.MLMC(control=FIRST))
    )
    assert plain.cost > 30 * accelerated.cost


@pytest.mark.parametrize(("conditional", "tol", "saving"), [(False, 2e-3, 5), (True, 4e-3, 50)])
def test_the_papers_call_costs_less_than_with_the_papers_twin(conditional, tol, saving):
    papers, ours = (
        check_price(PAPER, CALL, PAPER_CALL, tol, uncertainty=1e-4, estimator=estimator)
        for estimator in (
            tp.MLMC(control=twin, conditional=conditional) for twin in (tp.Twin(), FIRST)
        )
    )
    assert papers.cost > saving * ours.cost


@pytest.mark.parametrize("payoff", [tp.Put(STRIKES), tp.DigitalCall(STRIKES)], ids=name_of)
@pytest.mark.parametrize(
    "model",
    [
        replace(HESTON, xi=0.05, v0=0.09, kappa=2, dividend=0.02),
        replace(HESTON, xi=0.05, v0=0, rho=0.9),
        replace(BATES, xi=0.05, kappa=0.5),
        replace(CEV, sigma=0.25 * 100**0.1, beta=0.9),
    ],
    ids=name_of,
)
def test_the_first_order_term_has_the_mean_that_is_added_back(model, payoff):
    """The term is about a hundred times the tolerance."""
    tol = 1e-4 if isinstance(payoff, tp.Put) else 1e-5
    estimator = tp.MLQMC(tp.Trapezoidal(), FIRST, conditional=True, refinement=2)
    check_price(model, payoff, tp.exact_price(model, payoff, 1), tol, estimator=estimator)


@pytest.mark.parametrize(
    "scheme", [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Trapezoidal()], ids=name_of
)
@pytest.mark.parametrize(
    "model",
    [
        tp.SABR(forward=90, shift=10, alpha=0.2, beta=1, nu=0.15, rho=-0.7, rate=0.02),
        tp.SABR(forward=100, alpha=0.5, beta=0.8, nu=0.15, rho=0.5),
        tp.LocalStochasticVol(
            **vars(replace(HESTON, v0=0.1, theta=0.15, xi=0.1)), beta=0.9, gamma=0.7, **JUMPS
        ),
    ],
    ids=name_of,
)
def test_models_without_a_formula_agree_with_their_plain_price(model, scheme):
    estimator = tp.MLQMC(scheme, FIRST)
    check_price(model, tp.Put(95), plain_put(model), 3e-3, uncertainty=4e-3, estimator=estimator)


@pytest.mark.parametrize(
    "model", [PAPER, replace(HESTON, xi=0.05), replace(PAPER, v0=0.25, beta=0.95)]
)
def test_it_keeps_up_with_the_closest_coupling(model):
    lower, higher = (
        tp.level_report(
            model, CALL, 1, estimator=estimator, levels=1, paths=20_000, seed=1
        ).variance
        for estimator in (
            tp.MLMC(tp.Trapezoidal(), tp.Twin("lognormal", order=k), base_steps=8) for k in (0, 1)
        )
    )
    assert higher[0] < lower[0] / 3
    assert higher[1] < 1.01 * lower[1]


TURNING = sde([1, 0], lambda x: [x[1] - 0.2 * x[0], -x[0]], [[0.3, 0], [0.1, 0.2]])


@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Platen(), tp.DriftImplicit()], ids=name_of)
def test_a_linear_equation_is_its_own_twin(scheme):
    mean, covariance = gaussian_law(
        np.array([[-0.2, 1], [-1, 0]]), np.array([[0.3, 0], [0.1, 0.2]]), [1, 0]
    )
    for payoff, exact in (
        (tp.DigitalPut(0.4), stats.norm.cdf(0.4, mean[0], np.sqrt(covariance[0, 0]))),
        (tp.Terminal(lambda x: np.exp(x[1])), np.exp(mean[1] + covariance[1, 1] / 2)),
        (tp.Terminal(lambda x: x[0] * x[1]), mean[0] * mean[1] + covariance[0, 1]),
    ):
        result = check_price(TURNING, payoff, exact, 1e-2, estimator=tp.MLMC(scheme, FIRST))
        assert result.value == pytest.approx(exact, abs=1e-8)


def test_the_bar_includes_the_error_of_the_twins_own_mean():
    payoff, estimator = tp.Terminal(lambda x: np.exp(x[1])), tp.MLMC(tp.ShARK(), FIRST)
    assert tp.price(TURNING, payoff, 1, tol=1e-3, estimator=estimator, seed=1).bias > 1e-10
    estimator = tp.MLQMC(tp.Trapezoidal(), FIRST, conditional=True)
    with pytest.warns(tp.ConvergenceWarning, match="known only to about"):
        tp.price(BS, CALL, 1, tol=1e-8, estimator=estimator, seed=1)


def test_the_default_uses_it_where_it_pays():
    model = replace(HESTON, xi=0.02)
    assert (
        check_price(model, CALL, tp.exact_price(model, CALL, 1), 3e-6).estimator.control.order == 1
    )
    wild = replace(HESTON, xi=0.9, kappa=1.5)
    control = check_price(wild, CALL, tp.exact_price(wild, CALL, 1), 2e-3).estimator.control
    assert control is None or control.order == 0


def test_the_default_does_without_it_where_only_the_twin_leaves_the_payoffs_domain():
    model = sde(1, lambda x: 0, lambda x: 0.15 * x)
    check_price(model, tp.Terminal(np.log), -(0.15**2) / 2, 1e-6)


@pytest.mark.slow
def test_the_default_does_not_trust_a_quadrature_with_a_narrow_band():
    payoff = tp.Terminal(lambda x: 1e3 * (abs(x - 0.7003) < 1e-4))
    exact = 0.2 * stats.norm.pdf(0.7003, -np.expm1(-1), np.sqrt(-np.expm1(-2) / 2))
    assert_agrees(tp.price(mean_reversion(1), payoff, 1, tol=0.03, seed=1), exact, 0.03)


def test_a_digital_takes_a_ramp_in_place_of_a_slope():
    model, payoff = replace(HESTON, xi=0.05), tp.DigitalCall(100)
    exact = tp.exact_price(model, payoff, 1)
    for smoothing in (2.0, "auto"):
        estimator = tp.MLMC(control=replace(FIRST, smoothing=smoothing, weight="auto"))
        assert (
            check_price(model, payoff, exact, 2e-3, estimator=estimator).estimator.control.order
            == 1
        )


@pytest.mark.parametrize(
    ("model", "payoff", "message"),
    [
        (HESTON, tp.DigitalCall(100), "misses a jump"),
        (HESTON, tp.AsianCall(100), "needs a call, a put or a digital"),
        (replace(BS, rate=tp.Curve([0.5, 1], [0, 0.1])), CALL, "constant parameters"),
        (mean_reversion(1e6), MEAN, "neither stiff nor rough"),
        (sde(np.ones(3), np.sin, np.eye(3)), tp.Terminal(np.sum), "at most two components"),
    ],
)
def test_a_twin_whose_mean_is_unknown_is_refused(model, payoff, message):
    scheme = tp.DriftImplicit() if isinstance(model, tp.SDE) else tp.Euler()
    with pytest.raises(ValueError, match=message):
        tp.price(model, payoff, 1, estimator=tp.MLMC(scheme, FIRST))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 2}, r"order must be in \[0, 1\]"),
        ({"order": 0.5}, "order"),
        ({"order": 1, "kind": "hedge"}, "takes no order"),
    ],
)
def test_a_bad_order_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tp.Twin(**options)


@pytest.mark.parametrize(
    ("panel", "in_eps", "in_steps"),
    [
        ("small_path", 2, 0.5),
        ("sabr_path", 1, 0.5),
        ("sabr_call", 2, 0.5),
        ("sabr_conditional", 2, 1),
    ],
)
def test_its_rates(panel, in_eps, in_steps):
    by_size, by_steps = first_order_rates.curves(first_order_rates.PANELS[panel], 1, 4000)
    assert slope(first_order_rates.SIZES, by_size) == pytest.approx(in_eps, abs=0.2)
    assert slope(first_order_rates.STEPS, by_steps) == pytest.approx(-in_steps, abs=0.12)


@pytest.mark.parametrize("model", [small_noise(0.02), PAPER, replace(HESTON, xi=0.05)], ids=name_of)
def test_an_accelerated_path_converges_to_the_plain_one_and_is_closer(model):
    schemes = [tp.Accelerated(twin=tp.Twin(order=k)) for k in (0, 1)]
    reference = tp.Platen() if isinstance(model, tp.SDE) else tp.Trapezoidal()
    options = {"steps": [8], "reference_steps": 2048, "paths": 2000, "seed": 1}
    lower, higher = tp.strong_error(
        model, 1, schemes=schemes, reference=reference, **options
    ).terminal
    assert higher < 0.7 * lower
    paths = tp.simulate(model, 1, steps=8, paths=3, scheme=schemes[1], seed=1)
    assert paths.values.shape == (3, 9, model.dimension)
