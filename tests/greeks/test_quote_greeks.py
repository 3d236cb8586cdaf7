"""Greeks with the quotes held, against bumping and fitting again."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.smiles import ssvi_quotes
from oracles import payoffs, processes
from oracles.induction import COARSE
from support import assert_greek

TIMES, STRIKES = np.repeat([0.5, 1, 2], 4), np.tile([80, 95, 105, 120], 3)
VOLS = [0.272, 0.216, 0.18, 0.163, 0.25, 0.211, 0.186, 0.16, 0.241, 0.207, 0.193, 0.169]
QUOTES = tp.Quotes(maturity=TIMES, strike=STRIKES, implied_vol=VOLS, weight=[1, 2, 3] * 4)
PILLARS, ZEROS = [0.75, 3], np.array([0.02, 0.03])
START = tp.Heston(
    spot=100,
    v0=0.04,
    kappa=2,
    theta=0.05,
    xi=0.6,
    rho=-0.6,
    rate=tp.Curve.from_zero_rates(PILLARS, ZEROS),
)
DIGITAL = tp.DigitalPut(90)


@pytest.fixture(scope="module")
def fit():
    return tp.calibrate(START, QUOTES)


def refitted(fit, quotes=QUOTES, maturity=1.5, **changes):
    model = tp.calibrate(replace(fit.model, **changes), quotes).model
    return tp.exact_price(model, DIGITAL, maturity)


def test_each_quotes_vega(fit):
    def bumped(move):
        return refitted(fit, replace(QUOTES, implied_vol=VOLS + move))

    exact = [(bumped(move) - bumped(-move)) / 2e-3 for move in 1e-3 * np.eye(12)]
    vegas = tp.greeks(fit, DIGITAL, 1.5, wrt=["quotes"], seed=1)["quotes"]
    assert_greek(vegas, exact, 0.01)
    assert vegas.to_frame()[["maturity", "strike"]].to_numpy().T.tolist() == [
        TIMES.tolist(),
        STRIKES.tolist(),
    ]
    assert vegas.plot().images[0].get_array().shape == (3, 4)
    assert tp.Greek.from_dict(json.loads(json.dumps(vegas.to_dict()))) == vegas


def test_the_other_greeks_hold_the_quotes(fit):
    def aged(dt):
        rate = tp.Curve(np.subtract(PILLARS, dt), START.rate.values)
        return refitted(fit, replace(QUOTES, maturity=TIMES - dt), 1.5 - dt, rate=rate)

    def at_rates(move):
        return refitted(fit, rate=tp.Curve.from_zero_rates(PILLARS, ZEROS + move))

    up, here, down = (refitted(fit, spot=spot) for spot in (101, 100, 99))
    exact = {
        "spot": (up - down) / 2,
        ("spot", "spot"): up - 2 * here + down,
        "time": (aged(0.01) - aged(-0.01)) / 0.02,
        "zero_rate": [(at_rates(move) - at_rates(-move)) / 2e-3 for move in 1e-3 * np.eye(2)],
    }
    tols = {wrt: 0.02 * np.max(np.abs(value)) for wrt, value in exact.items()}
    greeks = tp.greeks(fit, DIGITAL, 1.5, wrt=list(exact), tol=tols, seed=1)
    for wrt, value in exact.items():
        assert_greek(greeks[wrt], value, 0.021)
    fixed = tp.greeks(fit.model, DIGITAL, 1.5, wrt=["spot"], seed=1)["spot"]
    assert abs(fixed.value / exact["spot"] - 1) > 0.2


def test_a_quoted_vanillas_vega_falls_on_its_own_quote():
    quotes = tp.Quotes(maturity=[0.5, 1, 2], strike=100, implied_vol=[0.2, 0.22, 0.25])
    start = tp.BlackScholes(spot=100, sigma=tp.Curve([0.5, 1, 2], [0.2] * 3), rate=0.02)
    greeks = tp.greeks(tp.calibrate(start, quotes), tp.Call(100), 1, seed=1)
    black = tp.greeks(replace(start, sigma=0.22), tp.Call(100), 1, wrt=["sigma"])["sigma"]
    assert list(greeks) == ["spot", "rate", "dividend", "quotes"]
    assert greeks["quotes"].value == pytest.approx([0, black.value, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("given", "wrt", "cause"),
    [
        (lambda fit: fit, "v0", "the quotes set v0"),
        (lambda fit: fit, ("spot", "quotes"), "second derivative cannot"),
        (lambda fit: fit.model, "quotes", "needs a fit"),
        (lambda fit: tp.MultiAsset([START, fit], np.eye(2)), "xi[1]", "the quotes set xi"),
    ],
)
def test_it_says_what_it_cannot_hold(fit, given, wrt, cause):
    with pytest.raises(ValueError, match=cause):
        tp.greeks(given(fit), replace(DIGITAL, asset=0), 1.5, wrt=[wrt])


def test_a_rate_after_the_maturity_acts_through_the_fit(fit):
    rates = (tp.Curve(PILLARS, np.add(START.rate.values, [0, move])) for move in (1e-3, -1e-3))
    up, down = (refitted(fit, maturity=0.5, rate=rate) for rate in rates)
    rho = tp.greeks(fit, DIGITAL, 0.5, wrt=["rate"], tol=2e-4, seed=1)["rate"]
    assert abs(up - down) / 2e-3 > 10 * rho.rmse[1]
    assert rho.value[1] == pytest.approx((up - down) / 2e-3, abs=4 * rho.rmse[1])


@pytest.mark.slow
def test_a_basket_of_fits(fit):
    flat = tp.Quotes(maturity=[1, 2], strike=100, implied_vol=[0.2, 0.25])
    start = tp.BlackScholes(spot=100, sigma=tp.Curve([1, 2], [0.2, 0.2]), rate=START.rate)
    basket = tp.MultiAsset([tp.calibrate(start, flat), start, fit], np.eye(3))
    book = tp.Book({"call": (1, tp.Call(100, asset=0), 2), "put": (5, tp.Put(90, asset=2), 1.5)})
    greeks = tp.greeks(basket, book, wrt=["quotes", "spot"], rtol=0.05, seed=1)
    black = tp.greeks(replace(start, sigma=0.25), tp.Call(100), 2, wrt=["sigma", "spot"])
    alone = tp.greeks(fit, tp.Put(90), 1.5, wrt=["quotes", "spot"], rtol=0.002, seed=2)
    vegas = [[0, black["sigma"].value] + [0] * 10, [0] * 12, 5 * alone["quotes"].value]
    assert_greek(greeks["quotes"], vegas, 0.05)
    assert_greek(greeks["spot"], [black["spot"].value, 0, 5 * alone["spot"].value], 0.05)
    assert greeks["quotes"].to_frame()["asset"].tolist() == [0] * 2 + [2] * 12
    assert pickle.loads(pickle.dumps(basket)) == tp.MultiAsset.from_dict(basket.to_dict()) == basket
    assert replace(basket, models=[start, start, fit.model]).fits == (None, None, fit)


def black_greeks(quotes, place, wrt, **market):
    """Those of a quoted put, which no model can change while its quote is held."""
    model = tp.BlackScholes(spot=100, sigma=quotes.implied_vol[place], **market)
    trade = tp.Put(quotes.strike[place]), quotes.maturity[place]
    found = tp.greeks(model, *trade, wrt=[{"quotes": "sigma"}.get(name, name) for name in wrt])
    own = np.arange(len(quotes)) == place
    return trade, {
        name: x.value * (own if name == "quotes" else 1)
        for name, x in zip(wrt, found.all, strict=True)
    }


SURFACE = ssvi_quotes()
FEW = tp.Quotes(
    maturity=SURFACE.maturity[9:24:2],
    strike=SURFACE.strike[9:24:2],
    implied_vol=SURFACE.implied_vol[9:24:2],
)
MILD = tp.LocalStochasticVol(spot=100, v0=0.04, kappa=2, theta=0.05, xi=0.5, rho=-0.6, rate=0.02)
JUMPY = replace(MILD, jump_intensity=0.3, jump_mean=-0.1, jump_std=0.1)


@pytest.mark.parametrize(
    ("start", "free"),
    [
        (tp.LocalVol(100, 0.3, 0.02), None),
        pytest.param(MILD, ["leverage"], marks=pytest.mark.slow),
        pytest.param(JUMPY, ["v0", "rho", "leverage"], marks=pytest.mark.slow),
    ],
    ids=["local", "leverage", "parameters too"],
)
def test_a_quoted_vanilla_has_blacks_greeks_on_a_surface(start, free):
    wrt = ["quotes", "spot", ("spot", "spot"), "rate", "time"]
    trade, black = black_greeks(FEW, 5, wrt, rate=0.02)
    tols = {name: (0.06 if name == "time" else 0.03) * np.abs(x).max() for name, x in black.items()}
    fit = tp.calibrate(start, FEW, free=free, seed=1)
    greeks = tp.greeks(fit, *trade, wrt=wrt, tol=tols, seed=1)
    for name, value in black.items():
        assert_greek(greeks[name], value, 0.061 if name == "time" else 0.031)


@pytest.mark.parametrize("noise", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_a_local_volatilitys_against_fitting_again_and_a_grid(noise):
    """With that noise the quotes have arbitrage, and the fit is far from perfect."""
    start = tp.LocalVol(100, 0.3, 0.02, tp.Dividends([0.7], cash=2))
    quotes = replace(FEW, implied_vol=FEW.implied_vol + noise * (np.arange(8) == 5))
    barrier = tp.Barrier(tp.Put(100), "down_in", 82, dates=[0.4, 0.8])

    def value(moves=0, **market):
        moved = replace(quotes, implied_vol=quotes.implied_vol + moves)
        model = tp.calibrate(replace(start, **market), moved, tol=0.05, seed=1).model
        return payoffs.solve(barrier, 0.8, processes.Asset(model), COARSE)[0]

    vegas = [(value(move) - value(-move)) / 2e-4 for move in 1e-4 * np.eye(8)]
    up, down = value(spot=100.5), value(spot=99.5)
    exact = {"quotes": vegas, "spot": up - down, ("spot", "spot"): 4 * (up - 2 * value() + down)}
    tols = {wrt: 0.03 * np.abs(x).max() for wrt, x in exact.items()}
    fit = tp.calibrate(start, quotes, tol=0.05, seed=1)
    greeks = tp.greeks(fit, barrier, 0.8, wrt=list(exact), tol=tols, seed=1)
    for wrt, x in exact.items():
        assert_greek(greeks[wrt], x, 0.033)


@pytest.mark.parametrize(
    "kind", ["sabr", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("cash", "sde"))]
)
def test_a_simulated_fit_with_as_many_parameters_as_quotes_gives_blacks_greeks(kind):
    quotes = tp.Quotes(maturity=1, strike=[80, 97, 115], implied_vol=[0.245, 0.205, 0.185])
    start, free, market = tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.5, rho=-0.3), None, {}
    if kind == "cash":
        market = {"rate": 0.02, "dividend": tp.Dividends([0.3, 0.8], cash=2)}
        start, free = replace(START, **market), ["v0", "xi", "rho"]
    if kind == "sde":
        quotes = tp.Quotes(maturity=1, strike=[85, 97], implied_vol=[0.215, 0.2])
        start = tp.SDE(
            x0=100,
            drift=lambda t, x, eps, p: 0 * x,
            diffusion=lambda t, x, eps, p: 100 * p["s"] + p["b"] * (x - 100),
            params={"s": 0.2, "b": 0.1},
        )
    fit = tp.calibrate(start, quotes, free=free, seed=1)
    name = {"sabr": "forward", "sde": "x0"}.get(kind, "spot")
    greeks = tp.greeks(fit, tp.Put(97), 1, wrt=["quotes", name], rtol=0.02, seed=1)
    # Quotes are Black's volatilities on the forward.
    paid = 2 * np.sum(np.exp([-0.006, -0.016])) if market else 0
    black = tp.BlackScholes(
        spot=100 - paid, sigma=quotes.implied_vol[1], rate=market.get("rate", 0)
    )
    exact = tp.greeks(black, tp.Put(97), 1, wrt=["sigma", "spot"])
    assert_greek(greeks["quotes"], exact["sigma"].value * (quotes.strike == 97), 0.021)
    assert_greek(greeks[name], exact["spot"].value, 0.021)


def test_a_knot_at_the_spot_and_a_whole_count_of_steps():
    vols = [0.25, 0.2, 0.17, 0.23, 0.205, 0.18]
    quotes = tp.Quotes(maturity=[0.5] * 3 + [2] * 3, strike=[85, 100, 115] * 2, implied_vol=vols)
    market = {"rate": 0.03, "dividend": 0.01}
    trade, black = black_greeks(quotes, 4, ["time", ("spot", "spot")], **market)
    fit = tp.calibrate(tp.LocalVol(100, 0.2, **market), quotes, seed=1)
    greeks = tp.greeks(fit, *trade, wrt=list(black), seed=1)
    for name, value in black.items():
        assert_greek(greeks[name], value, 0.011)


def test_the_gamma_of_a_fit_whose_parameters_are_poorly_fixed():
    start = tp.Merton(spot=100, sigma=0.15, jump_intensity=0.3, jump_mean=-0.2, jump_std=0.1)
    fit = tp.calibrate(start, QUOTES)
    up, here, down = (refitted(fit, spot=spot) for spot in (101, 100, 99))
    gamma = tp.greeks(fit, DIGITAL, 1.5, wrt=[("spot", "spot")], seed=1)["spot", "spot"]
    # That difference is good to about 1e-5. With the parameters held, the gamma is 6e-4.
    assert gamma.value == pytest.approx(up - 2 * here + down, abs=2e-5)
