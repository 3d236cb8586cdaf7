"""Asians, lookbacks and barriers."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import twinpath as tp
from cases.reference import CASES
from cases.workloads import DOWN_OUT, DOWN_OUT_PRICE
from support import BATES, BS, CALL, HESTON, LSV, MERTON, MODELS, SABR, check_price, name_of

QUARTERLY = (0.25, 0.5, 0.75, 1.0)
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
@pytest.mark.slow
def test_default_and_twin_agree_with_plain_euler(model, payoff):
    plain = tp.price(model, payoff, 1, rtol=4e-3, seed=2, estimator=tp.MLMC())
    for estimator in (None, tp.MLMC(tp.LogEuler(), tp.Twin())):
        check_price(
            model, payoff, plain.value, plain.rmse, uncertainty=3 * plain.rmse, estimator=estimator
        )


@functools.cache
def merton_by_numpy(paths):
    """Exact in law: each path moves from event to event, with its bridge's extreme in between."""
    m, random = MERTON, np.random.default_rng(1)
    drift = m.rate - m.sigma**2 / 2 - m.jump_intensity * np.expm1(m.jump_mean + m.jump_std**2 / 2)
    y, low, high, mean = np.zeros((4, paths))
    for _ in QUARTERLY:
        moving, left = np.arange(paths), np.full(paths, 0.25)
        while len(moving):
            wait = random.exponential(1 / m.jump_intensity, len(moving))
            h = np.minimum(wait, left)
            move = random.normal(drift * h, m.sigma * np.sqrt(h))
            reach = np.sqrt(move**2 + 2 * m.sigma**2 * h * random.exponential(size=len(h)))
            # Each extreme has its right law, and no payoff reads both.
            low[moving] = np.minimum(low[moving], y[moving] + (move - reach) / 2)
            high[moving] = np.maximum(high[moving], y[moving] + (move + reach) / 2)
            y[moving] += move
            moving, left = moving[wait < left], (left - h)[wait < left]
            y[moving] += random.normal(m.jump_mean, m.jump_std, len(moving))
        mean += 100 * np.exp(y) / len(QUARTERLY)
    final, low, high = 100 * np.exp([y, low, high])
    call = np.maximum(final - 100, 0)
    # The asset and the call have known means, and take out most of the noise.
    controls = np.c_[
        final - 100 * np.exp(m.rate), call - tp.exact_price(m, CALL, 1) * np.exp(m.rate)
    ]
    references = {}
    for payoff, samples in {
        tp.LookbackCall(): final - low,
        tp.LookbackPut(): high - final,
        DOWN_OUT: call * (low > 85),
        tp.Barrier(CALL, "up_in", 130): call * (high >= 130),
        tp.AsianCall(100, QUARTERLY): np.maximum(mean - 100, 0),
    }.items():
        samples = np.exp(-m.rate) * (
            samples - controls @ np.linalg.lstsq(controls, samples - samples.mean(), rcond=None)[0]
        )
        references[payoff] = samples.mean(), samples.std() / paths**0.5
    return references


@pytest.mark.slow
@pytest.mark.parametrize("index", range(5))
@pytest.mark.parametrize(
    ("model", "estimator"),
    [
        (MERTON, None),
        (MERTON, tp.MLMC(tp.Milstein())),
        # With next to no vol-of-vol this is Merton's model, run by the steps of Bates'.
        (replace(BATES, xi=1e-4), None),
    ],
    ids=["default", "Milstein", "Bates"],
)
def test_jumps_against_exact_paths_written_here(index, model, estimator):
    payoff, (price, error) = list(merton_by_numpy(2_000_000).items())[index]
    assert error < 5e-4 * price
    check_price(model, payoff, price, 1e-3 * price, uncertainty=3 * error, estimator=estimator)


@pytest.mark.parametrize("model", [HESTON, BATES, LSV, replace(SABR, nu=0.8)], ids=name_of)
@pytest.mark.parametrize("payoff", [DOWN_OUT, tp.LookbackPut()], ids=name_of)
@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
@pytest.mark.slow
def test_levels_telescope(model, payoff, scheme):
    """Coarse grids have the largest biases, so a coarse path with the wrong law shows there."""
    estimator = tp.MLQMC(scheme, base_steps=1, refinement=3)
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=2, paths=2**17, seed=1)
    assert report.consistency.max() < 1
    np.testing.assert_allclose(np.cumsum(report.mean), report.fine_mean, atol=0.15)


@pytest.mark.parametrize(
    "payoff", [tp.LookbackCall(), tp.Barrier(CALL, "down_out", 90)], ids=name_of
)
@pytest.mark.slow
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


def test_a_repeated_fixing_counts_as_often_as_it_is_given():
    """Two fixings at 0 and one at maturity make a third of a call, struck at 3 K - 2 S."""
    exact = tp.exact_price(HESTON, tp.Call(115), 1) / 3
    check_price(HESTON, tp.AsianCall(105, [0, 1, 0]), exact, 0.004)


def test_a_twin_without_a_price_is_refused_before_its_pilot_runs():
    """The twin of SABR has no second component for the payoff to read."""
    estimator = tp.MLMC(control=tp.Twin(weight="auto"))
    with pytest.raises(ValueError, match="twin's exact expectation"):
        tp.price(SABR, tp.Terminal(lambda x: np.log(x[1])), 1, estimator=estimator, seed=1)


def test_an_awkward_fixing_lies_on_every_grid():
    expected = np.exp(-BS.rate * 2 / 3) * tp.exact_price(BS, CALL, 1 / 3)
    estimator = tp.MLMC(tp.LogEuler(), refinement=2, base_steps=1)
    result = check_price(BS, tp.AsianCall(100, [1 / 3]), expected, 0.01, estimator=estimator)
    assert (len(result.levels.steps), result.bias) == (1, 0)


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


def test_a_lookback_whose_variance_stays_at_zero_sees_only_the_jumps():
    model = tp.LocalStochasticVol(
        spot=1, v0=0, kappa=0, theta=0, xi=0.1, rho=1, beta=0, gamma=0,
        jump_intensity=1, jump_mean=0.25, jump_std=0,
    )  # fmt: skip
    jumps_alone = tp.Merton(spot=1, sigma=0, jump_intensity=1, jump_mean=0.25, jump_std=0)
    expected = tp.price(jumps_alone, tp.LookbackCall(), 1, tol=2e-4, seed=2)
    check_price(model, tp.LookbackCall(), expected.value, 1e-3, uncertainty=4 * expected.rmse)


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


def test_a_lookback_call_by_parity():
    exact = integrate.quad(lambda level: 2 * stats.norm.cdf((level - 100) / 100), 0, 100)[0]
    estimator = tp.MLQMC(tp.Trapezoidal(), parity=True)
    normal = tp.CEV(spot=100, sigma=50, beta=0)
    check_price(normal, tp.LookbackCall(), exact, 0.08, maturity=4, estimator=estimator)


@pytest.mark.parametrize("payoff", [tp.LookbackCall(), tp.LookbackPut()])
def test_a_lookbacks_parity_takes_a_twin(payoff):
    estimator = tp.MLMC(tp.Trapezoidal(), tp.Twin(), parity=True)
    check_price(BS, payoff, tp.exact_price(BS, payoff, 1), 1e-9, estimator=estimator)
