"""A built-in payoff names its asset of several, and a Terminal reads the assets alone."""

import json
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from support import BS, HESTON, assert_agrees, assert_greek, check_price, name_of
from twinpath._cli import main

SMALL = tp.BlackScholes(spot=50, sigma=0.35, rate=0.05, dividend=0.03)
PAIR = tp.MultiAsset([BS, SMALL], [[1, 0.6], [0.6, 1]])
MIXED = tp.MultiAsset([HESTON, SMALL], [[1, 0.6], [0.6, 1]])
QUARTERS = [0.25, 0.5, 0.75, 1]
PAYOFFS = [
    lambda **asset: tp.Put(50, **asset),
    lambda **asset: tp.DigitalCall(55, **asset),
    lambda **asset: tp.AsianCall(50, **asset),
    lambda **asset: tp.AsianPut(50, QUARTERS, past=[45], **asset),
    lambda **asset: tp.LookbackCall(**asset),
    lambda **asset: tp.LookbackPut(48, 46, **asset),
    lambda **asset: tp.Barrier(tp.Call(50, **asset), "down_out", 42, rebate=30),
    lambda **asset: tp.Barrier(tp.Put(50), "down_in", 42, dates=QUARTERS, **asset),
    lambda **asset: tp.DoubleBarrier(tp.Call(45), "out", 30, 80, **asset),
]
EARLY = [
    lambda **asset: tp.American(tp.Put(55, **asset)),
    lambda **asset: tp.Bermudan(tp.Put(55), QUARTERS, **asset),
]


@pytest.mark.parametrize("payoff", PAYOFFS + EARLY, ids=lambda payoff: name_of(payoff()))
def test_alone_it_is_the_payoff_on_that_assets_model(payoff):
    one = tp.price(SMALL, payoff(), 1, rtol=0.02, seed=1)
    assert tp.price(MIXED, payoff(asset=1), 1, rtol=0.02, seed=1).value == one.value
    with pytest.raises(ValueError, match=r"2 assets, so say which .* Put\(100, asset=0\)"):
        tp.price(MIXED, payoff(), 1)


@pytest.mark.parametrize("model", [PAIR, MIXED], ids=["lognormal", "mixed"])
def test_each_trade_of_a_book_reads_its_own_asset(model):
    trades = {i: (1, payoff(asset=1), 1) for i, payoff in enumerate(PAYOFFS)}
    trades["early"] = (1, tp.AsianPut(50, asset=1), 0.5)
    trades["first"] = (-1, tp.LookbackPut(asset=0), 0.5)
    trades["first Asian"] = (1, tp.AsianCall(100, asset=0), 1)
    book = tp.price(model, tp.Book(trades), tol=0.1, seed=1)
    for name, (quantity, payoff, maturity) in trades.items():
        alone = tp.price(model, payoff, maturity, tol=0.003, seed=2)
        trade = book.trades[name]
        assert trade.rmse <= 0.1
        assert abs(trade.value - quantity * alone.value) <= 4 * np.hypot(trade.rmse, alone.rmse)


def test_a_book_has_the_sum_of_its_assets_formulas():
    barrier = tp.Barrier(tp.Call(50), "up_out", 70)
    book = tp.Book({"a": (2, tp.Put(90, asset=0), 1), "b": (3, replace(barrier, asset=1), 2)})
    expected = 2 * tp.exact_price(BS, tp.Put(90), 1) + 3 * tp.exact_price(SMALL, barrier, 2)
    assert tp.exact_price(PAIR, book) == pytest.approx(expected, rel=1e-12)
    check_price(PAIR, book, expected, 0.01, maturity=None)
    with pytest.raises(ValueError, match="trade 'b': the model has 2 assets"):
        tp.price(PAIR, tp.Book({"b": (1, barrier, 1)}))


def test_several_maturities():
    put = tp.Put([45, 55], asset=1)
    expected = tp.exact_price(SMALL, tp.Put([45, 55]), [[0.5], [1]])
    check_price(MIXED, put, expected, 0.01, maturity=[[0.5], [1]])


