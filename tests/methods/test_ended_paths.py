"""Paths that have ended are packed away, which changes no price and no bit between threads."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON, MODELS
from cases.market import LOCAL_VOL
from support import BS, CALL, assert_agrees

DAYS = np.arange(1, 193) / 96
PAIR = tp.MultiAsset([BS, replace(BS, sigma=0.3)], [[1, 0.5], [0.5, 1]])


def autocall(assets=1, lingers=False):
    """A note that lingers pays next to nothing on its last date, so none of its paths ends."""

    def cash_flows(path):
        worst = path(DAYS) if assets == 1 else np.min(path(DAYS), axis=-1)
        alive = 1.0
        for day in range(23, 192, 24):
            called = worst[day] >= 100
            yield DAYS[day], alive * np.where(called, 100 + day / 12, 0)
            alive = np.where(called, 0, alive)
        yield 2, alive * np.where(np.min(worst) < 70, worst[-1], 100) + lingers * 1e-300 * worst[-1]

    return tp.Product(cash_flows, assets=assets)


def knock_out(lingers=False):
    def cash_flows(path):
        mean = np.mean(path(DAYS), axis=-1)
        yield 2, np.where(np.max(mean) < 115, mean[-1], 0) + lingers * 1e-300 * mean[-1]

    return tp.Product(cash_flows, assets=2)


@pytest.mark.parametrize(
    "model",
    [BS, INDEX_HESTON, MODELS["bates"], LOCAL_VOL, PAIR],
    ids=["bs", "heston", "bates", "local", "pair"],
)
def test_packed_paths_have_the_mean_of_whole_ones(model):
    assets = 2 if model is PAIR else 1
    estimator = tp.MLQMC(tp.Trapezoidal(), refinement=2, base_steps=1)
    packed, whole = (
        tp.price(model, autocall(assets, lingers), tol=0.1, estimator=estimator, seed=seed)
        for seed, lingers in ((1, False), (2, True))
    )
    assert_agrees(packed, whole.value, 0.1, 4 * whole.rmse)
    error = np.hypot(packed.cash_flows.rmse, whole.cash_flows.rmse)
    assert np.all(np.abs(packed.cash_flows.value - whole.cash_flows.value) <= 4 * error)


@pytest.mark.parametrize(("model", "product"), [(BS, autocall), (PAIR, knock_out)])
def test_each_path_keeps_its_sobol_point_in_any_block(model, product):
    """Every normal here is a Sobol one, so the samples are those of whole paths."""
    estimator = tp.MLQMC(tp.Trapezoidal(), base_steps=1)
    packed, whole = (
        tp.price(model, product(lingers=lingers), tol=0.2, estimator=estimator, seed=1)
        for lingers in (False, True)
    )
    assert packed.levels.samples.tolist() == whole.levels.samples.tolist()
    assert packed.value == pytest.approx(whole.value, rel=1e-11)


def test_tilted_paths_keep_their_mean_where_paths_could_end():
    """Their weights add up to 1 only on whole paths."""
    plain, tilted = (
        tp.price(LOCAL_VOL, autocall(), tol=0.1, estimator=estimator, seed=1)
        for estimator in (tp.MLQMC(tp.Trapezoidal(), importance=flag) for flag in (False, True))
    )
    assert_agrees(tilted, plain.value, 0.1, 4 * plain.rmse)


def test_a_path_takes_its_own_numbers_wherever_it_rides():
    """A pool of one block packs nothing, so its paths are those of the first block of any run."""

    def total(paths):
        estimator = tp.MonteCarlo(tp.Trapezoidal(), steps=1, paths=paths)
        return paths * tp.price(MODELS["bates"], autocall(), estimator=estimator, seed=1).value

    # Each further path adds one payment, which is no more than the last date's call.
    for paths in (64, 700, 2047, 2048):
        assert 0 < total(paths + 1) - total(paths) < 116


@pytest.mark.parametrize(
    "payoff",
    [
        autocall(),
        tp.Book(
            {
                "note": (1, autocall()),
                "call": (2, CALL, 0.5),
                "out": (1, tp.Barrier(CALL, "up_out", 120, dates=DAYS), 2),
            }
        ),
    ],
    ids=["note", "book"],
)
def test_no_bit_depends_on_the_threads(payoff):
    estimator = tp.MLMC(tp.Trapezoidal(), refinement=2, antithetic=True)
    one, three = (
        tp.price(INDEX_HESTON, payoff, tol=0.3, estimator=estimator, seed=1, threads=threads)
        for threads in (1, 3)
    )
    assert (one.value, one.rmse) == (three.value, three.rmse)


def test_a_book_waits_for_its_last_trade():
    barrier = tp.Barrier(tp.Put(100), "up_out", 110, dates=DAYS, rebate=3)
    trades = {"note": (1, autocall()), "call": (2, CALL, 1.3), "out": (1, barrier, 2)}
    estimator = tp.MLQMC(tp.Trapezoidal())
    book = tp.price(BS, tp.Book(trades), tol=0.05, estimator=estimator, seed=1)
    for name, (quantity, *terms) in trades.items():
        alone = tp.price(BS, *terms, tol=0.02, seed=2)
        found = book.trades[name]
        assert found.rmse < 0.1
        assert abs(found.value - quantity * alone.value) < 4 * np.hypot(
            found.rmse, quantity * alone.rmse
        )
