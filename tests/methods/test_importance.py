"""`importance=True`, which samples SABR and CEV with the asset as numeraire."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import twinpath as tp
from cases.fitted import SWAPTION, fitted_cases
from cases.reference import CASES
from support import BS, CALL, HESTON, LSV, PAPER_CEV, assert_agrees, check_price

WEIGHTED = tp.MLQMC(tp.Trapezoidal(), importance=True)
# Zero absorbs about half of its paths within four years.
ABSORBED = tp.CEV(spot=100, sigma=8, beta=0.5, rate=0.05, dividend=0.01)
NORMAL = tp.CEV(spot=100, sigma=50, beta=0)


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("kind", [tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut])
def test_against_the_formula(kind, conditional):
    payoff = kind([0, 40, 100, 400])
    tol = 0.08 if kind in (tp.Call, tp.Put) else 2e-3
    exact = tp.exact_price(ABSORBED, payoff, 4)
    estimator = replace(WEIGHTED, conditional=conditional)
    check_price(ABSORBED, payoff, exact, tol, maturity=4, estimator=estimator)


@pytest.mark.parametrize("name", ["sabr_antonov_t5_k2", "sabr_benchop_slv_2_k0.09604"])
def test_the_default_takes_it_for_a_high_strike(name):
    case = CASES[name]
    result = case.run(seed=1, max_cost=1e8)
    assert result.estimator.importance
    assert result.converged
    assert case.deviation(result) < 4


@pytest.mark.parametrize(("name", "scale"), [("sabr10 call", 1), ("sabr30 high_call", 10)])
def test_the_default_tries_it_on_every_seed(name, scale):
    """A plain pilot forecasts too little where zero absorbs, which must not rule its rival out."""
    case = fitted_cases()[name]
    for seed in range(8):
        result = case.run(tol=scale * case.tol, seed=seed)
        assert result.estimator.importance
        assert_agrees(result, case.price, scale * case.tol, case.uncertainty)


@pytest.mark.parametrize(
    "model", [replace(SWAPTION, rho=0.6), replace(PAPER_CEV, beta=0.8, nu=0.5)]
)
def test_it_agrees_with_plain_paths(model):
    spot = getattr(model, "spot", None) or model.forward
    payoff = tp.Put(spot * np.array([0.5, 1.5]))
    tol = 4e-4 * spot
    plain = tp.price(model, payoff, 5, tol=tol, seed=2, estimator=tp.MLQMC(tp.Trapezoidal()))
    check_price(
        model, payoff, plain.value, tol, maturity=5, uncertainty=3 * plain.rmse, estimator=WEIGHTED
    )


@pytest.mark.parametrize("kind", ["down_out", "down_in"])
@pytest.mark.parametrize("option", [tp.Call, tp.Put, tp.DigitalPut])
def test_a_lower_barrier_on_an_absorbed_brownian_motion(option, kind):
    paid = {
        tp.Call: lambda s: max(s - 120, 0),
        tp.Put: lambda s: max(120 - s, 0),
        tp.DigitalPut: lambda s: s < 120,
    }[option]

    def density(s):
        return stats.norm.pdf(s, 100, 100) - stats.norm.pdf(s, 2 * 40 - 100, 100)

    out = integrate.quad(lambda s: paid(s) * density(s), 40, 1000, points=[120])[0]
    exact = out if kind == "down_out" else tp.exact_price(NORMAL, option(120), 4) - out
    payoff, tol = tp.Barrier(option(120), kind, 40), 2e-3 if option is tp.DigitalPut else 0.08
    check_price(NORMAL, payoff, exact, tol, maturity=4, estimator=WEIGHTED)


def test_a_lookback_put_on_an_absorbed_brownian_motion():
    def reaches(level):
        """Before zero, by the method of images."""
        images = level * (2 * np.arange(40) + 1)
        return 2 * np.sum(stats.norm.sf((images - 100) / 100) - stats.norm.sf((images + 100) / 100))

    exact = integrate.quad(reaches, 100, 1000)[0]
    check_price(NORMAL, tp.LookbackPut(), exact, 0.08, maturity=4, estimator=WEIGHTED)


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (BS, CALL),
        (HESTON, CALL),
        (LSV, CALL),
        (NORMAL, tp.AsianCall(100)),
        (NORMAL, tp.LookbackCall()),
        (NORMAL, tp.Barrier(tp.Put(100), "up_out", 150)),
        (ABSORBED, tp.LookbackPut()),
    ],
)
def test_where_there_is_no_numeraire_it_tilts_the_noise(model, payoff):
    tilted, plain = (
        tp.price(model, payoff, 1, rtol=5e-3, estimator=estimator, seed=seed)
        for estimator, seed in ((WEIGHTED, 1), (None, 2))
    )
    assert_agrees(tilted, plain.value, 5e-3 * tilted.value, 4 * plain.rmse)


def test_it_takes_no_twin_and_tilts_take_no_conditioning():
    with pytest.raises(ValueError, match="importance needs"):
        tp.price(HESTON, CALL, 1, estimator=replace(WEIGHTED, conditional=True))
    with pytest.raises(ValueError, match="importance needs"):
        replace(WEIGHTED, control=tp.Twin())
