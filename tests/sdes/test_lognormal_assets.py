"""An SDE whose asset is lognormal given the rest, so that its own noise is integrated out."""

import numpy as np
import pytest

import twinpath as tp
from cases.sdes import sde
from cases.workloads import heston_as_sde
from support import CALL, HESTON, check_price, name_of


def hand_written(asset_noise, variance_drift=lambda x: 0):
    """The mild Heston, by way of a correlation, with two places to spoil its form."""
    return sde(
        [100, 0.04],
        lambda x: [0.05 * x[0], 5 * (0.04 - x[1]) + variance_drift(x)],
        lambda x: np.sqrt(np.maximum(x[1], 0)) * np.array([asset_noise(x[0]), 0.25]),
        correlation=[[1, -0.5], [-0.5, 1]],
        rate=0.05,
    )


def spread_of_first_level(model):
    estimator = tp.MLMC(tp.Platen(), conditional=True, base_steps=8)
    report = tp.level_report(model, CALL, 1, estimator=estimator, levels=0, paths=4096, seed=1)
    return np.sqrt(report.variance[0])


@pytest.mark.parametrize(
    "noise", [lambda s: s, lambda s: np.maximum(s, 0), lambda s: (s * s) ** 0.5]
)
@pytest.mark.parametrize("payoff", [tp.Put([80, 100, 125]), tp.DigitalCall(105)], ids=name_of)
def test_a_lognormal_asset_is_integrated_out(noise, payoff):
    tol = 1e-4 if isinstance(payoff, tp.DigitalCall) else 1e-3
    check_price(hand_written(noise), payoff, tp.exact_price(HESTON, payoff, 1), tol)
    assert spread_of_first_level(hand_written(noise)) < 7


@pytest.mark.parametrize(
    "model",
    [
        hand_written(lambda s: np.minimum(s, 1e4)),
        hand_written(lambda s: s**0.999),
        hand_written(lambda s: np.where(s > 1e4, 2 * s, s)),
        hand_written(lambda s: s, lambda x: 1e-9 * x[0]),
    ],
)
def test_an_asset_that_is_only_nearly_lognormal_is_not(model):
    assert spread_of_first_level(model) > 11


@pytest.mark.parametrize(
    "scheme", [tp.Euler(), tp.LogEuler(), tp.QE(), tp.DriftImplicit()], ids=name_of
)
def test_every_scheme_steps_the_factor_of_several_maturities(scheme):
    maturities = np.array([0.5, 1])
    exact = [tp.exact_price(HESTON, CALL, maturity) for maturity in maturities]
    estimator = tp.MLQMC(scheme, conditional=True)
    check_price(heston_as_sde(HESTON), CALL, exact, 0.01, maturity=maturities, estimator=estimator)


def test_a_factor_with_a_helper_and_a_noise_that_changes_sign():
    """Stein and Stein's volatility at rho = -0.6, whose square is a Heston variance."""
    model = sde(
        [100, 0, 0.2],
        lambda x: [0, 1, -x[2]],
        lambda x: [[x[2] * x[0], 0], [0, 0], [-0.12, 0.16]],
    )
    same = tp.Heston(spot=100, v0=0.04, kappa=2, theta=0.02, xi=0.4, rho=-0.6)
    result = check_price(model, CALL, tp.exact_price(same, CALL, 1), 2e-3)
    assert result.estimator.conditional
