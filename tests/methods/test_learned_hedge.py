"""A learned hedge has a mean of zero under every model, and takes out most of the variance."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases import desk, term_sheets
from cases.fitted import INDEX_HESTON
from cases.term_sheets import every
from cases.workloads import heston_as_sde
from support import BATES, BS, CALL, CEV, MERTON, MODELS, assert_agrees, assert_same_bits, name_of

LEARNED = tp.Twin(kind="learned")
HEDGED = tp.MLMC(tp.Trapezoidal(), LEARNED, refinement=2)
PAIR = tp.MultiAsset([INDEX_HESTON, replace(MERTON, rate=0.03)], [[1, 0.5], [0.5, 1]])


def with_and_without(model, payoff, maturity, scheme, steps=32, paths=100_000):
    """On one coarse grid the two have the same bias, so any gap is the hedge's own mean."""
    return [
        tp.price(
            model,
            payoff,
            maturity,
            estimator=tp.MonteCarlo(scheme, control, steps=steps, paths=count),
            seed=seed,
        )
        for seed, control, count in ((1, LEARNED, paths), (2, None, 8 * paths))
    ]


def assert_same_mean(hedged, plain, gain):
    assert abs(hedged.value - plain.value) <= 4 * np.hypot(hedged.rmse, plain.rmse)
    assert gain * hedged.levels.variance[0] < plain.levels.variance[0]


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
def test_it_adds_no_bias_under_any_model_or_scheme(model, scheme):
    note = term_sheets.autocallable(every(4, 1), [100] * 4, 8 * every(4, 1), 70)
    assert_same_mean(*with_and_without(model, note, 1, scheme), gain=3)


@pytest.mark.parametrize(
    ("model", "payoff", "gain"),
    [
        (BATES, tp.AsianCall(100), 10),
        (CEV, tp.LookbackPut(), 3),
        (MERTON, tp.Barrier(CALL, "up_out", 130), 2),
        (BATES, term_sheets.variance_swap(every(32, 1), 0.04), 5),
        (INDEX_HESTON, term_sheets.cliquet(every(4, 1), -0.04, 0.04, 0), 5),
        (PAIR, desk.asian(2), 10),
        (PAIR, tp.Terminal(lambda x: np.min(x) > 90), 3),
        (BS, tp.Book({"long": (2, CALL, 1), "short": (-1, tp.DigitalPut(90), 0.5)}), 20),
    ],
    ids=name_of,
)
def test_it_serves_any_payoff(model, payoff, gain):
    maturity = None if isinstance(payoff, tp.Book) else 1
    assert_same_mean(*with_and_without(model, payoff, maturity, tp.Trapezoidal()), gain)


def test_it_serves_an_sde():
    model = heston_as_sde(INDEX_HESTON)
    assert_same_mean(*with_and_without(model, tp.Put(90), 1, tp.Euler()), gain=5)


def test_every_strike_and_cash_flow_is_hedged_without_bias():
    strikes = tp.Call([80, 95, 100, 105, 130])
    result = tp.price(BATES, strikes, 1, tol=0.03, estimator=HEDGED, seed=1)
    assert_agrees(result, tp.exact_price(BATES, strikes, 1), 0.03)
    hedged, plain = with_and_without(BS, desk.phoenix(1, [3.0]), 3, tp.LogEuler())
    error = np.hypot(hedged.cash_flows.rmse, plain.cash_flows.rmse)
    assert np.all(np.abs(hedged.cash_flows.value - plain.cash_flows.value) <= 4 * error)
    assert hedged.cash_flows.value.sum() == pytest.approx(hedged.value)


def test_a_hedge_from_other_inputs_is_still_unbiased():
    plan = tp.price(BS, tp.DigitalCall(100), 1, tol=4e-4, estimator=HEDGED, seed=1).plan
    other = replace(BS, sigma=0.45, spot=80), tp.DigitalCall(100), 1
    assert_agrees(tp.price(*other, plan=plan), tp.exact_price(*other), 0.01)


def test_the_default_trains_only_where_that_pays():
    model, payoff, maturity, *_ = desk.case_of("heston/phoenix")
    easy, hard = (tp.price(model, payoff, maturity, tol=tol, seed=1) for tol in (0.5, 0.02))
    assert easy.estimator.control != LEARNED
    assert hard.estimator.control == LEARNED
    sampled = np.dot(hard.levels.samples, hard.levels.cost)
    assert 1.1 * sampled < hard.cost < 4 * sampled, "training is counted, and is sized to the job"


def test_its_bits_depend_on_neither_threads_nor_workers():
    question = (*desk.case_of("bates/phoenix")[:3],)
    first = tp.price(*question, tol=0.02, seed=1, threads=1)
    stored = tp.Estimator.from_dict(json.loads(json.dumps(first.estimator.to_dict())))
    assert stored.control == LEARNED
    with ThreadPoolExecutor(2) as pool:
        again = tp.price(*question, tol=0.02, seed=1, threads=2, estimator=stored, executor=pool)
    assert_same_bits(first, replace(again, cost=first.cost))


def test_a_rare_loss_is_not_missed_for_the_small_variance_of_the_rest():
    """The note is nearly always called within weeks, and otherwise may lose most of its value."""
    dates = 0.02 + np.arange(9) / 4
    note = term_sheets.autocallable(dates, [87] * 9, 8 * dates, 65)
    model = desk.MARKETS["heston"]
    plain = tp.MonteCarlo(tp.Trapezoidal(), steps=64, paths=2_000_000)
    expected = tp.price(model, note, estimator=plain, seed=0)
    for seed in range(1, 9):
        result = tp.price(model, note, tol=5e-3, estimator=HEDGED, seed=seed)
        assert_agrees(result, expected.value, 5e-3, 3 * expected.rmse)


def test_it_is_refused_with_conditioning():
    with pytest.raises(ValueError, match="conditional"):
        tp.price(INDEX_HESTON, CALL, 1, estimator=replace(HEDGED, conditional=True))
