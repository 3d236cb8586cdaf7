"""The derivative in maturity comes by default only where it is minus the time decay."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from support import BS, CALL, assert_greek

ROUGH = {"estimator": tp.MonteCarlo(steps=2, paths=64), "seed": 1}
MONTHLY = tp.Barrier(CALL, "up_out", 120, dates=np.arange(1, 13) / 12)
LATE_KNOT = tp.Curve([2, 3], [0.05, 0.02])
NO_DRIFT = {"x0": 100, "drift": lambda *_: 0}


def names(*problem):
    return [greek.wrt for greek in tp.greeks(*problem, **ROUGH).all]


@pytest.mark.parametrize(
    ("model", "payoff", "is_time_decay"),
    [
        (BS, CALL, True),
        (BS, tp.Barrier(CALL, "up_out", 120, rebate=1), True),
        (BS, tp.LookbackPut(), True),
        (replace(BS, rate=LATE_KNOT), CALL, True),
        (tp.SDE(**NO_DRIFT, diffusion=lambda t, x, eps: 0.2 * x), CALL, True),
        (BS, MONTHLY, False),
        (BS, tp.AsianCall(100, [0.5, 1]), False),
        (BS, tp.AsianCall(100), False),
        (replace(BS, rate=tp.Curve([0.5, 1], [0.05, 0.02])), CALL, False),
        (replace(BS, dividend=tp.Dividends([0.5], 2)), CALL, False),
        (tp.LocalVol(spot=100, sigma=tp.Surface([0, 2], [100], [[0.2], [0.3]])), CALL, False),
        (tp.SDE(**NO_DRIFT, diffusion=lambda t, x, eps: 20 + t), CALL, False),
    ],
)
def test_the_default(model, payoff, is_time_decay):
    assert ("maturity" in names(model, payoff, 1)) == is_time_decay


def test_one_trade_with_dates_takes_it_out_of_a_books_default():
    assert "maturity" in names(BS, tp.Book({"a": (1, CALL, 1), "b": (1, CALL, 2)}))
    assert "maturity" not in names(BS, tp.Book({"a": (1, CALL, 2), "b": (1, MONTHLY, 1)}))


def test_it_can_still_be_named():
    """An Asian whose fixings stay is only paid later."""
    asian = tp.AsianCall(100, [0.5])
    expected = -0.05 * np.exp(-0.05 * 0.5) * tp.exact_price(BS, CALL, 0.5)
    assert_greek(
        tp.greeks(BS, asian, 1, wrt=["maturity"], seed=1)["maturity"], expected, 0.01, 0.01
    )


def test_a_book_with_a_trade_that_cannot_move_has_none():
    same = tp.Product(lambda path: [(1, np.maximum(path(1) - 100, 0))])
    book = tp.Book({"call": (1, CALL, 1), "same": (-1, same)})
    assert "maturity" not in names(BS, book)
    with pytest.raises(ValueError, match="nor a Book that holds it"):
        tp.greeks(BS, book, wrt=["maturity"])
