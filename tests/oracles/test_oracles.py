"""The oracles agree with closed forms and QuantLib, within the errors that they state."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, optimize, special, stats

import twinpath as tp
from oracles import contracts, payoffs, processes
from oracles.contracts import Contract, payment
from oracles.estimates import estimate
from oracles.induction import FINE, induct, on_ratio
from oracles.merton_series import merton_series
from oracles.processes import Asset, Diffusion

BS = tp.BlackScholes(spot=100, sigma=0.25, rate=0.05, dividend=0.02)
MERTON = tp.Merton(**vars(BS), jump_intensity=0.7, jump_mean=-0.1, jump_std=0.2)
TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()


def solved(model, payoff, maturity):
    return payoffs.solve(payoff, maturity, Asset(model), FINE)


def black_call(spot, strike, maturity, sigma=0.25, rate=0.05, dividend=0.02):
    """Return the value, delta, gamma, vega and rho."""
    deviation, kept = sigma * np.sqrt(maturity), np.exp(-dividend * maturity)
    d1 = (np.log(spot / strike) + (rate - dividend) * maturity) / deviation + deviation / 2
    delta, density = kept * special.ndtr(d1), kept * stats.norm.pdf(d1)
    owed = strike * np.exp(-rate * maturity) * special.ndtr(d1 - deviation)
    vega = spot * density * np.sqrt(maturity)
    return spot * delta - owed, delta, density / spot / deviation, vega, maturity * owed


def quantlib_process(model):
    ql.Settings.instance().evaluationDate = TODAY
    yields = (getattr(model.dividend, "rate", model.dividend), model.rate)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, DAYS)) for x in yields)
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model.sigma, DAYS)
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    return ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(vol))


def quantlib_value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize(
    ("sigma", "rate", "strike", "maturity"),
    [(0.25, 0.05, 110, 1), (0.2, 0, 101, 1 / 365), (3, 0.05, 100, 10), (0.01, 0.2, 145, 2)],
)
def test_a_call_and_its_greeks_are_within_their_stated_errors(sigma, rate, strike, maturity):
    model = replace(BS, sigma=sigma, rate=rate)

    def solve(name, move, resolution):
        moved = replace(model, **{name: getattr(model, name) + move})
        return payoffs.solve(tp.Call(strike), maturity, Asset(moved), resolution)

    by_sigma, by_rate = (functools.partial(solve, name) for name in ("sigma", "rate"))
    found = [estimate(by_sigma, order) for order in range(3)]
    found += [estimate(by_sigma, 0, 1, sigma), estimate(by_rate, 0, 1, min(sigma, 0.1))]
    exact = black_call(100, strike, maturity, sigma, rate)
    for (value, error), truth in zip(found, exact, strict=True):
        assert abs(value - truth) <= error + 1e-8
        assert error < 1e-5 * max(abs(truth), 0.1)


@pytest.mark.parametrize("option", [tp.Call(110), tp.Put(60)])
def test_jumps_on_the_grid_agree_with_mertons_series(option):
    side = 1 if isinstance(option, tp.Call) else -1
    series = merton_series(Asset(MERTON), option.strike, side, 2)
    assert solved(MERTON, option, 2) == pytest.approx(series, abs=1e-6)


def test_curves_and_proportional_dividends_act_through_their_integrals():
    paid = tp.Dividends([0.4], fraction=0.03, rate=0.02)
    curves = {"sigma": tp.Curve([0.5, 1], [0.1, 0.3]), "rate": tp.Curve([0.25, 1], [0.02, 0.06])}
    found = solved(replace(BS, dividend=paid, **curves), tp.Call(100), 1)
    assert found[0] == pytest.approx(black_call(97, 100, 1, 0.05**0.5)[0], abs=1e-7)


def test_a_short_period_before_a_long_one_loses_nothing():
    found = solved(replace(BS, sigma=tp.Curve([9.99, 10], [0.25, 0.25])), tp.Call(100), 10)
    assert found == pytest.approx(black_call(100, 100, 10)[:3], abs=1e-7)


def test_a_surface_is_linear_in_time():
    surface = tp.Surface([0.25, 1], [50, 150], [[0.2, 0.2], [0.5, 0.5]])
    variance = 0.25 * 0.2**2 + 0.75 * (0.5**3 - 0.2**3) / (3 * 0.3) + 0.5**2
    found = solved(tp.LocalVol(**vars(BS) | {"sigma": surface}), tp.Call(100), 2)
    assert found == pytest.approx(black_call(100, 100, 2, np.sqrt(variance / 2))[:3], abs=1e-6)


def test_a_surface_agrees_with_a_plain_explicit_scheme():
    surface = tp.Surface([0.1, 0.4], [80, 100, 120], [[0.3, 0.2, 0.18], [0.22, 0.25, 0.15]])

    def explicit(cells):
        s, steps = np.linspace(60, 140, cells + 1), cells**2 // 4
        value, h = np.maximum(s - 100, 0) * (s < 140), 80 / cells
        for t in 0.5 * (np.arange(steps, 0, -1) - 0.5) / steps:
            nodes = [np.interp(t, surface.times, column) for column in np.transpose(surface.values)]
            variance = (np.interp(s, surface.spots, nodes) * s)[1:-1] ** 2
            value[1:-1] += 0.5 / steps * variance / 2 * np.diff(value, 2) / h**2
        return value[cells // 2]

    model = tp.LocalVol(spot=100, sigma=surface)
    found = solved(model, tp.DoubleBarrier(tp.Call(100), "out", 60, 140), 0.5)[0]
    assert found == pytest.approx((4 * explicit(160) - explicit(80)) / 3, abs=2e-5)


@pytest.mark.parametrize("kind", ["down_out", "down_in", "up_out", "up_in"])
def test_barriers_agree_with_quantlib(kind):
    level = 88 if kind.startswith("down") else 125
    terms = (ql.PlainVanillaPayoff(ql.Option.Put, 105), ql.EuropeanExercise(TODAY + 360))
    option = ql.BarrierOption(getattr(ql.Barrier, kind.title().replace("_", "")), level, 2, *terms)
    exact = quantlib_value(option, ql.AnalyticBarrierEngine(quantlib_process(BS)))
    found = solved(BS, tp.Barrier(tp.Put(105), kind, level, rebate=2), 1)
    assert found[0] == pytest.approx(exact, abs=1e-7)


def test_a_double_barrier_and_a_lookback_agree_with_quantlib():
    process = quantlib_process(BS)
    terms = (ql.PlainVanillaPayoff(ql.Option.Call, 105), ql.EuropeanExercise(TODAY + 360))
    double = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 80, 135, 0, *terms)
    exact = quantlib_value(double, ql.AnalyticDoubleBarrierEngine(process))
    found = solved(BS, tp.DoubleBarrier(tp.Call(105), "out", 80, 135), 1)
    assert found[0] == pytest.approx(exact, abs=1e-7)
    lookback = ql.ContinuousFixedLookbackOption(100, *terms)
    exact = quantlib_value(lookback, ql.AnalyticContinuousFixedLookbackEngine(process))
    assert solved(BS, tp.LookbackCall(105), 1)[0] == pytest.approx(exact, abs=1e-6)


def test_a_barrier_that_only_jumps_can_reach():
    model = replace(MERTON, sigma=0.02, jump_mean=-1, jump_std=0.1, jump_intensity=0.1, rate=0)
    no_touch = tp.Barrier(tp.DigitalCall(0), "down_out", 80)
    assert solved(model, no_touch, 1)[0] == pytest.approx(np.exp(-0.1), abs=1e-7)


@pytest.mark.parametrize(
    ("sigma", "rate", "strike", "years"),
    [(0.25, 0.05, 110, 1), (0.01, 0.07, 100, 5), (0.1, 0.05, 250, 5)],
)
def test_american_puts_agree_with_quantlibs_integral_equation(sigma, rate, strike, years):
    model = replace(BS, sigma=sigma, rate=rate)
    exercise = ql.AmericanExercise(TODAY, TODAY + 360 * years)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    exact = quantlib_value(option, ql.QdFpAmericanEngine(quantlib_process(model), scheme))
    found = solved(model, tp.American(tp.Put(strike)), years)
    assert found[0] == pytest.approx(exact, abs=2e-5)


def test_an_american_call_without_dividends_is_european_under_jumps():
    model = replace(MERTON, dividend=0)
    series = merton_series(Asset(model), 105, 1, 1)
    assert solved(model, tp.American(tp.Call(105)), 1) == pytest.approx(series, abs=1e-4)


def test_an_american_gamma_holds_between_unequal_cells():
    model = replace(BS, spot=116.5, sigma=1.1, dividend=0)
    exact = black_call(116.5, 126.4, 2, 1.1, dividend=0)[:3]
    assert solved(model, tp.American(tp.Call(126.4)), 2) == pytest.approx(exact, rel=1e-5)


def mean_at(t, amount, kinks):
    """Return the discounted mean of `amount` of the asset at `t` under BS, by quadrature."""
    centre, deviation = np.log(100) + (0.03 - 0.25**2 / 2) * t, 0.25 * np.sqrt(t)
    points = (np.log(kinks) - centre) / deviation

    def integrand(z):
        return amount(np.exp(centre + deviation * z)) * np.exp(-0.05 * t - z**2 / 2)

    return integrate.quad(integrand, -9, 9, points=points)[0] / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(("by", "best"), [("holder", max), ("issuer", min)])
def test_either_party_may_exercise(by, best):
    def held(s):
        return black_call(s, 100, 0.5)[0]

    kink = optimize.brentq(lambda s: held(s) - 8, 50, 200)
    last = payment(1, lambda s: np.maximum(s - 100, 0), [100])
    found = induct(Asset(BS), Contract([contracts.exercise(0.5, lambda s: 8, by), last]), FINE)
    assert found[0] == pytest.approx(mean_at(0.5, lambda s: best(held(s), 8), [kink]), abs=1e-7)


def test_an_american_call_is_exercised_just_before_a_cash_dividend():
    def held(s):
        return black_call(s - 6, 100, 0.5, dividend=0)[0]

    # `mean_at` grows the asset net of a yield, which this model does not have.
    gross = np.exp(0.02 * 0.5)
    kink = optimize.brentq(lambda s: held(s) - (s - 100), 100, 300) / gross
    model = replace(BS, dividend=tp.Dividends([0.5], cash=6))
    european = mean_at(0.5, lambda s: held(gross * s), [kink])
    assert solved(model, tp.Call(100), 1)[0] == pytest.approx(european, abs=1e-7)
    american = mean_at(0.5, lambda s: max(held(gross * s), gross * s - 100), [kink])
    assert solved(model, tp.American(tp.Call(100)), 1)[0] == pytest.approx(american, abs=1e-4)


def test_a_phoenix_remembers_its_coupon_and_its_knock_in():
    def on_first_date(s):
        def digital(level):
            return black_call(s, level, 0.5)[4] / (0.5 * level)

        if s >= 105:
            return 103
        coupons = 3 + 3 * digital(90) if s >= 90 else 6 * digital(90)
        # The note repays min(s, 100) once knocked in, and else only below the knock-in level.
        level = 100 if s < 75 else 75
        capped = s * np.exp(-0.01) - black_call(s, level, 0.5)[0]
        return coupons + capped + (100 - level) * digital(level)

    note = contracts.phoenix([0.5, 1], 3, 90, 105, 75, watched=[0.5, 1])
    exact = mean_at(0.5, on_first_date, [75, 90, 105])
    assert induct(Asset(BS), note, FINE)[0] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("sigma", [0.25, tp.Surface([1], [80, 120], [[0.25, 0.25]])])
def test_a_forward_start(sigma):
    model = BS if sigma == 0.25 else tp.LocalVol(**vars(BS) | {"sigma": sigma})
    last = payment(2.25, lambda ratio: np.maximum(ratio - 1.1, 0), [1.1])
    unit = np.exp(-0.04) * black_call(1, 1.1, 0.25)[0]
    found = on_ratio(Asset(model), 2, last, FINE, in_asset=True)
    assert found == pytest.approx([100 * unit, unit, 0], abs=1e-6)


def test_a_first_passage_agrees_with_its_eigenfunction_series():
    """For dx = -x dt + dW below 1, the eigenfunctions are parabolic cylinder functions."""

    def eigenfunction(order, x):
        return np.exp(x**2 / 2) * special.pbdv(order, -np.sqrt(2) * x)[0]

    def term(order):
        slope = (eigenfunction(order + 1e-5, 1) - eigenfunction(order - 1e-5, 1)) / 2e-5
        return -np.exp(-5 * order) * eigenfunction(order, 0) / (order * slope)

    brackets = [(0.01, 1), (1, 2), (2, 3.5)]
    exact = sum(term(optimize.brentq(eigenfunction, *ends, args=(1,))) for ends in brackets)
    no_touch = Contract([payment(5, np.ones_like)], upper=1)
    found = induct(Diffusion(0, np.negative, np.ones_like), no_touch, FINE)
    assert found[0] == pytest.approx(exact, abs=1e-8)


def test_diffusions_in_each_coordinate_agree_with_their_laws():
    def mean(process, amount, levels=()):
        return induct(process, Contract([payment(2, amount, levels)]), FINE)

    root = Diffusion(0.5, lambda x: 2 * (1 - x), lambda x: 0.6 * np.sqrt(x), processes.POSITIVE)
    scale = 0.36 * -np.expm1(-4) / 8
    chance = stats.ncx2.cdf(0.8 / scale, 8 / 0.36, 0.5 * np.exp(-4) / scale)
    assert mean(root, lambda x: x < 0.8, [0.8])[0] == pytest.approx(chance, abs=1e-8)

    negative = Diffusion(-100, np.zeros_like, lambda x: 2 * x, processes.NEGATIVE)
    value, delta, gamma = black_call(100, 90, 2, 2, 0, 0)[:3]
    found = mean(negative, lambda x: np.maximum(-90 - x, 0), [-90])
    assert found == pytest.approx([value, -delta, gamma], abs=1e-7)

    # This is the hyperbolic sine of a Brownian motion.
    sinh = Diffusion(1, lambda x: x / 2, lambda x: np.hypot(1, x), processes.HYPERBOLIC)
    assert mean(sinh, np.positive) == pytest.approx([np.e, np.e, 0], abs=1e-7)
