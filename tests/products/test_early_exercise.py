"""Bermudans and Americans against published prices, QuantLib and what theory says of them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import twinpath as tp
from cases.exercise import AMERICAN_PUT, BLACK, CASES, FITTED, max_call
from cases.market import LEVERED, LOCAL_VOL, TERM_BLACK, TERM_HESTON
from cases.term_sheets import every
from peers import exercise as grids
from support import (
    BATES,
    BS,
    CALL,
    HESTON,
    MERTON,
    MODELS,
    assert_agrees,
    assert_same_bits,
    memory_growth,
    name_of,
)

PUT = tp.Put(100)
QUARTERLY_PUT = tp.Bermudan(PUT, every(4, 1))


def check_bounds(model, right, maturity, expected, tol, uncertainty=0.0, **options):
    """The bounds must hold the truth, and be no wider than the error bar explains."""
    result = tp.price(model, right, maturity, tol=tol, seed=1, **options)
    assert_agrees(result, expected, tol, uncertainty)
    slack = uncertainty + 1e-12 * np.abs(expected)
    assert np.all((result.lower - slack <= expected) & (expected <= result.upper + slack)), result
    assert np.all((result.lower <= result.value) & (result.value <= result.upper))
    assert np.all(result.upper - result.lower <= 8 * tol)
    return result


@pytest.mark.parametrize(
    "name", [*CASES, *(pytest.param(name, marks=pytest.mark.slow) for name in FITTED)]
)
def test_known_prices(name):
    _, *question, price, uncertainty = (CASES | FITTED)[name]
    check_bounds(*question, price, 2e-3 * price, uncertainty)


@pytest.mark.parametrize(
    ("changes", "option", "maturity"),
    [
        ({"spot": 40}, PUT, 1),
        ({"spot": 81}, PUT, 1),
        ({"spot": 83}, PUT, 1),
        ({"spot": 140}, PUT, 1),
        ({"sigma": 1.5}, PUT, 3),
        ({"sigma": 0.1, "rate": 0.1}, PUT, 1),
        ({"dividend": 0.08}, CALL, 2),
        ({}, PUT, 1 / 12),
        ({}, PUT, 10),
    ],
)
def test_americans_against_quantlibs_fixed_point(changes, option, maturity):
    model, right = replace(BS, **changes), tp.American(option)
    check_bounds(model, right, maturity, grids.fixed_point(model, right, maturity), 0.02, 1e-6)


@pytest.mark.parametrize(
    ("model", "right"),
    [
        (replace(BS, rate=-0.02), tp.American(CALL)),
        (replace(BS, rate=-0.02, dividend=-0.06), AMERICAN_PUT),
        (tp.CEV(spot=100, sigma=3, beta=0.5, rate=0.1, dividend=0.1), AMERICAN_PUT),
        (tp.SABR(forward=100, alpha=2, beta=0.5, nu=0.5, rho=-0.4, rate=0.1), QUARTERLY_PUT),
        (HESTON, QUARTERLY_PUT),
        pytest.param(BATES, QUARTERLY_PUT, marks=pytest.mark.slow),
    ],
    ids=name_of,
)
def test_against_quantlibs_differences(model, right):
    nodes = 400 if model.dimension == 1 else 100
    fine, coarse = (grids.differences(model, right, 1, n) for n in (nodes, nodes // 2))
    assert abs(fine - coarse) < 0.02
    result = check_bounds(model, right, 1, fine, 0.015, abs(fine - coarse))
    assert result.lower > tp.price(model, right.option, 1, tol=5e-3, seed=1).value


def test_a_put_under_a_rare_crash():
    """d'Halluin, Forsyth and Labahn (2004) give 3.2412."""
    jumps = {"jump_intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45}
    check_bounds(replace(MERTON, sigma=0.15, **jumps), AMERICAN_PUT, 0.25, 3.2412, 6e-3, 1e-4)


@pytest.mark.parametrize("model", [*MODELS, LOCAL_VOL, LEVERED, TERM_HESTON], ids=name_of)
def test_a_call_without_dividends_is_european(model):
    """As a Terminal it is not known to be, so its policy has to find that out."""
    if not isinstance(model, tp.SABR):
        model = replace(model, dividend=0)
    european = tp.price(model, CALL, 1, tol=0.01, seed=1)
    american = tp.price(model, tp.American(CALL), 1, tol=0.01, seed=1)
    assert (american.value, american.rmse) == (european.value, european.rmse)
    assert american.boundary.plot().texts[0].get_text() == "never exercised early"
    gain = tp.Terminal(lambda x: np.ravel(x)[0] - 100)
    check_bounds(model, tp.Bermudan(gain, every(3, 1)), 1, european.value, 0.06, 0.03)


def test_an_equation_and_a_flat_surface_match_the_model_that_they_spell():
    equation = tp.SDE(
        x0=100, drift=lambda t, x, eps: 0.03 * x, diffusion=lambda t, x, eps: 0.15 * x, rate=0.03
    )
    flat = tp.Surface([0, 1], [50, 150], np.full((2, 2), 0.15))
    for model in (equation, tp.LocalVol(spot=100, sigma=flat, rate=0.03)):
        check_bounds(model, AMERICAN_PUT, 1, CASES["american_put"].price, 0.01)


def test_curves_act_as_a_change_of_time():
    """The clock runs three times as fast after the first half year."""
    model = tp.BlackScholes(
        spot=100,
        sigma=tp.Curve([0.5, 1], 0.2 * np.sqrt([1, 3])),
        rate=tp.Curve([0.5, 1], [0.05, 0.15]),
    )
    check_bounds(model, AMERICAN_PUT, 1, grids.fixed_point(BS, AMERICAN_PUT, 2), 0.01)


@pytest.mark.parametrize(("time", "spot"), [(1, 100), (1e-4, 93), (1e-12, 93)])
def test_a_dividend_at_either_end(time, spot):
    """A call is exercised the instant before one at maturity, and held through one today."""
    model = replace(BS, dividend=tp.Dividends([time], cash=7))
    expected = tp.exact_price(replace(BS, spot=spot), tp.Call(90), 1)
    check_bounds(model, tp.American(tp.Call(90)), 1, expected, 5e-3, 1e-4)
    if spot < 100:
        assert_agrees(tp.price(model, tp.Call(90), 1, tol=5e-3, seed=1), expected, 5e-3, 1e-4)


def test_an_american_digital_is_a_touch():
    """Its dates' spacing costs the root of itself, where a put's costs the first power."""
    touch = tp.Barrier(tp.Call(1e6), "up_out", 120, rebate=1)
    digital = tp.American(tp.Terminal(lambda x: np.where(x > 120, 1.0, 0.0)))
    check_bounds(BS, digital, 1, tp.exact_price(BS, touch, 1), 0.01)


def test_without_noise_the_best_date_is_found():
    """100 (exp(-0.05 t) - exp(-0.1 t)) has its peak at 20 log 2."""
    check_bounds(replace(BS, sigma=0, dividend=0.1), AMERICAN_PUT, 30, 25, 0.05)


def test_today_counts_only_if_it_is_a_date():
    deep = replace(BS, spot=20)
    check_bounds(deep, tp.Bermudan(PUT, [0, 0.5, 1]), None, 80, 0.01)
    check_bounds(deep, tp.Bermudan(PUT, [1, 0.5, 0.5]), None, 100 * np.exp(-0.025) - 20, 0.01)
    assert tp.price(deep, AMERICAN_PUT, 0).value == 80


def test_a_geometric_basket_is_one_asset():
    assets, correlation = 6, 0.4
    basket = tp.MultiAsset([BS] * assets, correlation + (1 - correlation) * np.eye(assets))
    sigma = 0.2 * np.sqrt(correlation + (1 - correlation) / assets)
    one = replace(BS, sigma=sigma, dividend=(0.2**2 - sigma**2) / 2)
    put = tp.Bermudan(tp.Terminal(lambda x: 100 - np.prod(x) ** (1 / assets)), every(4, 1))
    check_bounds(basket, put, 1, grids.differences(one, QUARTERLY_PUT, 1, 800), 0.01, 2e-4)


def test_strikes_and_maturities_each_have_their_own_policy():
    strikes, maturities = [90, 110], [0.5, 2]
    expected = [
        [grids.fixed_point(BS, tp.American(tp.Put(strike)), maturity) for strike in strikes]
        for maturity in maturities
    ]
    right = tp.American(tp.Put(strikes))
    boundary = check_bounds(BS, right, np.c_[maturities], np.array(expected), 0.02).boundary
    last = boundary.to_frame().reset_index().groupby("price").last()
    assert last["time"].tolist() == [0.5, 0.5, 2, 2]
    assert last["spot"].tolist() == pytest.approx(2 * strikes, rel=1e-3)


def test_the_boundary_is_where_holding_on_equals_exercise():
    def gain(spot):
        above = (np.log(spot / 100) + 0.035) / np.sqrt(0.02)
        held = 100 * np.exp(-0.025) * ndtr(np.sqrt(0.02) - above) - spot * ndtr(-above)
        return 100 - spot - held

    result = tp.price(BS, tp.Bermudan(PUT, [0.5, 1]), tol=1e-3, seed=1)
    assert result.boundary.times.tolist() == [0.5, 1]
    assert result.boundary.spots == pytest.approx([brentq(gain, 50, 100), 100], abs=0.1)
    assert result.boundary.exercises_below.all()
    (line,) = result.plot().lines
    assert np.array_equal(line.get_ydata(), result.boundary.spots)
    assert "within [" in str(result)
    assert "below" in str(result.boundary)


@pytest.mark.parametrize("estimator", [tp.MLMC(), tp.MLQMC(tp.Milstein(), base_steps=4)])
def test_the_bias_of_a_named_scheme_is_removed(estimator):
    model = replace(BS, sigma=0.6)
    expected = grids.differences(model, QUARTERLY_PUT, 1, 800)
    result = check_bounds(model, QUARTERLY_PUT, 1, expected, 0.03, 1e-3, estimator=estimator)
    assert len(result.levels.steps) > 1


@pytest.mark.parametrize("question", [max_call(2, 100), (BATES, QUARTERLY_PUT)])
def test_threads_do_not_change_a_bit(question):
    first, *others = (tp.price(*question, tol=0.05, seed=1, threads=n) for n in (1, 2, 5))
    for other in others:
        assert_same_bits(first, other)


@pytest.mark.parametrize("name", ["american_put", "max_call_2"])
def test_a_gap_that_stays_open_is_reported_with_a_true_interval(name):
    case = CASES[name]
    with pytest.warns(tp.ConvergenceWarning, match=r"the value lies in \[.*max_cost"):
        result = case.run(tol=1e-6, max_cost=3e7, seed=1)
    assert not result.converged
    assert result.cost < 6e7
    assert result.lower < case.price < result.upper < result.lower + 0.1
    assert case.deviation(result) < 4


@pytest.mark.slow
def test_the_five_assets_interval_is_inside_andersen_and_broadies():
    result = CASES["max_call_5"].run(tol=0.015, seed=1)
    assert 26.109 < result.lower < 26.174
    assert 26.138 < result.upper < 26.292


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["bermudan_put", "american_put", "dividend_call", "max_call_2", "heston_bermudan_put"]
)
def test_the_error_bar_is_true_over_seeds(name):
    case = CASES[name]
    results = [case.run(tol=2 * case.tol, seed=seed) for seed in range(100)]
    observed = np.mean([(result.value - case.price) ** 2 for result in results])
    reported = np.mean([result.rmse**2 for result in results])
    assert observed <= min(1.3 * reported, (2 * case.tol) ** 2)
    assert sum(result.lower <= case.price <= result.upper for result in results) >= 98


