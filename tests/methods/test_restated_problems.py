"""The same problem in another form keeps its hedge, and so about its cost."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import twinpath as tp
from cases.fitted import INDEX_HESTON, MODELS, PROBLEMS
from peers import quantlib
from support import assert_agrees, check_price

HEDGE = tp.Twin("hedge")
PAYOFFS = {name: PROBLEMS[f"index {name}"][1] for name in ("call", "up_out", "asian")}
PAYOFFS["lookback"] = tp.LookbackPut()
STEEP = tp.Curve([0.25, 0.5, 1], [-0.02, 0.12, 0.04])


def on_a_nearly_flat_curve(model, payoff):
    rate = tp.Curve([0.25, 0.5, 1], model.rate + np.array([0, 1e-6, 0]))
    return replace(model, rate=rate), payoff, 1


def in_a_basket_of_one(model, payoff):
    return tp.MultiAsset([model], [[1]]), payoff, 1


def in_a_book_of_one(model, payoff):
    return model, tp.Book({"only": (1, payoff, 1)}), None


def as_a_product(model, payoff):
    def cash_flows(path):
        if isinstance(payoff, tp.Barrier):
            yield 1, np.where(path.maximum(0, 1) < payoff.level, np.maximum(path(1) - 100, 0), 0)
        elif isinstance(payoff, tp.AsianCall):
            yield 1, np.maximum(np.mean(path(payoff.fixings)) - 100, 0)
        elif isinstance(payoff, tp.Call):
            yield 1, np.maximum(path(1) - 100, 0)
        else:
            yield 1, path.maximum(0, 1) - path(1)

    return model, tp.Product(cash_flows), None


def in_every_way_at_once(model, payoff):
    basket = tp.MultiAsset([on_a_nearly_flat_curve(model, payoff)[0]], [[1]])
    return basket, tp.Book({"only": (1, as_a_product(model, payoff)[1])}), None


FORMS = [on_a_nearly_flat_curve, in_a_basket_of_one, in_a_book_of_one, as_a_product]


@pytest.mark.parametrize("restate", [*FORMS, in_every_way_at_once])
@pytest.mark.parametrize("name", PAYOFFS)
def test_it_costs_at_most_three_times_as_much(name, restate):
    plain, restated = (
        [tp.price(*question, tol=0.01, seed=seed) for seed in range(4)]
        for question in ((INDEX_HESTON, PAYOFFS[name], 1), restate(INDEX_HESTON, PAYOFFS[name]))
    )
    assert_agrees(restated[0], plain[1].value, 0.01, 4 * plain[1].rmse)
    assert sum(one.cost for one in restated) <= 3 * sum(one.cost for one in plain)


def test_a_book_keeps_the_grid_that_a_trades_hedge_asks_for():
    model = tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.4, rho=-0.3)
    estimator = tp.MLQMC(tp.Trapezoidal(), base_steps=2, conditional=True)
    plain, in_book = (
        tp.price(*question, tol=0.01, estimator=estimator, seed=1)
        for question in ((model, PAYOFFS["up_out"], 1), in_a_book_of_one(model, PAYOFFS["up_out"]))
    )
    assert in_book.levels.steps[0] == plain.levels.steps[0] > 2


def test_a_hedged_barrier_under_a_steep_curve_agrees_with_quantlib():
    model = replace(INDEX_HESTON, rate=STEEP, xi=0.4)
    dates = [quantlib.TODAY, *(quantlib.MONTHS[i] for i in (2, 5, 11))]
    curve = ql.ForwardCurve(dates, [-0.02, -0.02, 0.12, 0.04], quantlib.DAYS)
    market = (quantlib.flat_curve(model.dividend), ql.makeQuoteHandle(model.spot))
    variance = (model.v0, model.kappa, model.theta, model.xi, model.rho)
    process = ql.HestonProcess(ql.YieldTermStructureHandle(curve), *market, *variance)
    option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, *quantlib.CALL)
    option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process), 120, 200, 60, 2))
    payoff = tp.Barrier(tp.Call(100), "down_out", 90)
    result = check_price(model, payoff, option.NPV(), 2e-3, uncertainty=3e-3, max_cost=3e7)
    assert result.estimator.control == HEDGE


@pytest.mark.parametrize("model", [INDEX_HESTON, MODELS["bates"]], ids=["heston", "bates"])
@pytest.mark.parametrize("name", ["up_out", "asian", "lookback"])
def test_each_hedge_under_a_steep_curve_agrees_with_plain_paths(name, model):
    question = (replace(model, rate=STEEP), PAYOFFS[name], 1)
    hedged = tp.price(*question, tol=0.01, estimator=tp.MLQMC(tp.Trapezoidal(), HEDGE), seed=1)
    plain = tp.price(*question, tol=0.02, estimator=tp.MLQMC(tp.Trapezoidal()), seed=2)
    assert_agrees(hedged, plain.value, 0.01, 3 * plain.rmse)


def test_a_dividend_in_proportion_leaves_an_asian_its_hedge_but_not_a_barrier():
    model = replace(INDEX_HESTON, dividend=tp.Dividends([0.25, 0.6], fraction=0.03))
    estimator = tp.MLQMC(tp.Trapezoidal(), HEDGE)
    plain = tp.price(
        model, PAYOFFS["asian"], 1, tol=5e-3, estimator=replace(estimator, control=None), seed=2
    )
    check_price(model, PAYOFFS["asian"], plain.value, 2e-3, uncertainty=0.015, estimator=estimator)
    barrier = tp.price(model, PAYOFFS["up_out"], 1, tol=0.1, estimator=estimator, seed=1)
    assert barrier.estimator.control == tp.Twin(kind="learned")
