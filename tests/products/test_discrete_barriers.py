"""Barriers that are watched on dates, against a lattice, and their hedge on one factor."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import twinpath as tp
from cases.market import LEVERED, LOCAL_VOL
from cases.term_sheets import every
from support import CALL, CEV, check_price, name_of

MODEL = tp.BlackScholes(spot=100, sigma=0.25, rate=0.05, dividend=0.02)
HEDGE = tp.Twin(kind="hedge")
HEDGED = tp.MLQMC(tp.Trapezoidal(), control=HEDGE)
GAUSS = np.polynomial.legendre.leggauss(500)
UNEVEN = [0.02, 0.1, 0.11, 0.3, 0.35, 0.5, 0.6, 0.62, 0.8]
WEEKS = every(26, 0.5)
PAYING = replace(
    LOCAL_VOL, rate=tp.Curve([0.2, 1], [0.01, 0.08]), dividend=tp.Dividends([0.13, 0.25], cash=3)
)


def lattice(dates, lower, upper, option, rebate, knock_out):
    """Step the log asset's density from date to date, on Gauss's points between the levels."""
    points, weights = GAUSS
    start, end = np.log(np.clip([lower, upper], 10, 1000))
    x, weights = start + (end - start) * (points + 1) / 2, weights * (end - start) / 2
    mass, paid = np.ones(1), 0.0
    drift = MODEL.rate - MODEL.dividend - MODEL.sigma**2 / 2

    @cache
    def density(step, is_first):
        before = np.log([100]) if is_first else x
        return norm.pdf(x[:, None], before + drift * step, MODEL.sigma * np.sqrt(step))

    for date, step in zip(dates, np.diff([0, *dates]).round(12), strict=True):
        alive = weights * np.einsum("ij,j", density(step, date == dates[0]), mass)
        paid += rebate * np.exp(-MODEL.rate * date) * (mass.sum() - alive.sum())
        mass = alive
    rest = [
        tp.exact_price(tp.BlackScholes(**vars(MODEL) | {"spot": spot}), option, 1 - dates[-1])
        for spot in np.exp(x)
    ]
    surviving = np.exp(-MODEL.rate * dates[-1]) * mass @ rest
    if knock_out:
        return surviving + paid
    return tp.exact_price(MODEL, option, 1) - surviving + rebate * np.exp(-MODEL.rate) * mass.sum()


@pytest.mark.parametrize("option", [tp.Call(95), tp.Put(105)], ids=name_of)
@pytest.mark.parametrize("dates", [every(12, 1), [0.1, 0.15, 0.7], UNEVEN, every(52, 1)], ids=len)
@pytest.mark.parametrize(
    ("kind", "lower", "upper", "rebate"),
    [
        ("down_out", 90, np.inf, 0),
        ("up_out", 0, 115, 4),
        ("up_in", 0, 115, 0),
        ("down_in", 101, np.inf, 4),
        ("out", 80, 125, 4),
        ("in", 80, 125, 4),
    ],
)
def test_discrete_barriers(option, dates, kind, lower, upper, rebate):
    levels = [level for level in (lower, upper) if 0 < level < np.inf]
    barrier = tp.Barrier if len(levels) == 1 else tp.DoubleBarrier
    payoff = barrier(option, kind, *levels, dates=dates, rebate=rebate)
    expected = lattice(dates, lower, upper, option, rebate, kind.endswith("out"))
    check_price(MODEL, payoff, expected, 5e-3, uncertainty=5e-4)
    check_price(MODEL, payoff, expected, 0.05, estimator=tp.MLMC(tp.LogEuler()))
    if len(dates) >= 8:
        check_price(MODEL, payoff, expected, 2e-3, uncertainty=5e-4, estimator=HEDGED)


def plain_and_hedged(model, payoff, scheme, paths):
    """Both take the same steps, so they share their bias."""
    return [
        tp.price(model, payoff, 0.5, estimator=estimator, seed=1)
        for estimator in (
            tp.MonteCarlo(scheme, steps=52, paths=paths),
            tp.MonteCarlo(scheme, steps=52, paths=paths // 8, control=HEDGE),
        )
    ]


@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
@pytest.mark.parametrize("model", [CEV, LOCAL_VOL, PAYING], ids=["cev", "local", "paying"])
@pytest.mark.parametrize(
    "payoff",
    [
        tp.Barrier(tp.Call([90, 100]), "up_out", 120, dates=WEEKS, rebate=3),
        tp.Barrier(tp.Put(100), "down_in", 90, dates=WEEKS[:20], rebate=2),
        tp.DoubleBarrier(tp.DigitalCall(95), "out", 85, 115, dates=WEEKS),
    ],
    ids=["strikes", "knock_in", "digital"],
)
def test_the_hedge_keeps_the_mean_and_takes_most_of_the_variance(model, payoff, scheme):
    plain, hedged = plain_and_hedged(model, payoff, scheme, 2**18)
    assert np.all(abs(hedged.value - plain.value) <= 4 * np.hypot(hedged.rmse, plain.rmse))
    assert np.all(hedged.levels.variance < plain.levels.variance / 8)


@pytest.mark.parametrize(
    ("model", "barrier"),
    [
        (replace(MODEL, sigma=3.0), 120),
        (replace(MODEL, sigma=1e-9), 101),
        (MODEL, 50),
        (MODEL, 1e6),
        (tp.CEV(spot=100, sigma=20, beta=0.5), 120),
        (replace(MODEL, dividend=tp.Dividends([0.1], cash=95)), 120),
    ],
    ids=["wild", "still", "starts_beyond", "far", "absorbed", "ruined"],
)
def test_a_poor_table_leaves_no_bias(model, barrier):
    payoff = tp.Barrier(tp.Put(105), "up_out", barrier, dates=WEEKS, rebate=1)
    plain, hedged = plain_and_hedged(model, payoff, tp.Trapezoidal(), 2**17)
    assert abs(hedged.value - plain.value) <= 4 * np.hypot(hedged.rmse, plain.rmse) + 1e-9
    assert hedged.levels.variance <= plain.levels.variance + 1e-12


def test_a_book_hedges_each_trade_to_its_own_maturity():
    dates = every(10, 0.5)
    short = tp.Barrier(CALL, "up_out", 120, dates=dates[:-1])
    long = tp.Barrier(CALL, "down_out", 90, dates=every(12, 1))
    alone = [
        tp.price(MODEL, *terms, tol=1e-3, estimator=tp.MLQMC(conditional=True), seed=2)
        for terms in ((short, 0.5), (long, 1))
    ]
    book = tp.Book({"short": (2, short, 0.5), "long": (-1, long, 1)})
    result = tp.price(MODEL, book, tol=3e-3, estimator=HEDGED, seed=1)
    plain = tp.price(MODEL, book, estimator=tp.MonteCarlo(steps=1, paths=4096), seed=1)
    assert result.levels.variance < plain.levels.variance / 100
    assert abs(result.value - (2 * alone[0].value - alone[1].value)) <= 4 * np.hypot(3e-3, 2.3e-3)


def test_the_default_takes_the_hedge_only_where_there_is_one():
    payoff = tp.Barrier(CALL, "up_out", 120, dates=WEEKS)
    assert tp.price(LOCAL_VOL, payoff, 0.5, tol=0.01, seed=1).estimator.control == HEDGE
    levered = tp.price(LEVERED, payoff, 0.5, tol=0.1, estimator=HEDGED, seed=1)
    assert levered.estimator.control == tp.Twin(kind="learned")
