"""Cash flows that are sums of built-in payoffs, against the same on the general engine."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON
from support import BS, CALL, assert_agrees, unrecognised

DATES = np.arange(1, 9) / 8


def call(path):
    return np.maximum(path(1) - 100, 0)


def alive_by_a_loop(path):
    alive = 1.0
    for date in DATES:
        alive = np.where(path(date) >= 125, 0, alive)
    return alive * call(path)


CLOSED_FORMS = {
    "call by where": lambda p: np.where(p(1) > 100, p(1) - 100, 0),
    "put by a floor": lambda p: 100 - np.minimum(p(1), 100),
    "spread on returns": lambda p: 100 * np.clip(p(1) / p(0) - 1, None, 0.1),
    "straddle": lambda p: call(p) + np.maximum(0, 100 - p(1)),
    "band": lambda p: 7 * ((p(1) > 90) & (p(1) <= 110)),
    "gap": lambda p: (p(1) >= 110) * (p(1) - 95),
    "earlier reading": lambda p: np.maximum(p(0.5) - 100, 0) + 3,
    "knock-out": lambda p: (p.maximum(0, 1) / 100 < 1.3) * call(p),
    "knock-in": lambda p: np.where(p.minimum(0, 1) <= 90, call(p), 0),
    "knock-in with a rebate": lambda p: np.where(p.maximum(0, 1) > 120, call(p), 2),
    "reverse convertible": lambda p: np.where(p.minimum(0, 1) < 80, np.minimum(p(1), 100), 100),
    "one-touch": lambda p: 10 * ((p.minimum(0, 1) < 85) | (p.maximum(0, 1) > 120)),
    "in above and out below": lambda p: 10 * ((p.minimum(0, 1) > 85) & (p.maximum(0, 1) > 120)),
    "range": lambda p: p.maximum(0, 1) - p.minimum(0, 1),
    "fixed lookback": lambda p: (
        np.maximum(95 - p.minimum(0, 1), 0) + np.maximum(p.maximum(0, 1), 90)
    ),
}
ON_DATES = {
    "greatest": lambda p: np.where(np.max(p(DATES)) < 125, call(p), 0),
    "all": lambda p: np.all(p(DATES) < 125) * call(p),
    "none": lambda p: ~np.any(p(DATES) >= 125) * call(p),
    "loop": alive_by_a_loop,
    "not at maturity": lambda p: (np.min(p(DATES[:-1]) / 100) > 0.9) * np.maximum(105 - p(1), 0),
    "knock-in": lambda p: (np.min(p(DATES)) < 90) * np.maximum(100 - p(1), 0),
    "corridor": lambda p: 10 * np.all((p(DATES) > 80) & (p(DATES) < 125)),
    "one date": lambda p: (p(0.5) > 100) * call(p),
    "average with today": lambda p: np.maximum(np.mean(p([0, *DATES])) - 100, 0),
    "floored sum": lambda p: np.maximum(np.sum(p(DATES)), 800) / 8,
}
LOOK_ALIKES = {
    "stepped barrier": lambda p: np.all(p(DATES) < 120 + 10 * DATES) * call(p),
    "window": lambda p: (p.maximum(0.5, 1) < 125) * call(p),
    "barrier that ends early": lambda p: (p.maximum(0, 0.5) < 115) * call(p),
    "barrier that outlasts the reading": lambda p: (p.maximum(0, 1) < 125) * p(0.5),
    "weighted average": lambda p: np.maximum(p(DATES) @ DATES / DATES.sum() - 100, 0),
    "average strike": lambda p: np.maximum(p(1) - np.mean(p(DATES)), 0),
    "digital on an average": lambda p: 10 * (np.mean(p(DATES)) > 100),
    "put on a maximum": lambda p: np.maximum(125 - p.maximum(0, 1), 0),
    "greatest fixing": lambda p: np.max(p(DATES)),
    "both kinds of watch": lambda p: (p.maximum(0, 1) < 130) * (np.min(p(DATES)) > 90) * call(p),
}


def paid_late(amount):
    return lambda path: [(1.25, amount(path))]


def assert_same_price(model, amount):
    found = tp.price(model, tp.Product(paid_late(amount)), tol=0.01, seed=1)
    general = tp.price(model, unrecognised(paid_late(amount)), tol=0.02, seed=2)
    assert_agrees(found, general.value, 0.01, 4 * general.rmse)
    assert found.cash_flows.times.tolist() == [1.25]
    assert found.cash_flows.value == pytest.approx([found.value])
    return found


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_it_has_the_formulas_of_its_parts(name):
    assert assert_same_price(BS, CLOSED_FORMS[name]).rmse < 1e-12


@pytest.mark.parametrize("name", [*ON_DATES, *LOOK_ALIKES])
def test_it_keeps_its_price(name):
    assert_same_price(BS, {**ON_DATES, **LOOK_ALIKES}[name])


@pytest.mark.parametrize("name", ["greatest", "all", "none", "loop"])
def test_a_barrier_on_dates_is_found_however_it_is_written(name):
    product = tp.Product(lambda path: [(1, ON_DATES[name](path))])
    estimator = tp.MonteCarlo(tp.Trapezoidal(), tp.Twin("hedge"), paths=4096, steps=1)
    found, built_in = (
        tp.price(BS, payoff, 1, estimator=estimator, seed=1)
        for payoff in (product, tp.Barrier(CALL, "up_out", 125, dates=DATES))
    )
    assert found.value == pytest.approx(built_in.value, rel=1e-12)


@pytest.mark.parametrize("name", ["gap", "reverse convertible", "range"])
def test_under_a_curve_and_cash_dividends(name):
    market = {"rate": tp.Curve([0.5, 2], [0.01, 0.08]), "dividend": tp.Dividends([0.5, 1], 2)}
    assert_same_price(replace(BS, **market), CLOSED_FORMS[name])


@pytest.mark.parametrize(("compare", "pays"), [(np.greater, 0), (np.greater_equal, 1)])
def test_a_tie_falls_as_it_was_written(compare, pays):
    still = tp.BlackScholes(spot=100, sigma=0)
    for amount in (
        lambda p: compare(p(1), 100),
        lambda p: compare(100, p(1)),
        lambda p: np.all(compare(p(DATES), 100)),
        lambda p: compare(p.minimum(0, 1), 100),
        lambda p: compare(p.maximum(0, 1), 100),
    ):
        assert tp.price(still, tp.Product(paid_late(amount)), seed=1).value == pays


@pytest.mark.parametrize("cap", [1e7, 1e18, 1e30, np.inf])
def test_a_cap_that_is_never_reached_changes_nothing(cap):
    still = tp.BlackScholes(spot=100, sigma=0.25)
    for amount in (
        lambda p: np.minimum(p(1), cap),
        lambda p: np.maximum(p(1), -cap),
        lambda p: np.where(p(1) > cap, 0, p(1)),
        lambda p: np.where(p.maximum(0, 1) > cap, 0, p(1)),
        lambda p: np.minimum(np.mean(p(DATES)), cap),
    ):
        assert_agrees(tp.price(still, tp.Product(paid_late(amount)), tol=0.02, seed=1), 100, 0.02)


def test_it_may_still_ask_for_puts_as_its_hedge():
    model = replace(INDEX_HESTON, xi=0)
    product = tp.Product(lambda path: [(1, call(path))])
    estimator = tp.MLQMC(tp.Trapezoidal(), tp.Twin("hedge"))
    result = tp.price(model, product, tol=0.01, estimator=estimator, seed=1)
    assert_agrees(result, tp.exact_price(model, CALL, 1), 0.01)
