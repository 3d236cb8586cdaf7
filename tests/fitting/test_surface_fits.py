"""A fitted local volatility or leverage reprices its quotes."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.smiles import quantlib_quotes, ssvi_quotes
from support import assert_agrees

SURFACE = ssvi_quotes()
MILD = tp.LocalStochasticVol(spot=100, v0=0.04, kappa=2, theta=0.05, xi=0.5, rho=-0.6, rate=0.02)


def repriced(model, quotes, tol):
    """Return the misses and their error bars by `price`."""
    lognormal = tp.BlackScholes(spot=100, sigma=1e-3, rate=model.rate, dividend=model.dividend)
    forward = tp.price(lognormal, tp.Call(0), quotes.maturity, tol=1e-5, seed=1).value
    bond = np.exp(-model.rate * quotes.maturity)
    terms = {"forward": forward / bond, "strike": quotes.strike, "maturity": quotes.maturity}
    puts = tp.price(model, tp.Put(quotes.strike), quotes.maturity, tol=tol, seed=1)
    vol, above = (
        tp.implied_vol(price, put=True, discount=bond, **terms)
        for price in (puts.value, puts.value + puts.rmse)
    )
    return np.abs(vol - quotes.implied_vol), above - vol


@pytest.mark.parametrize("dividend", [0.0, tp.Dividends([0.3, 1], cash=1.5, fraction=0.005)])
def test_a_local_volatility_reprices_its_quotes(dividend):
    fit = tp.calibrate(tp.LocalVol(100, 0.3, 0.02, dividend), SURFACE, seed=1)
    assert fit.converged
    assert np.all(np.abs(fit.implied_vol - SURFACE.implied_vol) <= 2e-4 + 4 * fit.rmse)
    misses, bars = repriced(fit.model, SURFACE, 3e-3)
    assert np.median(bars) <= 2e-4
    assert np.all(misses <= 5e-4 + 4 * bars)


def test_a_local_volatility_rises_for_an_event():
    times, vols = np.array([30, 31, 60]) / 365, np.array([0.3, 0.45, 0.4])
    quotes = tp.Quotes(maturity=times, strike=100, implied_vol=vols)
    fit = tp.calibrate(tp.LocalVol(100, 0.3), quotes, tol=5e-3, seed=1)
    expected = tp.Curve.from_implied_vols(times, vols).values
    np.testing.assert_allclose(fit.model.sigma(times, 100), expected, rtol=2e-3)


def test_a_maturity_may_have_volatilities_that_would_be_refused_alone():
    vols = [[3.2], [1.2], [1.0]] * np.ones(3)
    quotes = tp.Quotes(maturity=[1 / 365, 0.1, 0.25], strike=[90, 100, 110], implied_vol=vols)
    fit = tp.calibrate(tp.LocalVol(100, 1), quotes, tol=0.02, seed=1)
    assert np.all(np.abs(fit.implied_vol - quotes.implied_vol) < 4 * fit.rmse + 0.005)


def test_flat_quotes_give_a_flat_surface():
    quotes = tp.Quotes(
        maturity=[0.02, 10],
        strike=[[95, 100, 104], [30, 100, 300]],
        implied_vol=np.full((2, 3), 0.3),
    )
    fit = tp.calibrate(tp.LocalVol(100, 0.1, 0.04), quotes, seed=1)
    np.testing.assert_allclose(fit.model.sigma.values, 0.3, rtol=1e-3)


@pytest.mark.slow
def test_arbitrage_costs_only_the_quotes_that_have_it():
    vols = SURFACE.implied_vol.copy()
    # A butterfly with a negative price.
    vols[17] += 0.02
    fit = tp.calibrate(tp.LocalVol(100, 0.3, 0.02), replace(SURFACE, implied_vol=vols), seed=1)
    misses = np.abs(fit.implied_vol - vols)
    assert 1e-3 < misses.max() < 0.02
    assert np.all((misses <= 5e-4 + 4 * fit.rmse)[:16])
    falling = tp.Quotes(maturity=[1, 1.1, 2], strike=100, implied_vol=[0.2, 0.19, 0.2])
    fit = tp.calibrate(tp.LocalVol(100, 0.3), falling, seed=1, tol=2e-4)
    np.testing.assert_allclose(fit.implied_vol, [0.2, 0.2 / 1.1**0.5, 0.2], atol=1e-3)


JUMPY = replace(MILD, jump_intensity=0.3, jump_mean=-0.1, jump_std=0.1)


@pytest.mark.parametrize(
    "model",
    [
        MILD,
        pytest.param(replace(JUMPY, dividend=tp.Dividends([0.7], cash=3)), marks=pytest.mark.slow),
        pytest.param(
            replace(MILD, v0=0.25, theta=0.25, beta=0.8, gamma=0.7), marks=pytest.mark.slow
        ),
    ],
)
def test_a_leverage_reprices_its_quotes(model):
    fit = tp.calibrate(model, SURFACE, free=["leverage"], seed=1)
    assert replace(fit.model, leverage=None) == model
    misses, bars = repriced(fit.model, SURFACE, 6e-3)
    assert np.median(bars) <= 4e-4
    assert np.median(misses) <= 7e-4 < 3e-3 <= np.median(repriced(model, SURFACE, 6e-3)[0])
    assert np.mean(np.abs(fit.implied_vol - SURFACE.implied_vol)) <= 1e-3


@pytest.mark.slow
def test_a_model_that_already_fits_needs_no_leverage():
    truth = replace(INDEX_HESTON, xi=0.4)
    quotes = quantlib_quotes(truth, np.arange(70, 126, 5), [0.2, 0.4, 0.6, 0.8, 1])
    fit = tp.calibrate(replace(truth, xi=1), quotes, free=["xi", "leverage"], tol=3e-3, seed=1)
    assert fit.model.xi == pytest.approx(0.4)
    np.testing.assert_allclose(fit.model.leverage(0.7, np.array([85, 100, 110])), 1, atol=0.04)


def test_a_ragged_leverage_is_priced_without_an_exploding_tangent():
    spots = np.linspace(60, 140, 41)
    ragged = tp.Surface([0], spots, [1 + 0.7 * (-1) ** np.arange(41) * (spots < 85)])
    model = tp.LocalStochasticVol(**vars(INDEX_HESTON), leverage=ragged)
    result = tp.price(model, tp.Call(0.01), 2, tol=0.2, seed=1, max_cost=1e8)
    assert_agrees(result, 100 - 0.01 * np.exp(-0.06), 0.2)
    assert not result.estimator.antithetic
