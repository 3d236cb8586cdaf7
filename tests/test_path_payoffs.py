"""Asians, lookbacks and barriers."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from reference_cases import CASES
from support import BATES, BS, CALL, HESTON, LSV, MERTON, MODELS, SABR, check_price, name_of
from workloads import DOWN_OUT, DOWN_OUT_PRICE

MONTHLY = np.arange(1, 13) / 12
MONITORED = [
    tp.LookbackCall(),
    tp.LookbackPut(),
    DOWN_OUT,
    tp.Barrier(tp.Put(100), "down_in", 90),
    tp.Barrier(tp.Call([95, 105]), "up_out", 130),
    tp.Barrier(tp.DigitalPut(105), "up_in", 110),
]
PAYOFFS = [*MONITORED[:3], tp.AsianCall(100), tp.AsianPut(100, [0, 1 / 3, 0.9, 0.9])]


@pytest.mark.parametrize("payoff", MONITORED, ids=name_of)
@pytest.mark.parametrize(
    "estimator", [tp.MLMC(), tp.MLMC(tp.Milstein(), refinement=3), tp.MLQMC(tp.LogEuler())]
)
def test_continuous_monitoring_against_formulas(payoff, estimator):
    exact = tp.exact_price(BS, payoff, 1)
    check_price(BS, payoff, exact, 2e-3 * np.max(exact), estimator=estimator)


@pytest.mark.parametrize("estimator", [None, tp.MLMC(tp.QE()), tp.MLMC(tp.LogEuler(), tp.Twin())])
def test_heston_barrier_against_finite_differences(estimator):
    check_price(HESTON, DOWN_OUT, DOWN_OUT_PRICE, 0.01, uncertainty=2e-4, estimator=estimator)


@pytest.mark.parametrize(
    "name", ["bs_giles_asian_zhang", "bs_cerny_kyriakou_asian_k90", "heston_ballestra_asian"]
)
@pytest.mark.parametrize("control", [None, tp.Twin()])
def test_asians_against_published_prices(name, control):
    case = CASES[name]
    check_price(
        case.model,
        case.payoff,
        case.price,
        0.01,
        uncertainty=case.uncertainty,
        estimator=tp.MLMC(control=control),
    )


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("payoff", PAYOFFS, ids=name_of)
def test_default_and_twin_agree_with_plain_euler(model, payoff):
    plain = tp.price(model, payoff, 1, rtol=4e-3, seed=2, estimator=tp.MLMC())
    for estimator in (None, tp.MLMC(tp.LogEuler(), tp.Twin())):
        check_price(
            model, payoff, plain.value, plain.rmse, uncertainty=3 * plain.rmse, estimator=estimator
        )


@pytest.mark.parametrize("payoff", [tp.LookbackCall(), DOWN_OUT, tp.AsianCall(100)], ids=name_of)
def test_jumps_against_a_fine_path_written_here(payoff):
    steps, paths = 400, 40_000
    generator = np.random.default_rng(1)
    m, h = MERTON, 1 / steps
    drift = m.rate - m.sigma**2 / 2 - m.jump_intensity * np.expm1(m.jump_mean + m.jump_std**2 / 2)
    y, low, mean = np.zeros((3, paths))
    for _ in range(steps):
        move = generator.normal(drift * h, m.sigma * h**0.5, paths)
        dip = (move - np.sqrt(move**2 + 2 * m.sigma**2 * h * generator.exponential(size=paths))) / 2
        jumps = generator.poisson(m.jump_intensity * h, paths)
        low = np.minimum(low, y + dip)
        y += move + generator.normal(jumps * m.jump_mean, np.sqrt(jumps) * m.jump_std)
        mean += 100 * np.exp(y) / steps
    final, low = 100 * np.exp(y), 100 * np.exp(np.minimum(low, y))
    samples = (
        np.exp(-m.rate)
        * {
            tp.LookbackCall: final - low,
            tp.Barrier: np.maximum(final - 100, 0) * (low > 85),
            tp.AsianCall: np.maximum(mean - 100, 0),
        }[type(payoff)]
    )
    check_price(m, payoff, samples.mean(), 0.03, uncertainty=3 * samples.std() / paths**0.5)


@pytest.mark.parametrize("model", [HESTON, BATES, LSV, replace(SABR, nu=0.8)], ids=name_of)
@pytest.mark.parametrize("payoff", [DOWN_OUT, tp.LookbackPut()], ids=name_of)
@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
def test_levels_telescope(model, payoff, scheme):
    """Coarse grids have the largest biases, so a coarse path with the wrong law shows there."""
    estimator = tp.MLQMC(scheme, base_steps=1, refinement=3)
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=2, paths=2**17, seed=1)
    assert report.consistency.max() < 1
    np.testing.assert_allclose(np.cumsum(report.mean), report.fine_mean, atol=0.15)


@pytest.mark.parametrize(
    "payoff", [tp.LookbackCall(), tp.Barrier(CALL, "down_out", 90)], ids=name_of
)
def test_monitoring_has_weak_order_one(payoff):
    model = replace(BS, sigma=0.4, rate=0.2)
    estimator = tp.MLQMC(tp.Milstein(), base_steps=32, refinement=2)
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=3, paths=2**18, seed=1)
    assert report.alpha > 0.85, "looking only at the grid points would give 1/2"


@pytest.mark.parametrize(
    "estimator", [None, tp.MLMC(), tp.MLMC(control=tp.Twin()), tp.MLMC(conditional=True)]
)
def test_one_fixing_is_paid_at_maturity(estimator):
    check_price(BS, tp.AsianCall(100, [0.5]), 6.718645, 0.01, uncertainty=1e-6, estimator=estimator)


def test_an_awkward_fixing_lies_on_every_grid():
    expected = np.exp(-BS.rate * 2 / 3) * tp.exact_price(BS, CALL, 1 / 3)
    estimator = tp.MLMC(tp.LogEuler(), refinement=2, base_steps=1)
    result = check_price(BS, tp.AsianCall(100, [1 / 3]), expected, 0.01, estimator=estimator)
    assert result.levels.variance[1:].max() < 1e-20


@pytest.mark.parametrize(
    ("payoff", "maturity", "expected"),
    [
        (tp.Call([90, 110]), 0, [10, 0]),
        (tp.DigitalCall(100), 0, 1),
        (tp.AsianPut(110), 0, 10),
        (tp.LookbackPut(), 0, 0),
        (tp.Barrier(tp.Call(90), "down_in", 80), 0, 0),
        (tp.Terminal(lambda x: x[0] + x[1]), 0, 100.04),
        (tp.Barrier(CALL, "down_out", 100), 1, 0),
        (tp.Barrier(CALL, "up_out", 95), 1, 0),
        (tp.Barrier(tp.Call(130), "up_out", 120), 1, 0),
        (tp.Call(0), 1, 100),
        (tp.Put(0), 1, 0),
        (tp.DigitalCall(0), 1, np.exp(-0.05)),
        (tp.AsianCall(90, [0]), 1, 10 * np.exp(-0.05)),
        (tp.AsianCall(0), 1, 100 * -np.expm1(-0.05) / 0.05),
    ],
)
@pytest.mark.parametrize("estimator", [None, tp.MLMC()])
def test_certain_values_have_no_error(payoff, maturity, expected, estimator):
    result = tp.price(HESTON, payoff, maturity, estimator=estimator)
    assert result.converged
    assert np.all(result.rmse == 0)
    np.testing.assert_allclose(result.value, expected, rtol=1e-14)


@pytest.mark.parametrize("payoff", MONITORED[2:], ids=name_of)
@pytest.mark.parametrize("control", [None, tp.Twin(weight=0.8, smoothing=2)])
def test_in_out_parity(payoff, control):
    exact = tp.exact_price(BS, payoff, 1)
    estimator = tp.MLMC(tp.Milstein(), control, parity=True)
    check_price(BS, payoff, exact, 3e-3 * np.max(exact), estimator=estimator)


def test_a_crossed_knock_in_is_the_plain_option():
    check_price(HESTON, tp.Barrier(CALL, "down_in", 105), tp.exact_price(HESTON, CALL, 1), 0.01)


def test_conditioning_an_asian_leaves_little_variance_between_levels():
    def variance(conditional):
        estimator = tp.MLMC(tp.Trapezoidal(), conditional=conditional, refinement=2)
        payoff = tp.AsianCall(100, MONTHLY)
        return tp.level_report(
            HESTON, payoff, 1, estimator=estimator, levels=2, paths=10_000, seed=1
        ).variance[2]

    assert variance(True) < variance(False) / 10
