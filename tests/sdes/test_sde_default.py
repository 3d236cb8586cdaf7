"""What the default picks for the equations of bench/cases/sdes.py, and that it is right."""

from dataclasses import replace

import pytest

import twinpath as tp
from cases.sdes import CASES
from support import assert_agrees, assert_same_bits


@pytest.mark.parametrize("name", CASES)
def test_the_default_on_equations_that_users_write(name):
    case = CASES[name]
    tol = case.tol * (5 if name in ("index_heston", "double_well") else 1)
    assert_agrees(case.run(tol=tol, seed=1), case.price(), tol, uncertainty=1e-2 * tol)


@pytest.mark.parametrize(
    ("name", "scheme", "most_cost"),
    [
        ("heston", tp.Platen, 3e6),
        ("cir_bond", tp.QE, 5e7),
        ("slow_hull_white_bond", tp.Scheme, 3e6),
        ("oscillator", tp.ShARK, 3e8),
    ],
)
def test_the_default_finds_the_cheap_way(name, scheme, most_cost):
    for seed in range(3):
        result = CASES[name].run(seed=seed)
        assert isinstance(result.estimator.scheme, scheme)
        assert result.cost < most_cost
    assert_same_bits(
        replace(CASES[name].run(seed=2, estimator=result.estimator, threads=1), cost=result.cost),
        result,
    )
