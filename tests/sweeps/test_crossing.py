"""Random combinations of the features agree with independent values: a few of crossing.py."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import crossing
import crossing_forms
import crossing_trades
import pytest

import twinpath as tp
from support import BS


@pytest.fixture(scope="module")
def executor():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 16)) for seed in range(64)]
)
def test_a_random_combination(seed, executor):
    """The small budget keeps it quick. A run that says it stopped short gets the larger one."""
    for max_cost in (1e7, 1e8):
        case = crossing.draw(seed, max_cost)
        outcome = crossing.check(case, executor, paths=2**13)
        assert outcome.faults == [], case
        is_sharp = outcome.default.error <= 0.02 * case.trade.size
        if is_sharp or outcome.default.result.converged:
            break
    assert is_sharp, case
    if outcome.refusal:
        parts = (
            f"{type(case.estimator.scheme).__name__}|Twin|conditional|parity|antithetic|estimator"
        )
        assert re.search(parts, outcome.refusal), "it must name what to change"


def test_the_draws_reach_every_model_form_and_kind_of_estimator():
    words = Counter(word for seed in range(64) for word in str(crossing.draw(seed)).split())
    kinds = [*crossing.markets.KINDS, tp.MultiAsset, tp.MonteCarlo, tp.MLMC, tp.MLQMC]
    assert [x.__name__ for x in (*kinds, *crossing_forms.FORMS) if not words[x.__name__]] == []


def test_a_dividend_that_is_lost_is_found(executor, monkeypatch):
    put = tp.Put(100)
    trade = crossing_trades.Trade("put", put, 1, lambda path: [(1, (100 - path(1)).clip(0))])
    case = crossing.Case(
        0, replace(BS, dividend=tp.Dividends([0.5], 2)), trade, crossing_forms.plain, None, None,
        is_remote=False, max_cost=1e7,
    )  # fmt: skip
    assert crossing.check(case, executor, paths=2**14).faults == []
    price = tp.price
    monkeypatch.setattr(tp, "price", lambda _, *terms, **options: price(BS, *terms, **options))
    faults = crossing.check(case, executor, paths=2**14).faults
    assert faults == ["oracle", "QuantLib", "simulate", "smile"]
