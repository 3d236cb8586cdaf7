"""Prices and paths under curves, dividends and surfaces."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.stats import norm

import twinpath as tp
from cases.market import CASES, LEVERAGE, LEVERED, LOCAL_VOL, RATES, TERM_BLACK, TERM_HESTON
from support import (
    BATES,
    BS,
    CALL,
    CEV,
    HESTON,
    LSV,
    MERTON,
    MODELS,
    SABR,
    assert_mean,
    assert_same_bits,
    check_price,
    name_of,
    slope,
)

TIMES = [0.3, 0.55, 1]
SHARES = tp.Dividends([0.3, 1], fraction=[0.02, 0.05], rate=tp.Curve([0.4, 1], [0.01, 0]))
BURSTS = tp.Curve(TIMES, [0, 6, 0.5])
TERM_BATES = tp.Bates(
    **vars(TERM_HESTON) | {"dividend": SHARES}, jump_intensity=BURSTS, jump_mean=-0.1, jump_std=0.1
)
WITH_FORMULAS = [
    replace(TERM_BLACK, dividend=SHARES),
    replace(CEV, sigma=tp.Curve(TIMES, [4, 0, 2]), rate=RATES, dividend=SHARES),
    replace(MERTON, jump_intensity=BURSTS, rate=RATES),
    replace(HESTON, xi=tp.Curve(TIMES, [0, 0.3, 0]), rho=tp.Curve(TIMES, [0.5, -1, 0])),
    replace(TERM_HESTON, xi=tp.Curve(TIMES, [0.5, 1.1, 0.8])),
    TERM_BATES,
]
SCHEMES = [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Trapezoidal()]


@pytest.mark.parametrize("name", CASES)
def test_known_prices(name):
    model, payoff, maturity, value, slack = CASES[name]
    tol = value * {"local_weekly_up_out": 4e-3, "levered_up_out": 4e-3}.get(name, 1e-3)
    check_price(model, payoff, value, tol, maturity=maturity, uncertainty=slack)


@pytest.mark.parametrize("name", ["term_black_call", "term_heston_call", "term_heston_digital"])
def test_known_formulas(name):
    model, payoff, maturity, value, _ = CASES[name]
    assert tp.exact_price(model, payoff, maturity) == pytest.approx(value, rel=2e-8)


def digital_by_riccati(model, strike, maturity):
    """Integrate the equations numerically, so that no logarithm needs a branch."""
    u, weights = np.polynomial.legendre.leggauss(400)
    u, weights = 60 * (u + 1), 60 * weights
    s, state = 1j * u, np.zeros(2 * len(u), dtype=complex)
    edges = [maturity, *reversed(model.rho.times[:-1]), 0]
    for end, start in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        kappa, theta, xi, rho = (c(end) for c in (model.kappa, model.theta, model.xi, model.rho))

        def rates(_, y, kappa=kappa, theta=theta, xi=xi, rho=rho):
            b = y[: len(u)]
            change = (xi * b) ** 2 / 2 - (kappa - rho * xi * s) * b + s * (s - 1) / 2
            return np.concatenate([change, kappa * theta * b])

        state = solve_ivp(rates, (start, end), state, rtol=1e-10, atol=1e-12).y[:, -1]
    moment = np.exp(model.v0 * state[: len(u)] + state[len(u) :] + s * np.log(model.spot / strike))
    return 0.5 + weights @ (moment / s).real / np.pi


def test_the_piecewise_formula_where_the_correlation_swings():
    times = [1, 4, 5, 10]
    model = tp.Heston(
        spot=100,
        v0=0.09,
        kappa=tp.Curve(times, [0.1, 0, 6, 0.3]),
        theta=tp.Curve(times, [0.2, 0.1, 0.05, 0.1]),
        xi=tp.Curve(times, [0.4, 1.5, 0, 0.9]),
        rho=tp.Curve(times, [0.9, -0.9, 0.2, 0.8]),
    )
    for strike in (40, 130):
        expected = digital_by_riccati(model, strike, 10)
        assert tp.exact_price(model, tp.DigitalCall(strike), 10) == pytest.approx(
            expected, abs=1e-7
        )


@pytest.mark.parametrize("model", WITH_FORMULAS, ids=name_of)
@pytest.mark.parametrize(
    "estimator",
    [
        None,
        *(tp.MLQMC(scheme) for scheme in SCHEMES),
        tp.MLQMC(tp.Trapezoidal(), tp.Twin(), antithetic=True, refinement=2),
        tp.MLQMC(tp.Accelerated(tp.Euler(), tp.Twin("lognormal")), parity=True),
        tp.MonteCarlo(tp.Trapezoidal(), steps=13),
    ],
    ids=str,
)
def test_every_scheme_meets_the_formula(model, estimator):
    option = tp.Call([90, 110])
    expected = tp.exact_price(model, option, 1)
    slack = 0.02 if isinstance(estimator, tp.MonteCarlo) else 0
    check_price(model, option, expected, 0.06, estimator=estimator, uncertainty=slack)


@pytest.mark.parametrize("name", ["local_call", "levered_call", "heston_dividends", "one_dividend"])
@pytest.mark.parametrize("scheme", SCHEMES, ids=name_of)
@pytest.mark.parametrize("options", [{}, {"control": tp.Twin(), "conditional": True}], ids=len)
def test_every_scheme_meets_the_known_price(name, scheme, options):
    model, payoff, _, value, slack = CASES[name]
    check_price(
        model, payoff, value, 0.015, uncertainty=slack, estimator=tp.MLQMC(scheme, **options)
    )


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_flat_curves_give_the_constant_models_bits(model):
    names = [field.name for field in fields(model) if "Curve" in field.type]
    assert "rate" in names
    flat = replace(model, **{name: tp.Curve(TIMES, [vars(model)[name]] * 3) for name in names})
    payoff = tp.Barrier(CALL, "down_out", 85)
    assert_same_bits(*(tp.price(one, payoff, 1, tol=0.2, seed=1) for one in (model, flat)))


def test_a_flat_surface_gives_the_constant_models_price():
    flat = tp.Surface([0, 1], [50, 150], np.full((2, 2), 0.2))
    lookback = tp.exact_price(BS, tp.LookbackPut(), 1)
    for sigma in (0.2, flat):
        assert tp.exact_price(tp.LocalVol(100, sigma, 0.05), tp.LookbackPut(), 1) == lookback
    scaled = replace(LSV, v0=LSV.v0 / 25, theta=LSV.theta / 25, xi=LSV.xi / 25 ** (1 - LSV.gamma))
    expected = tp.price(scaled, CALL, 1, tol=2e-3, seed=2)
    check_price(replace(LSV, leverage=flat), CALL, expected.value, 4e-3, uncertainty=6e-3)


def test_a_surface_that_is_a_power_gives_the_cev_price():
    spots = np.geomspace(1, 1000, 600)
    model = tp.LocalVol(100, tp.Surface([0], spots, [2.5 / np.sqrt(spots)]), 0.03, 0.01)
    option = tp.Put([60, 100, 150])
    check_price(model, option, tp.exact_price(CEV, option, 1), 2e-3, uncertainty=2e-4)
    undone = tp.Surface([0], spots, [0.1 * np.sqrt(spots)])
    model = tp.LocalStochasticVol(
        **vars(HESTON) | {"v0": 4, "theta": 100 * HESTON.theta, "xi": 10 * HESTON.xi},
        beta=0.5,
        leverage=undone,
    )
    check_price(model, option, tp.exact_price(replace(HESTON, v0=0.04), option, 1), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", [LOCAL_VOL, LEVERED], ids=name_of)
def test_a_surface_keeps_weak_order_two(model):
    smooth = tp.Terminal(lambda x: np.log(x[0] / 100) ** 2)
    estimator = tp.MLQMC(tp.Trapezoidal(), refinement=2, base_steps=2)
    report = tp.level_report(model, smooth, 1, estimator=estimator, levels=5, paths=2**20, seed=1)
    assert slope(report.steps[1:], report.mean[1:]) < -1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [TERM_BATES, LEVERED, replace(SABR, nu=tp.Curve(TIMES, [0.5, 0, 1]), rho=TERM_HESTON.rho)],
    ids=name_of,
)
@pytest.mark.parametrize("payoff", [CALL, tp.Barrier(CALL, "down_out", 85)], ids=name_of)
def test_levels_telescope(model, payoff):
    estimator = tp.MLMC(tp.Trapezoidal())
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=3, paths=10**5, seed=1)
    assert np.all(report.consistency < 1)


def test_each_cash_flow_is_discounted_on_the_curve():
    coupons = tp.Product(lambda path: [(0.5, 10 + 0 * path(0.25)), (1.5, path(1))])
    result = check_price(
        TERM_BLACK, coupons, 10 * np.exp(-0.01) + 100 * np.exp(-0.05), 0.01, maturity=None
    )
    assert result.cash_flows.amount[0] == pytest.approx(10)
    book = tp.Book({str(t): (1, CALL, t) for t in (0.1, 0.6, 3)})
    expected = sum(tp.exact_price(TERM_HESTON, CALL, t) for t in (0.1, 0.6, 3))
    check_price(TERM_HESTON, book, expected, 0.02, maturity=None)


def test_a_rebate_earns_the_curves_interest():
    """With no growth and one volatility, the time of a hit has a known density."""
    rates = tp.Curve([0.4, 1], [0.5, -0.2])
    model, gap = tp.BlackScholes(spot=100, sigma=0.2, rate=rates, dividend=rates), np.log(1.1)

    def paid(t):
        density = gap / (0.2 * t**1.5) * norm.pdf((gap + 0.02 * t) / (0.2 * t**0.5))
        return density * np.exp(-0.5 * min(t, 0.4) + 0.2 * max(t - 0.4, 0))

    touch = tp.Barrier(tp.Call(1000), "up_out", 110, rebate=1)
    for estimator in (tp.MLQMC(tp.LogEuler()), tp.MLMC(control=tp.Twin())):
        check_price(model, touch, quad(paid, 0, 1, points=[0.4])[0], 1e-3, estimator=estimator)


@pytest.mark.slow
@pytest.mark.parametrize("fixings", [None, [0.3, 0.7, 1]])
@pytest.mark.parametrize("model", [WITH_FORMULAS[0], TERM_BATES], ids=name_of)
def test_an_asians_controls_know_the_curves(model, fixings):
    asian = tp.AsianCall(98, fixings)
    plain = tp.price(model, asian, 1, tol=5e-3, estimator=tp.MLQMC(tp.Trapezoidal()), seed=2)
    for estimator in (None, tp.MLQMC(tp.Trapezoidal(), tp.Twin(), parity=True)):
        check_price(
            model, asian, plain.value, 5e-3, uncertainty=3 * plain.rmse, estimator=estimator
        )


@pytest.mark.parametrize("scheme", SCHEMES, ids=name_of)
def test_a_dividend_comes_before_its_date_is_observed_and_can_knock_out(scheme):
    model = tp.BlackScholes(spot=100, sigma=0, dividend=tp.Dividends([0.5, 1], [10, 4], [0, 0.1]))
    estimator = tp.MLMC(scheme)
    for payoff, expected in [
        (tp.Call(70), 7),
        (tp.AsianCall(0, [0.5, 1]), (90 + 77) / 2),
        (tp.AsianCall(0), 95),
        (tp.LookbackPut(100), 23),
        (tp.Barrier(tp.Call(70), "down_out", 78), 0),
        (tp.Barrier(tp.Call(70), "down_out", 76), 7),
        (tp.Barrier(tp.Call(70), "down_in", 91, dates=[0.5]), 7),
    ]:
        check_price(model, payoff, expected, 1e-3, uncertainty=1e-9, estimator=estimator)


@pytest.mark.parametrize("model", [BS, HESTON, CEV, LOCAL_VOL, BATES], ids=name_of)
@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
def test_a_dividend_that_cannot_be_paid_absorbs(model, scheme):
    broke = replace(model, dividend=tp.Dividends([0.5], 110))
    path = tp.simulate(broke, 1, steps=4, paths=1000, scheme=scheme, seed=1).values[..., 0]
    dead = path[:, 2] == 0
    assert 0.5 < dead.mean() < 0.9
    assert np.all(path[dead, 2:] == 0)


def test_a_digital_with_a_dividend_on_its_last_day():
    paying = replace(LOCAL_VOL, dividend=tp.Dividends([1], 5, rate=0.01))
    expected = tp.price(LOCAL_VOL, tp.DigitalCall(105), 1, tol=3e-4, seed=2)
    check_price(paying, tp.DigitalCall(100), expected.value, 1e-3, uncertainty=1e-3)


def test_paths_keep_their_dates_and_step_to_the_knots_between():
    model = WITH_FORMULAS[0]
    paths = tp.simulate(model, 1, steps=3, paths=10**5, scheme=tp.LogEuler(), seed=1)
    assert paths.times == pytest.approx([0, 1 / 3, 2 / 3, 1])
    for time, values in zip(paths.times[1:], paths.values[:, 1:, 0].T, strict=True):
        discount = tp.exact_price(model, tp.DigitalCall(0), time)
        assert_mean(
            discount * np.maximum(values - 95, 0), tp.exact_price(model, tp.Call(95), time), 0.06
        )
    with pytest.raises(ValueError, match="every knot and dividend date"):
        tp.simulate(model, 1, steps=3, paths=1, increments=np.zeros((1, 3, 1)))


def test_strong_orders_with_events_between_the_steps():
    model = replace(LOCAL_VOL, dividend=tp.Dividends([0.31], 3), rate=tp.Curve([0.7, 1], [0, 0.1]))
    found = tp.strong_error(
        model, 1, schemes=[tp.Euler(), tp.Milstein()], steps=[8, 16, 32, 64], reference_steps=4096,
        reference=tp.Milstein(), paths=4000, seed=1,
    )  # fmt: skip
    assert found.expected_order == (0.5, 0.75)
    assert found.terminal_order == pytest.approx(found.expected_order, abs=0.1)


def test_qe_takes_curves_but_no_surface():
    estimator = tp.MLQMC(tp.QE())
    check_price(TERM_BATES, CALL, tp.exact_price(TERM_BATES, CALL, 1), 0.02, estimator=estimator)
    with pytest.raises(ValueError, match="cannot take a surface"):
        tp.price(replace(LEVERED, leverage=LEVERAGE), CALL, 1, estimator=estimator)
