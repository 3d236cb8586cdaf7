"""Time decay, and rates by pillar."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from support import assert_greek

PILLARS, ZEROS = np.array([0.5, 1, 2, 5]), np.array([0.02, 0.035, 0.03, 0.04])
FLAT = tp.BlackScholes(spot=100, sigma=0.25, rate=0.04, dividend=0.01)


def market_after(elapsed, zeros=ZEROS):
    rate = tp.Curve.from_zero_rates(PILLARS, zeros)
    return tp.BlackScholes(
        spot=100,
        sigma=tp.Curve(np.array([0.4, 3]) - elapsed, [0.35, 0.2]),
        rate=tp.Curve(PILLARS - elapsed, rate.values),
        dividend=tp.Dividends([0.7 - elapsed], fraction=0.03),
    )


def slope(price, step=1e-5):
    return (price(step) - price(-step)) / (2 * step)


def digitals(path):
    yield 0.6, np.where(path(0.6) > 105, 10, 0)
    yield 1.5, np.maximum(95 - path(1.5), 0) + 7


def price_of_digitals(model, elapsed):
    first = tp.exact_price(model, tp.DigitalCall(105), 0.6 - elapsed)
    last = tp.exact_price(model, tp.Put(95), 1.5 - elapsed)
    return 10 * first + last + 7 * tp.exact_price(model, tp.DigitalCall(1e-6), 1.5 - elapsed)


def test_time_decay_is_minus_the_maturity_greek_where_nothing_has_a_date():
    greeks = tp.greeks(FLAT, tp.Put([90, 110]), 1, wrt=["time"], seed=1)
    exact = slope(lambda dt: tp.exact_price(FLAT, tp.Put([90, 110]), 1 - dt))
    assert_greek(greeks["time"], exact, 0.01)


@pytest.mark.parametrize("estimator", [None, tp.MLQMC(tp.Trapezoidal())])
def test_the_markets_dates_and_the_products_all_stay(estimator):
    exact = slope(lambda dt: price_of_digitals(market_after(dt), dt))
    greeks = tp.greeks(
        market_after(0), tp.Product(digitals), wrt=["time"], tol=0.02, estimator=estimator, seed=1
    )
    assert_greek(greeks["time"], exact, 0.02 / abs(exact))


@pytest.mark.parametrize(
    "payoff_on",
    [
        lambda dates: tp.AsianCall([95, 105], fixings=dates),
        lambda dates: tp.Barrier(tp.Call(100), "up_out", 135, dates=dates),
        lambda dates: tp.Product(lambda path: [(dates[-1], np.max(path(dates)))]),
    ],
)
def test_time_decay_solves_the_equation_of_black_and_scholes(payoff_on):
    """The first date is tomorrow, so today can hardly move forward."""
    payoff = payoff_on(np.array([1 / 365, 0.25, 0.5, 0.75, 1]))
    tols = {"time": 0.1, "spot": 0.005, ("spot", "spot"): 3e-4, "price": 0.02}
    greeks = tp.greeks(FLAT, payoff, 1, wrt=list(tols)[:3], tol=tols, seed=1)
    terms = [(1, greeks["time"]), (3, greeks["spot"]), (312.5, greeks["spot", "spot"])]
    terms.append((-0.04, greeks.price))
    gap = sum(weight * term.value for weight, term in terms)
    assert greeks.converged
    assert np.all(np.abs(gap) < 4 * np.sqrt(sum((w * term.rmse) ** 2 for w, term in terms)))
    assert np.all(np.abs(greeks["time"].value) > 1)


def test_a_strike_that_was_set_today_stays_set():
    def struck_today(path):
        yield 1, np.maximum(path(1) - path(0), 0) ** 1.0000001

    greeks = tp.greeks(FLAT, tp.Product(struck_today), wrt=["time"], seed=1)
    assert_greek(greeks["time"], slope(lambda dt: tp.exact_price(FLAT, tp.Call(100), 1 - dt)), 0.01)


@pytest.mark.parametrize(
    ("model", "payoff", "cause"),
    [
        (FLAT, tp.Bermudan(tp.Put(100), [0.5, 1]), "only for an American"),
        (FLAT, tp.AsianCall(100), "Give it fixings"),
        (
            tp.SDE(drift=lambda t, x, eps: t * x, diffusion=lambda t, x, eps: 0.2 * x, x0=100),
            tp.Call(100),
            "reads the time",
        ),
    ],
)
def test_it_says_where_there_is_no_time_decay(model, payoff, cause):
    with pytest.raises(ValueError, match=cause):
        tp.greeks(model, payoff, 1, wrt=["time"])


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_zero_rates_move_one_pillar_at_a_time(method):
    exact = [
        slope(lambda dz, k=k: price_of_digitals(market_after(0, ZEROS + dz * np.eye(4)[k]), 0))
        for k in range(4)
    ]
    greeks = tp.greeks(
        market_after(0), tp.Product(digitals), wrt=["zero_rate"], method=method, seed=1
    )
    assert_greek(greeks["zero_rate"], exact, 0.01)
    assert greeks["zero_rate"].axes == (("time", tuple(PILLARS)),)
    assert greeks["zero_rate"].value[3] == 0


def test_a_baskets_assets_share_their_zero_rates_and_their_time():
    other = replace(market_after(0), spot=50)
    basket = tp.MultiAsset([other, market_after(0)], [[1, 0.3], [0.3, 1]])
    wrt = ["zero_rate", "time"]
    joint = tp.greeks(basket, tp.Put(95, asset=1), 1.5, wrt=wrt, seed=1)
    alone = tp.greeks(market_after(0), tp.Put(95), 1.5, wrt=wrt, seed=1)
    for name in wrt:
        assert_greek(joint[name], alone[name].value, 0.01)


@pytest.mark.parametrize(
    ("name", "ours"), [("delta", "'spot'"), ("theta", "'time'"), ("rho", "'zero_rate'")]
)
def test_a_traders_name_points_to_ours(name, ours):
    with pytest.raises(ValueError, match=f"{name} is {ours}.*table"):
        tp.greeks(FLAT, tp.Call(100), 1, wrt=[name])