@pytest.mark.slow
def test_memory_does_not_grow_with_the_dates_times_the_paths():
    """All the training states of this basket would take 200 MB."""
    setup = """
basket = tp.MultiAsset([BS] * 30, np.eye(30))
put = tp.Terminal(lambda x: 100 - x.mean())
"""
    run = "tp.price(basket, tp.Bermudan(put, np.linspace(0, 1, size)), tol=10, seed=1)"
    assert memory_growth(run, (4, 400), setup) < 100_000


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tp.American(tp.AsianCall(100)), TypeError, "a Call, a Put or a Terminal"),
        (lambda: tp.Bermudan(AMERICAN_PUT, [1]), TypeError, "a Call, a Put or a Terminal"),
        (lambda: tp.Bermudan(PUT, []), ValueError, "dates"),
        (lambda: tp.Bermudan(PUT, [-1, 1]), ValueError, "dates"),
        (lambda: tp.Bermudan(PUT, [np.nan]), ValueError, "dates"),
        (lambda: tp.price(BS, AMERICAN_PUT), TypeError, "maturity must be given"),
        (lambda: tp.price(BS, QUARTERLY_PUT, 2), ValueError, "dates must end at maturity"),
        (lambda: tp.price(BS, QUARTERLY_PUT, [1, 2]), TypeError, "its own dates"),
        (lambda: tp.exact_price(BLACK, AMERICAN_PUT, 1), ValueError, "early exercise"),
        (
            lambda: tp.price(TERM_BLACK, tp.Book({"put": (1, AMERICAN_PUT, 1)})),
            ValueError,
            "trade 'put'.*early exercise",
        ),
        (
            lambda: tp.level_report(BS, AMERICAN_PUT, 1, estimator=tp.MLMC(), levels=2, paths=9),
            ValueError,
            "early exercise",
        ),
        (
            lambda: tp.price(BS, AMERICAN_PUT, 1, estimator=tp.MonteCarlo()),
            ValueError,
            "Leave estimator out",
        ),
        (
            lambda: tp.price(BS, tp.American(tp.Terminal(lambda x: np.sqrt(x - 90))), 1),
            tp.SimulationError,
            "NaN",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