@pytest.mark.parametrize("method", ["adjoint", "differences"])
@pytest.mark.parametrize("in_book", [False, True])
def test_greeks_fall_on_that_asset(method, in_book):
    barrier = tp.Barrier(tp.Call(50), "down_out", 42)

    def slope(name):
        moved = [replace(SMALL, **{name: getattr(SMALL, name) + h}) for h in (-1e-4, 1e-4)]
        return np.diff([tp.exact_price(model, barrier, 1) for model in moved])[0] / 2e-4

    chosen = replace(barrier, asset=1)
    trade = (tp.Book({"b": (1, chosen, 1)}),) if in_book else (chosen, 1)
    found = tp.greeks(PAIR, *trade, wrt=["spot", "sigma", "rate"], rtol=0.03, method=method, seed=1)
    assert_greek(found["spot"], np.array([0, slope("spot")]), 0.03)
    assert_greek(found["sigma"], np.array([0, slope("sigma")]), 0.03)
    assert_greek(found["rate"], slope("rate"), 0.03)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: tp.price(PAIR, tp.Put(50, asset=2), 1), r"asset must be in \[0, 1\], got 2"),
        (lambda: tp.price(BS, tp.Put(50, asset=1), 1), "needs a MultiAsset"),
        (lambda: tp.Put(50, asset=-1), "asset must be in"),
        (lambda: tp.Put(50, asset=0.5), "whole number"),
        (lambda: tp.Barrier(tp.Put(50, asset=-1), "up_in", 60), "asset must be in"),
        (lambda: tp.American(tp.Put(50, asset=0), asset=1), "is on another"),
        (lambda: tp.American(tp.Terminal(lambda x: x[0]), asset=1), "among the assets itself"),
    ],
)
def test_a_wrong_asset_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_one_asset_needs_no_name():
    expected = tp.exact_price(BS, tp.Put(100), 1)
    assert tp.exact_price(tp.MultiAsset([BS], [[1]]), tp.Put(100), 1) == expected
    assert tp.exact_price(BS, tp.Put(100, asset=0), 1) == expected
    assert tp.Put(100) == tp.Put(100, asset=0) != tp.Put(100, asset=1)


def test_the_command_takes_the_asset(tmp_path, capsys):
    (tmp_path / "pair.json").write_text(json.dumps(PAIR.to_dict()))
    command = ["price", "--model", str(tmp_path / "pair.json"), "--maturity", "1", "--seed", "1"]
    command += ["--payoff", "put", "--strike", "50", "--barrier", "down-in", "--level", "40"]
    assert main([*command, "--asset", "1", "--tol", "0.01", "--json"]) == 0
    expected = tp.exact_price(SMALL, tp.Barrier(tp.Put(50), "down_in", 40), 1)
    assert_agrees(tp.Result.from_dict(json.loads(capsys.readouterr().out)), expected, 0.01)
    assert main(command) == 2
    assert "say which one" in capsys.readouterr().err


def test_a_terminal_reads_no_variance_of_several_assets():
    hestons = tp.MultiAsset([HESTON, HESTON], [[1, 1], [1, 1]])
    steady = tp.MultiAsset([replace(HESTON, xi=0)] * 2, [[1, 1], [1, 1]])
    worst_of = tp.Terminal(lambda x: np.maximum(100 - x.min(), 0))
    check_price(steady, worst_of, tp.exact_price(BS, tp.Put(100), 1), 0.02)
    check_price(hestons, tp.Terminal(lambda x: x.mean()), 100, 0.05)
    check_price(hestons, tp.Terminal(lambda x: x[-1]), 100, 0.05)
    with pytest.raises(ValueError, match=r"x\[0\] to x\[1\]\. Read a volatility through path"):
        tp.price(hestons, tp.American(tp.Terminal(lambda x: x[2])), 1)
