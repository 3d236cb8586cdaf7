"""A budget that the caller gives is spent, on the best estimate that it allows."""

import itertools

import pytest

import twinpath as tp
from cases import desk
from cases.fitted import INDEX_HESTON
from support import CALL

pytestmark = pytest.mark.filterwarnings("ignore::twinpath.ConvergenceWarning")
PHOENIX = desk.case_of("heston/phoenix")


@pytest.mark.parametrize("cell", ["heston/phoenix", "bates/daily-up-out", "lsv/cliquet"])
def test_a_larger_budget_never_gives_a_much_worse_answer(cell):
    *question, value, slack = desk.case_of(cell)
    budgets = [1e6, 3e6, 1e7, 3e7]
    results = [tp.price(*question, tol=1e-4, max_cost=budget, seed=1) for budget in budgets]
    for budget, result in zip(budgets, results, strict=True):
        assert 0.4 * budget < result.cost < 1.2 * budget
        assert abs(result.value - value) <= 4 * result.rmse + slack
    for smaller, larger in itertools.pairwise(results):
        assert larger.rmse < 2 * smaller.rmse
    assert results[-1].rmse < results[0].rmse / 5


def test_without_a_budget_a_hopeless_run_stops_early_with_its_forecast():
    with pytest.warns(tp.ConvergenceWarning, match="would cost about"):
        result = tp.price(*PHOENIX[:3], tol=1e-6, seed=1)
    assert result.cost < 5e8


def test_a_budget_of_seconds_ends_a_run_with_a_true_error_bar():
    with pytest.warns(tp.ConvergenceWarning, match="max_seconds"):
        result = tp.price(*PHOENIX[:3], tol=1e-5, max_seconds=0.3, seed=1)
    assert abs(result.value - PHOENIX.value) <= 5 * result.rmse + PHOENIX.tolerance < 3


def test_a_budget_of_seconds_that_is_not_needed_changes_nothing():
    plain = tp.price(INDEX_HESTON, CALL, 1, tol=0.01, seed=1)
    assert tp.price(INDEX_HESTON, CALL, 1, tol=0.01, max_seconds=1e4, seed=1).value == plain.value


def test_greeks_keep_to_a_budget_of_seconds():
    with pytest.warns(tp.ConvergenceWarning):
        found = tp.greeks(*PHOENIX[:3], wrt=["spot"], tol=1e-6, max_seconds=0.3, seed=1)
    assert not found.converged


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_seconds_must_be_positive(seconds):
    with pytest.raises(ValueError, match="max_seconds"):
        tp.price(INDEX_HESTON, CALL, 1, max_seconds=seconds)
