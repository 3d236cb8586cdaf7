"""Gammas where the price has a feature that is far narrower than the asset's typical move."""

import numpy as np
import pytest
from scipy import stats

import twinpath as tp

GAMMA = ("spot", "spot")


def gamma_of(model, cash_flows, **options):
    return tp.greeks(model, tp.Product(cash_flows), wrt=[GAMMA], **options)[GAMMA]


def test_a_kink_that_a_short_bump_seldom_straddles_is_in_the_error_bar():
    def note(path):
        yield 1 / 365, path(1 / 365) >= 100
        yield 1, 100 - np.maximum(80 - path(1), 0)

    day = 0.45 / np.sqrt(365)
    d1, d2 = np.log(97 / 80) / 0.45 + 0.45 / 2, np.log(97 / 100) / day - day / 2
    of_digital = -stats.norm.pdf(d2) * (d2 + day) / (97 * day) ** 2
    expected = of_digital - stats.norm.pdf(d1) / (97 * 0.45)
    model = tp.BlackScholes(spot=97, sigma=0.45)
    found = [gamma_of(model, note, seed=seed) for seed in range(20)]
    assert all(one.converged and one.rmse < 0.0102 * expected for one in found)
    errors = np.array([(one.value - expected) / one.rmse for one in found])
    assert np.abs(errors).max() < 4
    assert np.sqrt(np.mean(errors**2)) < 1.3


@pytest.mark.parametrize("strike", [101.5, 103, 106])
def test_a_call_that_expires_tomorrow_beside_a_long_forward(strike):
    def note(path):
        yield 1 / 365, np.maximum(path(1 / 365) - strike, 0)
        yield 5, path(5)

    day = 0.4 / np.sqrt(365)
    expected = stats.norm.pdf(np.log(100 / strike) / day + day / 2) / (100 * day)
    found = gamma_of(tp.BlackScholes(spot=100, sigma=0.4), note, tol=5e-3, seed=1)
    assert abs(found.value - expected) < 4 * found.rmse <= 0.02


def test_rare_large_jumps_do_not_lengthen_the_bump():
    jumps = {"jump_intensity": 0.023, "jump_mean": 1.7, "jump_std": 1}

    def call(path):
        yield 0.25, np.maximum(path(0.25) - 110.8, 0)

    down, here, up = (
        tp.exact_price(tp.Merton(spot=spot, sigma=0.094, **jumps), tp.Call(110.8), 0.25)
        for spot in (99.99, 100, 100.01)
    )
    found = gamma_of(tp.Merton(spot=100, sigma=0.094, **jumps), call, tol=0.03, seed=1)
    assert abs(found.value - (down - 2 * here + up) / 1e-4) < 4 * found.rmse <= 0.12
