"""`QE` on an SDE whose noise vanishes as the root of a component."""

import numpy as np
import pytest

import twinpath as tp
from cases.sdes import BOND, cir, cir_bond, sde
from support import assert_mean, check_price, final_states


@pytest.mark.parametrize(
    "terms", [(0.02, 0.1, 0.042, 0.3), (0, 1, 0.03, 0.4), (0.05, 2, 0.05, 0.1)]
)
def test_qe_keeps_a_root_from_zero_and_prices_its_bond(terms):
    assert final_states(cir(*terms), tp.QE(), steps=7, paths=10_000, maturity=5)[:, 0].min() >= 0
    exact = cir_bond(*terms, 5)
    check_price(cir(*terms), BOND, exact, 5e-4, maturity=5, estimator=tp.MLQMC(tp.QE()))


def test_qe_on_an_equation_whose_twin_has_no_root():
    model = tp.SDE(
        x0=[0.02, 0],
        eps=0.3,
        drift=lambda t, x, eps: [0.1 * (0.042 - x[0]), x[0]],
        diffusion=lambda t, x, eps: [[eps * np.sqrt(np.maximum(x[0], 0))], [0]],
    )
    assert check_price(model, BOND, 0.830956, 2e-3, maturity=10).estimator.scheme == tp.QE()
    found = tp.greeks(model, BOND, 10, wrt=["eps"], rtol=0.05, seed=1)["eps"]
    vega = 500 * (cir_bond(0.02, 0.1, 0.042, 0.301, 10) - cir_bond(0.02, 0.1, 0.042, 0.299, 10))
    assert abs(found.value - vega) < 4 * found.rmse < 0.25 * vega


def test_qe_conserves_what_the_equation_does():
    model = sde(
        [3, 1],
        lambda x: [-0.5 * x[0], 0.5 * x[0]],
        lambda x: np.sqrt(0.5 * np.maximum(x[0], 0)) * np.array([[-1], [1]]),
    )
    left, made = final_states(model, tp.QE(), steps=32, paths=100_000, maturity=4).T
    assert left + made == pytest.approx(4)
    assert_mean(left, 3 * np.exp(-2), 3e-3)


def test_qe_lets_a_path_cross_zero_once_its_noise_no_longer_vanishes():
    model = tp.SDE(
        x0=0.01,
        drift=lambda t, x, eps: 0,
        diffusion=lambda t, x, eps: np.where(t < 1e-3, np.sqrt(np.maximum(x, 0)), 1),
    )
    assert_mean(final_states(model, tp.QE(), steps=8, paths=400_000) < 0.01, 0.5, 1e-3)
