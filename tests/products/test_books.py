"""Trades that share their paths: books, and arrays of maturities."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import twinpath as tp
from cases.term_sheets import ATHENA, CASES, NOTES, PHOENIX
from cases.workloads import heston_as_sde
from support import (
    BATES,
    BS,
    CALL,
    CEV,
    HESTON,
    MERTON,
    MODELS,
    assert_agrees,
    check_price,
    name_of,
)

VANILLAS = {
    "long": (3, tp.Call(110), 2.0),
    "short": (-2, tp.Put(90), 0.3),
    7: (50, tp.DigitalCall(100), 1.0),
    "expired": (1, tp.Call(95), 0.0),
    "closed": (0, CALL, 1.0),
}


def assert_positions(result, expected, most_error):
    assert list(result.trades) == list(expected)
    assert result.trades.value.sum() == pytest.approx(result.value, abs=1e-9)
    for name, value in expected.items():
        found = result.trades[name]
        assert found.rmse <= most_error
        assert abs(found.value - value) <= 4 * found.rmse + 1e-5, name


@pytest.mark.parametrize("estimator", [None, tp.MLMC(control=tp.Twin())], ids=name_of)
@pytest.mark.parametrize("model", [BS, CEV, HESTON, MERTON, BATES], ids=name_of)
def test_a_book_of_vanillas(model, estimator):
    expected = {name: n * tp.exact_price(model, *terms) for name, (n, *terms) in VANILLAS.items()}
    book, total = tp.Book(VANILLAS), sum(expected.values())
    assert tp.exact_price(model, book) == pytest.approx(total)
    result = check_price(model, book, total, 0.2, maturity=None, estimator=estimator)
    assert_positions(result, expected, 0.6)


def test_a_book_of_every_kind():
    barrier, corridor = (
        tp.Barrier(CALL, "down_out", 90, rebate=2),
        tp.DoubleBarrier(CALL, "in", 70, 140),
    )
    trades = {
        "barrier": (2, barrier, 0.5),
        "corridor": (1, corridor, 1.5),
        "lookback": (-1, tp.LookbackPut(), 1.0),
        "floor": (1, tp.LookbackPut(95), 2.0),
        "call": (1, CALL, 4.0),
    }
    expected = {name: n * tp.exact_price(NOTES, *terms) for name, (n, *terms) in trades.items()}
    trades |= {"athena": (1, ATHENA), "phoenix": (-2, PHOENIX, None)}
    expected |= {"athena": CASES["athena"].value, "phoenix": -2 * CASES["phoenix"].value}
    result = check_price(NOTES, tp.Book(trades), sum(expected.values()), 0.03, maturity=None)
    assert_positions(result, expected, 0.15)


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_a_position_is_worth_what_it_is_alone(model):
    trades = {
        "asian": (2, tp.AsianPut(105, [0.2, 0.9], past=[97]), 1.0),
        "watched": (-1, tp.Barrier(CALL, "down_out", 90, dates=[0.1, 0.55], rebate=3), 0.7),
        "touched": (1, tp.Barrier(tp.Put(100), "up_out", 115), 1.3),
        "lookback": (0.5, tp.LookbackCall(extreme=95), 0.4),
    }
    positions = tp.price(model, tp.Book(trades), tol=0.05, seed=1).trades
    for name, (quantity, payoff, maturity) in trades.items():
        alone, held = tp.price(model, payoff, maturity, tol=0.02, seed=2), positions[name]
        error = np.hypot(held.rmse, quantity * alone.rmse)
        assert abs(held.value - quantity * alone.value) <= 4 * error <= 0.4, name


def test_a_book_on_many_dates_is_priced_in_groups_at_a_linear_cost():
    """On shared paths, its opening samples alone would cost 6e7 steps."""
    many = {i: (1, tp.Barrier(CALL, "up_out", 120 + i / 50), 0.5 + i / 1000) for i in range(1000)}
    result = check_price(BS, tp.Book(many), tp.exact_price(BS, tp.Book(many)), 1, maturity=None)
    assert len(result.plan.estimators) == 1000
    assert result.cost < 5e6


def test_groups_give_each_position_and_the_total_a_true_error_bar():
    trades, expected = {"call": (3, CALL, 1.7)}, {"call": 3 * tp.exact_price(HESTON, CALL, 1.7)}
    for i in range(8):
        quantity, dates = (-1) ** i * (1 + i % 3), 0.01 * (i + 1) + np.arange(40) / 52
        trades[i] = (quantity, strip_of_digitals(dates))
        expected[i] = quantity * tp.exact_price(HESTON, tp.DigitalCall(100), dates).sum()
    result = check_price(HESTON, tp.Book(trades), sum(expected.values()), 0.02, maturity=None)
    assert len(result.plan.estimators) > 1
    assert_positions(result, expected, 0.02)
    assert result.levels.mean.sum() == pytest.approx(result.value)


def strip_of_digitals(dates):
    return tp.Product(lambda path: [(date, np.where(path(date) >= 100, 1, 0)) for date in dates])


def test_the_tolerance_is_the_netted_totals():
    spread = tp.Book({"long": (1, CALL, 1), "short": (-1, tp.Call(100.1), 1)})
    estimator = tp.MLMC(tp.LogEuler())
    result = check_price(
        HESTON, spread, tp.exact_price(HESTON, spread), 1e-3, maturity=None, estimator=estimator
    )
    assert result.trades["long"].rmse > 30 * result.rmse


def test_a_book_on_an_sde():
    book = tp.Book({"call": (1, CALL, 0.5), "forward": (-0.5, tp.Terminal(lambda x: x[0]), 1)})
    expected = tp.exact_price(HESTON, CALL, 0.5) - 50
    check_price(heston_as_sde(HESTON), book, expected, 0.03, maturity=None)


@pytest.mark.parametrize("model", [BS, HESTON, BATES], ids=name_of)
@pytest.mark.parametrize(
    ("strike", "maturity"),
    [
        (100, [2, 0.25, 0, 2]),
        ([90, 100, 110], [[1], [0.5]]),
        ([110, 90], pd.Series([0.5, 1], [4, 2])),
    ],
)
def test_maturities_broadcast_against_strikes(model, strike, maturity):
    pairs = np.broadcast(strike, maturity)
    one_by_one = np.reshape([tp.exact_price(model, tp.Put(k), t) for k, t in pairs], pairs.shape)
    assert tp.exact_price(model, tp.Put(strike), maturity) == pytest.approx(one_by_one)
    result = check_price(model, tp.Put(strike), one_by_one, 0.01, maturity=maturity)
    assert result.value.shape == result.rmse.shape == one_by_one.shape
    assert result.levels.mean.sum(axis=0) == pytest.approx(result.value)


@pytest.mark.parametrize(
    "payoff", [tp.Barrier(CALL, "up_out", 125, rebate=1), tp.LookbackCall()], ids=name_of
)
def test_each_maturity_is_watched_up_to_its_own_end(payoff):
    maturities = [0.25, 1, 2]
    expected = [tp.exact_price(BS, payoff, maturity) for maturity in maturities]
    for estimator in (None, tp.MLMC(tp.LogEuler())):
        result = tp.price(BS, payoff, maturities, tol=0.03, estimator=estimator, seed=1)
        assert_agrees(result, np.array(expected), 0.03, 1e-9)


def test_names_stay_text():
    names = ["<b>bold</b>", "$x^$", "two\nlines", "007", 7, "7"]
    trades = tp.price(BS, tp.Book(dict.fromkeys(names, (1, CALL, 1))), seed=1).trades
    assert trades.to_frame().index.tolist() == list(dict(trades)) == names
    assert "<b>" not in trades._repr_html_()
    assert len(str(trades).splitlines()) == 1 + len(names)
    axes = trades.plot()
    axes.figure.canvas.draw()
    assert axes.get_yticklabels()[1].get_text() == "$x^$"


@pytest.mark.parametrize(
    ("trades", "error", "message"),
    [
        ({}, ValueError, "1 to 10000 trades"),
        (CALL, TypeError, "must be a dict"),
        ([CALL], TypeError, "must be a dict"),
        ({"a": CALL}, TypeError, r"trade 'a': it must be \(quantity, payoff, maturity\)"),
        ({"a": (CALL, 1, 1)}, TypeError, "trade 'a': quantity"),
        ({"a": (1, CALL)}, TypeError, "trade 'a': it needs a maturity"),
        ({"a": (1, tp.Call([1, 2]), 1)}, ValueError, "trade 'a': it must have one strike"),
        ({"a": (np.nan, CALL, 1)}, ValueError, "trade 'a': quantity"),
        ({"a": (1, CALL, -1)}, ValueError, "trade 'a': maturity"),
        ({"a": (1, tp.AsianCall(1, [2]), 1)}, ValueError, "trade 'a': fixings must be in"),
        ({1.5: (1, CALL, 1)}, TypeError, "string or an integer"),
        ([("a", (1, CALL, 1))] * 2, ValueError, "2 trades are named 'a'"),
    ],
)
def test_a_bad_trade_is_named(trades, error, message):
    with pytest.raises(error, match=message):
        tp.price(BS, tp.Book(trades))


@pytest.mark.parametrize(
    ("payoff", "maturity", "error", "message"),
    [
        (tp.Book(VANILLAS), 1, TypeError, "leave maturity out"),
        (tp.Call([1, 2, 3]), [1, 2], ValueError, "give maturity as a column"),
        (CALL, [], ValueError, "1 to 10000 prices"),
        (CALL, [1, np.nan], ValueError, "maturity"),
        (CALL, [1, -1], ValueError, "maturity"),
    ],
)
def test_bad_maturities_are_refused(payoff, maturity, error, message):
    with pytest.raises(error, match=message):
        tp.price(BS, payoff, maturity)


@pytest.mark.parametrize(
    "options", [{}, {"estimator": tp.MonteCarlo(steps=2)}, {"wrt": ["spot"]}], ids=str
)
@pytest.mark.parametrize(
    "terms",
    [
        (tp.Terminal(lambda x: np.log(x - 90)), 0.5),
        (tp.Terminal(lambda x: np.sqrt(x - 50)), 1),
        (tp.Terminal(lambda x: np.log(x - 200)), 0),
        (tp.Product(lambda path: [(0.5, np.sqrt(path(0.5) - 100)), (1, path(1))]),),
    ],
    ids=["often", "rarely", "today", "on a date"],
)
def test_a_trade_that_pays_nan_is_named(terms, options):
    book = tp.Book({"good": (1, tp.Call(100), 1), "bad": (1, *terms), 3: (1, tp.Put(90), 2)})
    run = tp.greeks if "wrt" in options else tp.price
    with pytest.raises(tp.SimulationError, match=r"^trade 'bad': .*NaN"):
        run(BS, book, tol=0.01, seed=1, **options)


def test_mathjax_is_told_to_leave_names_alone():
    result = tp.price(BS, tp.Book({"US$ 5 / HK$ 3": (1, tp.Call(100), 1)}), tol=1, seed=1)
    for shown in (result, result.trades):
        page = ElementTree.fromstring(shown._repr_html_())
        assert {"tex2jax_ignore", "mathjax_ignore"} <= set(page.get("class").split())
    assert "US$ 5 / HK$ 3" in page.itertext()
