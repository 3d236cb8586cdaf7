"""Simulated prices of calls, puts and digitals, by every scheme and estimator."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.reference import CASES
from support import (
    BATES,
    BS,
    CALL,
    CEV,
    HESTON,
    LSV,
    MERTON,
    PAPER,
    PAPER_CALL,
    SABR,
    check_price,
    name_of,
)

# These take about a second each at their tolerance of 0.1%.
SLOW = ("antonov_t1_k1.5", "k0.1")
STRIKES = [85, 100, 120]
TWIN = tp.Twin()


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.slow] * any(part in name for part in SLOW), id=name)
        for name, case in CASES.items()
    ],
)
def test_default_agrees_with_the_reference(case):
    check_price(
        case.model,
        case.payoff,
        case.price,
        case.tol,
        maturity=case.maturity,
        uncertainty=case.uncertainty,
        max_cost=5e8,
    )


def test_the_papers_call_by_the_papers_estimator():
    estimator = tp.MLMC(tp.Euler(), tp.Twin(), refinement=4, base_steps=1)
    result = check_price(PAPER, CALL, PAPER_CALL, 1e-3, uncertainty=2e-4, estimator=estimator)
    assert result.levels.steps[:3].tolist() == [1, 4, 16]
    assert result.levels.variance[0] < 1e-20
    assert result.levels.mean.sum() == pytest.approx(result.value)
    assert result.cost == (result.levels.samples * result.levels.cost).sum()


def test_a_twin_cuts_the_counted_cost():
    standard, accelerated = tp.cost_report(PAPER, CALL, 1, tols=[0.02], seed=1).cost[:, 0]
    assert standard > 15 * accelerated


@pytest.mark.parametrize("model", [BS, CEV, HESTON, MERTON, BATES], ids=name_of)
@pytest.mark.parametrize(
    "scheme", [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Trapezoidal()], ids=name_of
)
@pytest.mark.parametrize("kind", [tp.MLMC, tp.MLQMC])
@pytest.mark.slow
def test_every_scheme_converges_to_the_formula(model, scheme, kind):
    payoff = tp.Put(STRIKES)
    check_price(model, payoff, tp.exact_price(model, payoff, 1), 0.02, estimator=kind(scheme))


ESTIMATORS = [
    tp.MLMC(control=TWIN),
    tp.MLMC(tp.Milstein(), TWIN, refinement=2),
    tp.MLMC(tp.Milstein(), antithetic=True, refinement=2),
    tp.MLMC(tp.Milstein(), TWIN, antithetic=True, refinement=3),
    tp.MLMC(tp.LogEuler(), tp.Twin("lognormal", weight=0.7), refinement=7),
    tp.MLMC(control=tp.Twin(weight="auto", smoothing="auto")),
    tp.MLMC(control=tp.Twin(smoothing=3), conditional=True),
    tp.MLMC(tp.Accelerated(tp.Euler())),
    tp.MLMC(tp.Accelerated(tp.Milstein(), tp.Twin("lognormal", "auto"))),
    tp.MLQMC(conditional=True, refinement=2),
    tp.MLQMC(tp.Trapezoidal(), tp.Twin(weight="auto"), antithetic=True, replicates=16),
]


@pytest.mark.parametrize("model", [CEV, HESTON, BATES], ids=name_of)
@pytest.mark.parametrize(("kind", "tol"), [(tp.Call, 0.03), (tp.DigitalPut, 2e-3)])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=range(len(ESTIMATORS)))
def test_every_estimator_converges_to_the_formula(model, kind, tol, estimator):
    check_price(
        model, kind(STRIKES), tp.exact_price(model, kind(STRIKES), 1), tol, estimator=estimator
    )


@pytest.mark.parametrize("model", [HESTON, BATES], ids=name_of)
@pytest.mark.parametrize("control", [None, TWIN])
def test_qe(model, control):
    check_price(
        model,
        CALL,
        tp.exact_price(model, CALL, 1),
        0.005 if control else 0.02,
        estimator=tp.MLMC(tp.QE(), control),
    )


@pytest.mark.parametrize("payoff", [tp.Call(STRIKES), tp.Put(STRIKES)], ids=name_of)
def test_parity(payoff):
    estimator = tp.MLMC(control=TWIN, parity=True)
    check_price(HESTON, payoff, tp.exact_price(HESTON, payoff, 1), 0.01, estimator=estimator)


@pytest.mark.parametrize(
    "change", [{"kappa": 0}, {"rho": 1}, {"rho": -1}, {"xi": 1e-12}, {"v0": 0}, {"theta": 0}]
)
@pytest.mark.parametrize("estimator", [None, tp.MLMC(tp.QE())])
def test_heston_at_the_ends_of_its_ranges(change, estimator):
    model = replace(HESTON, **change)
    check_price(model, CALL, tp.exact_price(model, CALL, 1), 0.02, estimator=estimator)


@pytest.mark.parametrize(("estimator", "tol"), [(None, 1e-3), (tp.MLMC(tp.LogEuler()), 0.1)])
def test_heston_without_fellers_condition(estimator, tol):
    model = tp.Heston(spot=100, v0=0.04, theta=0.04, kappa=0.5, xi=1, rho=0.1)
    check_price(model, CALL, 5.531208, tol, estimator=estimator)


@pytest.mark.parametrize(
    "estimator", [None, tp.MLMC(base_steps=1), tp.MLMC(tp.LogEuler(), base_steps=1)]
)
def test_large_jumps_and_many_in_one_step(estimator):
    model = tp.Merton(spot=100, sigma=0.2, jump_intensity=1, jump_mean=-0.5, jump_std=0.4)
    check_price(model, CALL, 21.300343, 0.05, uncertainty=1e-6, estimator=estimator)
    busy = replace(model, jump_intensity=50, jump_mean=-0.02, jump_std=0.03)
    check_price(busy, CALL, tp.exact_price(busy, CALL, 1), 0.1, estimator=estimator)


@pytest.mark.parametrize("estimator", [None, tp.MLMC(), tp.MLMC(tp.Milstein())])
@pytest.mark.parametrize(
    "model",
    [tp.CEV(spot=1, sigma=0.2, beta=0.5), tp.SABR(forward=1, alpha=0.2, beta=0.5, nu=0, rho=0)],
    ids=name_of,
)
def test_long_dated_absorption(model, estimator):
    check_price(
        model, tp.Call(1), 0.673670, 5e-3, maturity=100, uncertainty=1e-6, estimator=estimator
    )


def test_the_time_dependent_cev_twin_has_the_right_price():
    model = replace(LSV, xi=0, v0=0.6, jump_intensity=0)
    check_price(
        model, CALL, tp.exact_price(model, CALL, 1), 2e-3, estimator=tp.MLQMC(tp.Trapezoidal())
    )


@pytest.mark.parametrize(
    "model", [LSV, replace(LSV, jump_intensity=0), replace(SABR, beta=0.5, alpha=2)]
)
@pytest.mark.parametrize("payoff", [CALL, tp.DigitalCall(100)], ids=name_of)
def test_default_agrees_with_euler_where_there_is_no_formula(model, payoff):
    euler = tp.price(model, payoff, 1, rtol=2e-3, seed=2, estimator=tp.MLMC())
    check_price(model, payoff, euler.value, euler.rmse, uncertainty=2 * euler.rmse)


@pytest.mark.parametrize("payoff", [CALL, tp.DigitalCall(100)], ids=name_of)
def test_the_reported_estimator_repeats_the_result(payoff):
    chosen = tp.price(HESTON, payoff, 1, rtol=3e-4, seed=5)
    again = tp.price(HESTON, payoff, 1, rtol=3e-4, seed=5, estimator=chosen.estimator)
    assert (again.value, again.rmse) == (chosen.value, chosen.rmse)
    assert chosen.cost > again.cost > 0, "the pilot is counted"
    assert chosen.std_error > 0


def test_strikes_keep_their_shape_and_share_their_paths():
    estimator = tp.MonteCarlo(steps=8, paths=1000)
    strikes = np.array([[90, 100], [110, 0]])
    together = tp.price(SABR, tp.Call(strikes), 1, estimator=estimator, seed=1)
    alone = [tp.price(SABR, tp.Call(k), 1, estimator=estimator, seed=1).value for k in strikes.flat]
    assert together.rmse.shape == (2, 2)
    assert together.levels.mean.shape == (1, 2, 2)
    assert all(isinstance(value, float) for value in alone)
    np.testing.assert_allclose(together.value.ravel(), alone, rtol=1e-13)
