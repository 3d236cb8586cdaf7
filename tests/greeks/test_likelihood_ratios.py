"""Vegas by node from scores, and the risks of a desk's trades."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases import desk

TIMES, SPOTS = [0, 1], [75, 100, 130]
SMILE = tp.Surface(TIMES, SPOTS, np.outer([1.1, 0.95], [0.34, 0.21, 0.18]))
LEVERAGE = tp.Surface(TIMES, SPOTS, np.outer([1, 1.1], [1.3, 1, 0.9]))
MARKET = {"spot": 100, "rate": 0.03, "dividend": tp.Dividends([0.4], cash=2)}
LOCAL = tp.LocalVol(sigma=SMILE, **MARKET)
ROUGH = tp.LocalStochasticVol(
    v0=0.04, kappa=1.5, theta=0.05, xi=0.8, rho=-0.7, leverage=LEVERAGE, **MARKET
)
JUMPS = {"jump_intensity": 1, "jump_mean": -0.1, "jump_std": 0.1}


def note(assets=1):
    def cash_flows(path):
        first, last = (np.min(path(t)) for t in (0.5, 1))
        yield 0.5, np.where(first >= 105, 106, 0)
        yield 1, np.where(first >= 105, 0, np.where(last < 85, last, 103))

    return tp.Product(cash_flows, assets=assets)


def ratios(model, payoff, name, **options):
    return tp.greeks(model, payoff, wrt=[name], method="likelihood_ratio", seed=1, **options)[name]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (LOCAL, "sigma"),
        (ROUGH, "leverage"),
        (replace(ROUGH, xi=0.25, **JUMPS), "leverage"),
        pytest.param(
            tp.MultiAsset([LOCAL, ROUGH], [[1, 0.7], [0.7, 1]]), "sigma", marks=pytest.mark.slow
        ),
        pytest.param(
            tp.MultiAsset([ROUGH, ROUGH], [[1, 0.7], [0.7, 1]]), "leverage", marks=pytest.mark.slow
        ),
    ],
    ids=["local", "rough", "jumps", "basket", "rough basket"],
)
def test_against_differences(model, name):
    payoff = note(len(getattr(model, "models", [0])))
    tol = 0.4 if name == "sigma" else 0.15
    found = ratios(model, payoff, name, tol=tol)
    other = tp.greeks(model, payoff, wrt=[name], method="differences", tol=tol, seed=2)[name]
    assert found.method == "likelihood ratio"
    assert found.converged
    assert np.max(np.abs(other.value)) > 8 * tol
    assert np.all(np.abs(found.value - other.value) <= 4 * np.hypot(found.rmse, other.rmse))


def test_a_flat_surfaces_vegas_add_up_to_blacks():
    flat = tp.LocalVol(spot=100, sigma=tp.Surface([0], [60, 150], [[0.2, 0.2]]), rate=0.03)
    found = ratios(flat, tp.DigitalCall([90, 120]), "sigma", maturity=1, tol=0.025)
    black = tp.greeks(tp.BlackScholes(spot=100, sigma=0.2, rate=0.03), tp.DigitalCall([90, 120]), 1)
    assert found.converged
    assert found.value.sum(axis=(1, 2)) == pytest.approx(black["sigma"].value, abs=4 * 0.035)


def test_the_same_bits_on_any_threads_or_workers():
    alone = ratios(LOCAL, note(), "sigma", tol=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert ratios(LOCAL, note(), "sigma", tol=1, executor=pool) == alone
    assert ratios(LOCAL, note(), "sigma", tol=1, threads=2) == alone


def test_it_refuses_a_payoff_whose_bridge_reads_the_surface():
    with pytest.raises(ValueError, match="read on dates"):
        ratios(LOCAL, tp.Barrier(tp.Call(100), "down_out", 85), "sigma", maturity=1)


@pytest.mark.parametrize(
    ("cell", "name", "index", "value", "method"),
    [
        ("local-vol/daily-phoenix", "sigma", (2, 7), -1.625, "likelihood ratio"),
        ("local-vol/daily-phoenix", "spot", (), 0.3027, "differences"),
        ("heston/daily-phoenix", "v0", (), -36.55, "hedged differences"),
    ],
)
def test_the_default_on_a_desks_trades(cell, name, index, value, method):
    """The values are by brute force, and are good to a tenth."""
    model, payoff, maturity, *_ = desk.case_of(cell)
    tol = {name: (0.15 if index else 0.05) * abs(value)}
    greek = tp.greeks(model, payoff, maturity, wrt=[name], tol=tol, max_cost=6e8, seed=1)[name]
    assert greek.converged
    assert greek.method.endswith(method)
    assert abs(np.asarray(greek.value)[index] - value) < 4 * np.asarray(greek.rmse)[
        index
    ] + 0.1 * abs(value)


def test_a_larger_budget_gives_no_much_worse_gamma():
    def autocallable(path):
        alive = 1.0
        for t in np.arange(1, 21) / 4:
            yield t, alive * np.where(path(t) >= 100, 100 + 8 * t, 0)
            alive = np.where(path(t) >= 100, 0, alive)
        yield 5, alive * np.where(path(5) < 60, path(5), 100)

    model, gamma = desk.case_of("local-vol/phoenix")[0], ("spot", "spot")
    errors = []
    for budget in (2e7, 5e7, 1e8):
        with pytest.warns(tp.ConvergenceWarning):
            found = tp.greeks(
                model, tp.Product(autocallable), wrt=[gamma], rtol=0.002, max_cost=budget, seed=1
            )
        errors.append(found[gamma].rmse)
    assert np.all(np.divide(errors[1:], errors[:-1]) < 1.5)
    assert errors[-1] < 0.2 * abs(found[gamma].value)
