"""Formulas, against published prices, SciPy and QuantLib."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import twinpath as tp
from cases.reference import CASES
from peers.quantlib import MONTHS, black_process
from support import BS, CALL, HESTON, LSV, PAPER, SABR

WITH_FORMULA = [
    case
    for name, case in CASES.items()
    if not name.startswith(("sabr", "paper", "heston_qltest")) and "asian" not in name
]


@pytest.mark.parametrize("case", WITH_FORMULA, ids=lambda case: case.name)
def test_reference_prices(case):
    value = tp.exact_price(case.model, case.payoff, case.maturity)
    assert value == pytest.approx(case.price, abs=case.uncertainty + 1e-10)


@pytest.mark.parametrize(
    ("beta", "expected"),
    [(0.99, 2.142071), (0.999, 2.146776), (0.9999, 2.147246), (0.999999, 2.147298), (1, 2.147299)],
)
def test_cev_is_stable_as_beta_nears_one(beta, expected):
    model = tp.CEV(spot=100, sigma=0.2 * 100 ** (1 - beta), beta=beta)
    assert tp.exact_price(model, tp.Call(120), 1) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("beta", [0, 0.3, 0.5, 0.9])
def test_cev_against_scipy(beta):
    strikes = np.array([[0.3, 0.9], [1.0, 2.5]])
    sigma, maturity, q = 0.4, 5, 1 - beta
    x, y = (level ** (2 * q) / (q**2 * sigma**2 * maturity) for level in (1.0, strikes))
    expected = stats.ncx2.sf(y, 2 + 1 / q, x) - strikes * stats.ncx2.cdf(x, 1 / q, y)
    value = tp.exact_price(tp.CEV(spot=1, sigma=sigma, beta=beta), tp.Call(strikes), maturity)
    np.testing.assert_allclose(value, expected, atol=1e-11)


@pytest.mark.parametrize(
    ("v0", "theta", "kappa", "xi", "rho", "rate", "strike", "maturity", "expected"),
    [
        (0.04, 0.04, 0.5, 1, 0.1, 0, 100, 1, 5.531208),
        (0.16, 0.16, 1, 2, -0.8, 0, 200, 10, 4.952115),
        (0.04, 0.04, 1.5, 0.3, -0.7, 0.05, 100, 0.02, 1.177516),
        (0.04, 0.04, 1.5, 0.3, -0.7, 0.05, 200, 1 / 365, 0),
        *((0.09, 0.04, 2, xi, 0, 0, 100, 1, 9.877457) for xi in (0, 1e-12, 1e-8)),
    ],
)
def test_hard_heston_cases(v0, theta, kappa, xi, rho, rate, strike, maturity, expected):
    model = tp.Heston(spot=100, v0=v0, theta=theta, kappa=kappa, xi=xi, rho=rho, rate=rate)
    value = tp.exact_price(model, tp.Call(strike), maturity)
    assert value >= 0
    assert value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", ["down_out", "down_in", "up_out", "up_in"])
@pytest.mark.parametrize("option", [tp.Call, tp.Put])
@pytest.mark.parametrize("strike", [80, 100, 125])
def test_barriers_against_quantlib(kind, option, strike):
    level = 90 if kind.startswith("down") else 115
    peer = ql.BarrierOption(
        getattr(ql.Barrier, kind.title().replace("_", "")),
        level,
        0.0,
        ql.PlainVanillaPayoff(getattr(ql.Option, option.__name__), strike),
        ql.EuropeanExercise(MONTHS[-1]),
    )
    peer.setPricingEngine(ql.AnalyticBarrierEngine(black_process(BS)))
    value = tp.exact_price(BS, tp.Barrier(option(strike), kind, level), 1)
    assert value == pytest.approx(peer.NPV(), abs=1e-10)


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (SABR, CALL),
        (PAPER, CALL),
        (LSV, CALL),
        (HESTON, tp.LookbackCall()),
        (BS, tp.AsianCall(100)),
    ],
)
def test_no_formula_is_an_error(model, payoff):
    with pytest.raises(ValueError, match="no exact price"):
        tp.exact_price(model, payoff, 1)


def test_a_shift_moves_forward_and_strike_together():
    shifted = tp.SABR(forward=-0.01, alpha=0.1, beta=0.5, nu=0, rho=0, shift=0.04, rate=0.02)
    plain = tp.CEV(spot=0.03, sigma=0.1, beta=0.5)
    expected = np.exp(-0.04) * tp.exact_price(plain, tp.Put(0.035), 2)
    assert tp.exact_price(shifted, tp.Put(-0.005), 2) == pytest.approx(expected)
    result = tp.price(
        replace(shifted, nu=1e-6), tp.Put(-0.005), 2, tol=1e-5, seed=1, estimator=tp.MLMC()
    )
    assert abs(result.value - expected) < 4 * result.rmse <= 4e-5
