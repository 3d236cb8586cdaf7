"""A result's plan runs again at other inputs, on the same random numbers."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases import desk
from cases.fitted import INDEX_HESTON
from cases.term_sheets import every
from cases.workloads import heston_as_sde
from support import BATES, BS, CALL, SABR, assert_agrees

BOOK = tp.Book(
    {
        f"{days} days": (1, tp.Barrier(CALL, "up_out", 125, dates=every(days // 7, end)), end)
        for days in range(100, 700, 61)
        for end in [days / 365]
    }
)
QUESTIONS = {
    "call": (BATES, CALL, 1, 0.01),
    "strikes": (SABR, tp.Call([90, 110]), [0.5, 1], 0.01),
    "asian": (INDEX_HESTON, tp.AsianCall(100, every(12, 1)), 1, 0.01),
    "phoenix": (*desk.case_of("heston/phoenix")[:3], 0.02),
    "book": (desk.MARKETS["local-vol"], BOOK, None, 0.02),
    "sde": (heston_as_sde(INDEX_HESTON), CALL, 1, 0.01),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_plan_repeats_its_result_wherever_it_has_been(name):
    *question, tol = QUESTIONS[name]
    first = tp.price(*question, tol=tol, seed=1)
    stored = tp.Result.from_dict(json.loads(json.dumps(first.to_dict())))
    assert stored.plan == first.plan == pickle.loads(pickle.dumps(first.plan))
    with ThreadPoolExecutor(2) as pool:
        again = tp.price(*question, plan=stored.plan, executor=pool)
    np.testing.assert_allclose(again.value, first.value, rtol=1e-12)
    np.testing.assert_allclose(again.rmse, first.rmse, rtol=0.2)
    assert again.plan == first.plan
    assert again.cost < first.cost


def test_a_book_in_groups_has_a_run_for_each():
    *question, tol = QUESTIONS["book"]
    assert len(tp.price(*question, tol=tol, seed=1).plan.estimators) > 1


def test_a_small_bump_gives_the_derivative():
    plan = tp.price(BATES, CALL, 1, tol=0.01, seed=1).plan
    up, down = (replace(BATES, v0=BATES.v0 + change) for change in (1e-5, -1e-5))
    found = (
        tp.price(up, CALL, 1, plan=plan).value - tp.price(down, CALL, 1, plan=plan).value
    ) / 2e-5
    exact = (tp.exact_price(up, CALL, 1) - tp.exact_price(down, CALL, 1)) / 2e-5
    assert found == pytest.approx(exact, rel=0.01)


def test_tomorrow_takes_the_same_numbers():
    plan = tp.price(BATES, CALL, 1, tol=0.01, seed=1).plan
    today, tomorrow = (tp.price(BATES, CALL, end, plan=plan).value for end in (1, 1 - 1 / 365))
    exact = tp.exact_price(BATES, CALL, 1 - 1 / 365) - tp.exact_price(BATES, CALL, 1)
    assert tomorrow - today == pytest.approx(exact, rel=0.03)


def test_a_notes_price_is_smooth_across_bumps():
    model, note, maturity, tol = QUESTIONS["phoenix"]
    plan = tp.price(model, note, maturity, tol=tol, seed=1).plan
    spots = 100 + 0.01 * np.arange(5)
    values = [
        tp.price(replace(model, spot=spot), note, maturity, plan=plan).value for spot in spots
    ]
    assert np.abs(np.diff(values, 2)).max() < tol / 4


def test_the_error_bar_is_measured_afresh():
    first = tp.price(SABR, CALL, 1, tol=0.01, seed=1)
    wild = replace(SABR, alpha=0.6, nu=0.6)
    again = tp.price(wild, CALL, 1, plan=first.plan)
    assert again.rmse > 2 * first.rmse
    assert_agrees(again, tp.price(wild, CALL, 1, tol=0.01, seed=2).value, 0.5, 0.04)
    with pytest.warns(tp.ConvergenceWarning, match="Make the plan again"):
        assert not tp.price(wild, CALL, 1, plan=first.plan, tol=0.01).converged


def test_a_plan_that_cannot_serve_says_why():
    plan = tp.price(BS, tp.AsianCall(100, every(12, 1)), 1, seed=1).plan
    with pytest.raises(ValueError, match="own estimator and seed"):
        tp.price(BS, CALL, 1, plan=plan, seed=2)
    with pytest.raises(TypeError, match="plan"):
        tp.price(BS, CALL, 1, plan=tp.MLMC())
    with pytest.raises(ValueError, match="cannot measure the bias"):
        tp.price(SABR, CALL, 1, plan=tp.price(BS, tp.Terminal(np.sin), 1, seed=1).plan)
    with pytest.raises(ValueError, match="damaged"):
        tp.price(BS, CALL, 1, plan=replace(plan, runs=[plan.runs[0].replace("[", "[1, ", 1)]))
    model, book, _, tol = QUESTIONS["book"]
    with pytest.raises(ValueError, match="other trades"):
        tp.price(model, CALL, 1, plan=tp.price(model, book, tol=tol, seed=1).plan)
    with pytest.raises(ValueError, match="exercise"):
        tp.price(BS, tp.American(tp.Put(100)), 1, plan=plan)
