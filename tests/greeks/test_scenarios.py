"""Changes in value under other models, and risks by trade."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases import desk
from support import assert_greek
from twinpath._cli import main

HESTON = tp.Heston(spot=100, v0=0.03, kappa=1.5, theta=0.05, xi=0.9, rho=-0.75, rate=0.03)
BLACK = tp.BlackScholes(spot=100, sigma=0.2, rate=0.03)
TRADES = {
    "=call": (2, tp.Call(100), 1),
    7: (-30, tp.DigitalPut(90), 0.5),
    "put": (1, tp.Put(80), 2),
}
CHANGES = {
    "crash": replace(HESTON, spot=70, v0=0.2),
    "tiny": replace(HESTON, spot=100.01),
    "same": HESTON,
    "another kind": BLACK,
    "curve": replace(HESTON, rate=tp.Curve([0.3, 2], [0.01, 0.06])),
}


def assert_change(found, exact, tol):
    assert np.all(np.abs(found.value - exact) <= 4 * found.rmse + 1e-9)
    assert np.all(found.rmse <= tol)


@pytest.mark.parametrize(
    "payoff", [tp.Call([90, 110]), tp.DigitalPut(95)], ids=["calls", "digital"]
)
def test_each_change_against_formulas(payoff):
    found = tp.scenarios(HESTON, payoff, 1, changes=CHANGES, tol=0.003, seed=1)
    assert found.converged
    assert list(found) == list(CHANGES)
    for name, model in CHANGES.items():
        exact = tp.exact_price(model, payoff, 1) - tp.exact_price(HESTON, payoff, 1)
        assert_change(found[name], exact, 0.003)
    assert np.all(found["same"].value == 0)


def test_a_small_change_of_a_note_costs_less_than_its_price_would():
    model, note, *_ = desk.case_of("heston/daily-phoenix")
    found = tp.scenarios(model, note, changes={1: replace(model, v0=0.031)}, tol=0.01, seed=1)
    # The vega is -37 by brute force, to within 1.
    assert_change(found[1], -0.037, 0.01)


def test_early_exercise_against_a_tree():
    put = tp.American(tp.Put(40))
    model = tp.BlackScholes(spot=36, sigma=0.2, rate=0.06)
    found = tp.scenarios(model, put, 1, changes={40: replace(model, spot=40)}, tol=0.01, seed=1)
    assert_change(found[40], 2.3196 - 4.4867, 0.01)


def test_a_books_changes_by_trade():
    found = tp.scenarios(HESTON, tp.Book(TRADES), changes=CHANGES, tol=0.05, seed=1)
    for name, model in CHANGES.items():
        assert found.trades[name].value.sum() == pytest.approx(found[name].value, abs=1e-6)
        for trade, (quantity, *terms) in TRADES.items():
            exact = quantity * (tp.exact_price(model, *terms) - tp.exact_price(HESTON, *terms))
            assert_change(found.trades[name][trade], exact, 0.1)


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_a_books_greeks_by_trade(method):
    greeks = tp.greeks(BLACK, tp.Book(TRADES), wrt=["spot", "sigma"], method=method, seed=1)
    assert list(greeks.trades) == list(TRADES)
    for wrt, step in (("spot", 1e-3), ("sigma", 1e-5)):
        total = sum(position[wrt].value for position in greeks.trades.values())
        assert total == pytest.approx(greeks[wrt].value, rel=1e-6)
        up, down = (replace(BLACK, **{wrt: getattr(BLACK, wrt) + d}) for d in (step, -step))
        for trade, (quantity, *terms) in TRADES.items():
            exact = (
                quantity * (tp.exact_price(up, *terms) - tp.exact_price(down, *terms)) / step / 2
            )
            assert_greek(greeks.trades[trade][wrt], exact, 0.2)
    assert tp.greeks(BLACK, tp.Book(TRADES), wrt=["spot"], by_trade=False).trades is None


def test_frames_have_a_column_for_each_axis():
    model = replace(BLACK, rate=tp.Curve([1, 2], [0.01, 0.02]))
    greeks = tp.greeks(model, tp.Book(TRADES), wrt=["spot", "zero_rate"], seed=1)
    frame = greeks.trades.to_frame()
    assert list(frame.columns[:3]) == ["trade", "time", "value"]
    assert frame["trade"].tolist() == [name for name in TRADES for _ in range(3)]
    assert greeks.to_frame()["time"].tolist()[1:] == [1, 2]
    assert "=call" in repr(greeks.trades)
    assert len(greeks.trades.plot().patches) == 3
    assert tp.Greeks.from_dict(json.loads(json.dumps(greeks.to_dict()))) == greeks


def test_a_ladder_prints_plots_and_is_stored():
    changes = {spot: replace(BLACK, spot=spot) for spot in (110, 90, 100)}
    ladder = tp.scenarios(BLACK, tp.Call([95, 105]), 1, changes=changes, seed=1)
    assert ladder.to_frame()["strike"].tolist() == [95, 105] * 3
    assert ladder.plot().lines[0].get_xdata().tolist() == [90, 100, 110]
    assert "change" in repr(ladder)
    assert pickle.loads(pickle.dumps(ladder)) == ladder
    assert tp.Scenarios.from_dict(json.loads(json.dumps(ladder.to_dict()))) == ladder


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({}, ValueError, "at least one"),
        ([BLACK], TypeError, "dict from names to models"),
        ({"up": {"spot": 90}}, TypeError, r"changes\['up'\] must be a model"),
        ({None: BLACK}, TypeError, "string or a number"),
        ({"two": tp.MultiAsset([BLACK, BLACK], np.eye(2))}, ValueError, "has 2 assets"),
    ],
)
def test_bad_changes(changes, error, cause):
    with pytest.raises(error, match=cause):
        tp.scenarios(BLACK, tp.Call(100), 1, changes=changes)


def test_the_command(capsys):
    given = (
        "price --model black-scholes --spot 100 --sigma 0.2 --rate 0.03 --strike 100 --maturity 1"
    )
    assert main([*given.split(), "--json", "--scenarios", "spot=90,sigma=0.3"]) == 0
    found = tp.Scenarios.from_dict(json.loads(capsys.readouterr().out))
    before, after = (
        tp.exact_price(m, tp.Call(100), 1) for m in (BLACK, replace(BLACK, spot=90, sigma=0.3))
    )
    assert_change(found["spot=90,sigma=0.3"], after - before, 1e-6)
