"""Tracing refuses what it would freeze or could not hold, and leaves the process as it was."""

import functools
import itertools
import random
import warnings

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from support import BS

RNG = np.random.default_rng(1)


class Shocks:
    def __init__(self):
        self.generator = np.random.RandomState(1)

    def __call__(self):
        return self.rare()

    def rare(self):
        return self.generator.poisson(1e-9)


DRAWS = {
    "a generator": lambda: RNG.poisson(1e-9),
    "its method": functools.partial(RNG.poisson, 1e-9),
    "an object's": Shocks(),
    "NumPy's own": lambda: np.random.binomial(1, 1e-9),  # noqa: NPY002 (as users write)
    "Python's own": lambda: random.random() < 1e-9,
    "SciPy's": lambda: stats.poisson.rvs(1e-9),
    "a fresh one": lambda: np.random.default_rng().poisson(1e-9),
    "the system's": lambda: random.SystemRandom().random() < 1e-9,
    "a counter": itertools.count().__next__,
}
USES = {
    "drift": lambda draw: tp.SDE(x0=1, drift=lambda t, x, eps: x + draw(), diffusion=lambda *_: 1),
    "diffusion": lambda draw: tp.SDE(x0=1, drift=lambda *_: 0, diffusion=lambda *_: 1 + draw()),
    "f": lambda draw: tp.Terminal(lambda x: x.max() + draw()),
    "cash_flows": lambda draw: tp.Product(lambda path: ((t, path(t) + draw()) for t in (1, 2))),
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("use", USES)
def test_a_draw_is_refused_even_if_it_gives_the_same_twice(use, draw):
    with pytest.raises(ValueError, match=f"^{use} draws random numbers"):
        USES[use](DRAWS[draw])


def test_numbers_that_were_drawn_once_are_data():
    loading = functools.cache(RNG.normal)

    def drift(t, x, eps):
        x *= 0.3
        return x + loading()

    first, second = (tp.SDE(x0=[1], drift=drift, diffusion=lambda *_: 1) for _ in range(2))
    assert first == second


def test_a_terminal_leaves_the_filters_of_warnings_alone():
    seen = []

    def spread(x):
        seen.append(list(warnings.filters))
        return x[2:].mean() + x.std(ddof=1)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        tp.Terminal(spread)
    assert not caught
    assert len(seen) > 30
    assert all(filters == before for filters in seen)


DAYS = np.arange(1, 757) / 252


def test_all_pairs_of_dates_are_refused_before_they_are_built():
    def drawdown(path):
        prices = path(DAYS)
        gaps = prices[:, None] - prices
        pytest.fail(f"{gaps.size} operations were traced")

    with pytest.raises(ValueError, match="operations; the limit is 250000"):
        tp.Product(drawdown)


def test_a_loop_without_end_is_stopped(monkeypatch):
    monkeypatch.setattr("twinpath._tracing.size._MOST_OPERATIONS", 1000)

    def endless(x):
        while True:
            x = 1 + x

    for build in (lambda: tp.Terminal(endless), lambda: tp.Product(lambda p: endless(p(1)))):
        with pytest.raises(ValueError, match="operations; the limit"):
            build()


def test_repeated_work_counts_once(monkeypatch):
    monkeypatch.setattr("twinpath._tracing.size._MOST_OPERATIONS", 1000)
    dates = DAYS[:100]
    sums = tp.Product(lambda path: [(1, path(dates[: i + 1]).sum()) for i in range(100)])
    expected = np.exp(-0.05) * np.cumsum(100 * np.exp(0.05 * dates)).sum()
    assert tp.price(BS, sums, rtol=1e-3, seed=1).value == pytest.approx(expected, rel=4e-3)
