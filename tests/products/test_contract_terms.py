"""Rebates, second levels and seasoning, against QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

import twinpath as tp
from cases.term_sheets import every
from peers.quantlib import MONTHS, black_process
from support import BATES, CALL, CEV, HESTON, SABR, check_price, name_of

MODEL = tp.BlackScholes(spot=100, sigma=0.25, rate=0.05, dividend=0.02)
EXERCISE = ql.EuropeanExercise(MONTHS[-1])
PLAIN = tp.MLMC(tp.LogEuler())
OPTIONS = pytest.mark.parametrize("option", [tp.Call(95), tp.Put(105)], ids=name_of)


def quantlib(instrument, engine):
    instrument.setPricingEngine(engine(black_process(MODEL)))
    return instrument.NPV()


def side(payoff):
    return ql.Option.Call if name_of(payoff).endswith("Call") else ql.Option.Put


def vanilla(option):
    return ql.PlainVanillaPayoff(side(option), option.strike)


def check_formula_and_paths(payoff, expected):
    assert tp.exact_price(MODEL, payoff, 1) == pytest.approx(expected, abs=1e-8)
    check_price(MODEL, payoff, expected, 2e-3, uncertainty=1e-8)
    check_price(MODEL, payoff, expected, 0.02, estimator=PLAIN)


@OPTIONS
@pytest.mark.parametrize("kind", ["DownOut", "DownIn", "UpOut", "UpIn"])
def test_rebates(option, kind):
    level = 85 if "Down" in kind else 120
    peer = ql.BarrierOption(getattr(ql.Barrier, kind), level, 8, vanilla(option), EXERCISE)
    expected = quantlib(peer, ql.AnalyticBarrierEngine)
    check_formula_and_paths(tp.Barrier(option, kind, level, rebate=8), expected)


@OPTIONS
@pytest.mark.parametrize("kind", ["Out", "In"])
def test_double_barriers(option, kind):
    knock = getattr(ql.DoubleBarrier, f"Knock{kind}")
    peer = ql.DoubleBarrierOption(knock, 75, 130, 0, vanilla(option), EXERCISE)
    expected = quantlib(peer, ql.AnalyticDoubleBarrierEngine)
    check_formula_and_paths(tp.DoubleBarrier(option, kind, 75, 130), expected)


def test_a_double_barriers_rebate_is_paid_at_the_hit():
    """The value of 1 at the exit solves an ODE, whose sine series takes off the exits after T."""
    a, b, variance = np.log(0.75), np.log(1.3), MODEL.sigma**2
    tilt = (MODEL.rate - MODEL.dividend) / variance - 0.5
    waves = np.arange(1, 50) * np.pi / (b - a)
    root = np.sqrt(tilt**2 + 2 * MODEL.rate / variance)
    ever = np.exp(tilt * a) * np.sinh(root * b) - np.exp(tilt * b) * np.sinh(root * a)
    weights = waves * (np.exp(tilt * a) - np.cos(waves * (b - a)) * np.exp(tilt * b))
    decays = waves**2 + root**2
    later = 2 / (b - a) * weights / decays * np.sin(-waves * a) * np.exp(-variance * decays / 2)
    expected = 10 * (ever / np.sinh(root * (b - a)) - later.sum())
    check_formula_and_paths(tp.DoubleBarrier(tp.Call(200), "out", 75, 130, rebate=10), expected)


@pytest.mark.parametrize(
    "payoff",
    [
        tp.LookbackCall(110),
        tp.LookbackCall(90),
        tp.LookbackCall(105, 115),
        tp.LookbackCall(125, 115),
        tp.LookbackPut(90),
        tp.LookbackPut(105, 85),
        tp.LookbackCall(extreme=88),
        tp.LookbackPut(extreme=112),
    ],
    ids=repr,
)
def test_lookbacks(payoff):
    extreme = payoff.extreme or 100
    if payoff.strike is None:
        peer = ql.ContinuousFloatingLookbackOption(
            extreme, ql.FloatingTypePayoff(side(payoff)), EXERCISE
        )
        expected = quantlib(peer, ql.AnalyticContinuousFloatingLookbackEngine)
    else:
        peer = ql.ContinuousFixedLookbackOption(extreme, vanilla(payoff), EXERCISE)
        expected = quantlib(peer, ql.AnalyticContinuousFixedLookbackEngine)
    check_formula_and_paths(payoff, expected)


def test_a_spot_beyond_the_extreme_so_far_replaces_it():
    for seasoned in (tp.LookbackCall(extreme=110), tp.LookbackCall(95, 90)):
        expected = tp.exact_price(MODEL, tp.LookbackCall(seasoned.strike), 1)
        check_formula_and_paths(seasoned, expected)


@pytest.mark.parametrize("kind", [tp.AsianCall, tp.AsianPut])
@pytest.mark.parametrize("past", [[90, 96, 120], [300, 300, 300]])
def test_a_seasoned_asian_with_one_fixing_left_is_a_vanilla(kind, past):
    strike = 400 - sum(past)
    expected = tp.exact_price(HESTON, (tp.Call if kind is tp.AsianCall else tp.Put)(strike), 1) / 4
    check_price(HESTON, kind(100, [1], past=past), expected, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", [CEV, SABR, HESTON, BATES], ids=name_of)
@pytest.mark.parametrize(
    "payoff",
    [
        tp.Barrier(CALL, "up_out", 120, rebate=5),
        tp.Barrier(tp.Put(100), "down_in", 85, dates=every(4, 1), rebate=2),
        tp.DoubleBarrier(CALL, "out", 80, 130, rebate=1),
        tp.LookbackCall(110, 105),
        tp.LookbackPut(extreme=110),
    ],
    ids=["rebate", "discrete", "double", "fixed_strike", "seasoned"],
)
def test_the_defaults_substitutes_agree_with_plain_paths(model, payoff):
    plain = tp.price(model, payoff, 1, tol=0.02, estimator=tp.MLQMC(), seed=2)
    check_price(model, payoff, plain.value, 0.01, uncertainty=4 * plain.rmse)


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (tp.Barrier(CALL, "down_out", 100, rebate=3), 3),
        (tp.Barrier(CALL, "up_out", 90, dates=[0, 1], rebate=3), 3),
        (tp.DoubleBarrier(CALL, "out", 105, 120, rebate=3), 3),
        (tp.DoubleBarrier(tp.Call(130), "out", 80, 120), 0),
    ],
)
def test_what_is_already_decided_has_no_error(payoff, expected):
    result = tp.price(HESTON, payoff, 1)
    assert (result.value, result.rmse) == (pytest.approx(expected), 0)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        (lambda: tp.DoubleBarrier(CALL, "out", 120, 80), "lower"),
        (lambda: tp.DoubleBarrier(CALL, "up_out", 80, 120), "kind"),
        (lambda: tp.Barrier(CALL, "up_out", 120, dates=[]), "dates must hold 1 to"),
        (lambda: tp.Barrier(CALL, "up_out", 120, dates=[0.5, 2]), "dates must be in"),
        (lambda: tp.Barrier(CALL, "up_out", 120, rebate=np.nan), "rebate"),
        (lambda: tp.LookbackCall(extreme=np.inf), "extreme"),
        (lambda: tp.AsianCall(100, past=[90]), "past"),
        (lambda: tp.AsianCall(100, [-0.5, 1]), "past"),
    ],
)
def test_bad_terms_are_named(payoff, message):
    with pytest.raises(ValueError, match=message):
        tp.price(MODEL, payoff(), 1)


def test_a_seasoned_asian_beyond_the_limit_is_refused_by_the_callers_strike():
    with pytest.raises(ValueError, match=r"^strike = 9e\+49 is too far from the past fixings"):
        tp.AsianCall(9e49, [1], past=[1, 1])
