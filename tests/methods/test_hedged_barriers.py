"""Barriers with `conditional=True`, where only the drift of the twin's hedge is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from cases.workloads import DOWN_OUT, DOWN_OUT_PRICE
from support import BATES, BS, CALL, CEV, HESTON, LSV, PAPER_CEV, SABR, check_price, name_of

HEDGED = tp.MLQMC(tp.Trapezoidal(), conditional=True)
KINDS = ["down_out", "down_in", "up_out", "up_in"]
OPTIONS = [tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut]


def barrier(option, kind):
    """With a strike on each side of the level."""
    return tp.Barrier(option([80, 100, 125]), kind, 88 if kind.startswith("down") else 120)


@pytest.mark.parametrize("estimator", [HEDGED, tp.MLMC(conditional=True)])
def test_heston_against_finite_differences(estimator):
    result = check_price(
        HESTON, DOWN_OUT, DOWN_OUT_PRICE, 1e-3, uncertainty=2e-4, estimator=estimator
    )
    assert result.estimator.conditional
    assert result.cost < 1e8


def test_heston_against_put_call_symmetry():
    """Without drift or correlation, a down-and-in call is a put on the other side."""
    model = replace(HESTON, rate=0, rho=0, xi=0.6)
    exact = 100 / 90 * tp.exact_price(model, tp.Put(81), 1)
    check_price(model, tp.Barrier(CALL, "down_in", 90), exact, 2e-3, estimator=HEDGED)


def test_a_normal_asset_against_reflection():
    def bachelier(gap):
        return 15 * stats.norm.pdf(gap / 15) + gap * stats.norm.cdf(gap / 15)

    model = tp.CEV(spot=100, sigma=15, beta=0)
    check_price(model, DOWN_OUT, bachelier(0) - bachelier(-30), 1e-3, estimator=HEDGED)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("option", OPTIONS)
def test_the_twin_itself_leaves_nothing_to_simulate(kind, option):
    payoff = barrier(option, kind)
    estimator = tp.MonteCarlo(steps=4, paths=64, conditional=True)
    result = tp.price(BS, payoff, 1, estimator=estimator, seed=1)
    np.testing.assert_allclose(result.value, tp.exact_price(BS, payoff, 1), atol=1e-10)


MODELS = [
    HESTON,
    replace(CEV, sigma=2),
    replace(SABR, forward=70, shift=30, nu=0.6, rate=0.1),
    replace(PAPER_CEV, v0=0.1, nu=0.8, dividend=0.06),
    replace(LSV, jump_intensity=0, xi=0.6),
]


@pytest.mark.parametrize(
    ("model", "kind", "option"),
    [
        (model, kind, OPTIONS[(i + j) % 4])
        for i, model in enumerate(MODELS)
        for j, kind in enumerate(KINDS)
    ],
    ids=name_of,
)
@pytest.mark.slow
def test_it_agrees_with_plain_paths(model, kind, option):
    payoff = barrier(option, kind)
    if isinstance(model, tp.SABR):
        payoff = tp.Barrier(option(np.array(payoff.option.strike) - 30), kind, payoff.level - 30)
    tol = 5e-4 if option in OPTIONS[2:] else 0.01
    plain = tp.price(model, payoff, 1, tol=tol, seed=2, estimator=tp.MLQMC(tp.Trapezoidal()))
    check_price(model, payoff, plain.value, tol, uncertainty=3 * plain.rmse, estimator=HEDGED)


def test_the_default_takes_it_where_the_model_prices_no_hedge():
    payoff = tp.Barrier(tp.Call(70), "down_out", 55)
    assert tp.price(MODELS[2], payoff, 1, tol=2e-3, seed=1).estimator.conditional


def test_many_strikes():
    payoff = tp.Barrier(tp.Call(np.linspace(90, 110, 5)), "down_out", 85)
    result = tp.price(HESTON, payoff, 1, tol=4e-3, seed=1, estimator=HEDGED)
    assert abs(result.value[2] - DOWN_OUT_PRICE) < 4 * result.rmse[2] <= 0.016
    assert result.levels.cost[0] == 6 * result.levels.steps[0], "a formula counts for each strike"


@pytest.mark.parametrize(
    "model",
    [
        BATES,
        replace(SABR, rho=0.5),
        replace(HESTON, xi=2),
        replace(HESTON, rate=0.5),
        replace(BS, sigma=0),
        replace(CEV, sigma=8),
    ],
)
def test_it_is_refused_where_it_cannot_be_trusted(model):
    payoff = tp.Barrier(CALL, "up_out", 130)
    with pytest.raises(ValueError, match="conditional needs"):
        tp.price(model, payoff, 1, estimator=HEDGED)
    assert not tp.price(model, payoff, 1, tol=0.5, seed=1).estimator.conditional


@pytest.mark.parametrize("option", [{"control": tp.Twin()}, {"parity": True}])
def test_it_takes_no_other_control(option):
    with pytest.raises(ValueError, match="already uses the twin"):
        tp.price(HESTON, DOWN_OUT, 1, estimator=replace(HEDGED, **option))
