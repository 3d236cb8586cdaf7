"""The second-order schemes of an SDE, its roots, its lognormal asset, and the spring."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from sde_cases import BOND, CASES, DOUBLE_WELL, MEAN, cir, cir_bond, double_well_mean, sde
from support import (
    BS,
    CALL,
    HESTON,
    assert_agrees,
    assert_mean,
    assert_same_bits,
    check_price,
    final_states,
    increments,
    name_of,
    slope,
)
from workloads import heston_as_sde

PLATEN, SHARK = tp.Platen(), tp.ShARK()
# The first component is a Brownian motion, and the second its integral.
INTEGRATED = sde([0, 0], lambda x: [0, x[0]], [[1], [0]])


@pytest.mark.parametrize("name", CASES)
def test_the_default_on_equations_that_users_write(name):
    case = CASES[name]
    tol = case.tol * (5 if name in ("index_heston", "double_well") else 1)
    assert_agrees(case.run(tol=tol, seed=1), case.price(), tol, uncertainty=1e-2 * tol)


@pytest.mark.parametrize(
    ("name", "scheme", "most_cost"),
    [
        ("heston", tp.Platen, 3e6),
        ("cir_bond", tp.QE, 5e7),
        ("slow_hull_white_bond", tp.Scheme, 3e6),
        ("oscillator", tp.ShARK, 3e8),
    ],
)
def test_the_default_finds_the_cheap_way(name, scheme, most_cost):
    for seed in range(3):
        result = CASES[name].run(seed=seed)
        assert isinstance(result.estimator.scheme, scheme)
        assert result.cost < most_cost
    assert_same_bits(
        replace(CASES[name].run(seed=2, estimator=result.estimator, threads=1), cost=result.cost),
        result,
    )


@pytest.mark.parametrize("scheme", [PLATEN, SHARK], ids=name_of)
def test_one_step_has_the_law_of_an_integrated_brownian_motion(scheme):
    w, integral = final_states(INTEGRATED, scheme, steps=1, paths=400_000).T
    assert_mean(integral**2, 1 / 3, 1e-3)
    assert_mean(integral * w, 1 / 2, 2e-3)


@pytest.mark.parametrize("refinement", [2, 3])
@pytest.mark.parametrize("antithetic", [False, True])
def test_a_coarse_area_is_that_of_the_fine_path(refinement, antithetic):
    """The scheme is exact here on any grid, so a correction is zero only if the areas agree."""
    estimator = tp.MLQMC(SHARK, refinement=refinement, base_steps=2, antithetic=antithetic)
    payoff = tp.Terminal(lambda x: np.sin(x[1]))
    report = tp.level_report(
        INTEGRATED, payoff, 1, estimator=estimator, levels=2, paths=256, seed=1
    )
    assert report.variance[0] > 0.1
    assert report.variance[1:].max() < 1e-24


def test_one_step_has_the_variance_of_a_levy_area():
    """Without the area it would be 1/4, and with its conditional mean alone 5/12."""
    model = sde([0, 0], lambda x: [0, 0], lambda x: [[1, 0], [0, x[0]]])
    assert_mean(final_states(model, PLATEN, steps=1, paths=400_000)[:, 1] ** 2, 1 / 2, 3e-3)


def test_a_seed_gives_every_scheme_the_same_increments():
    shark, euler = (
        final_states(INTEGRATED, each, steps=5, paths=100) for each in (SHARK, tp.Euler())
    )
    assert shark[:, 0] == pytest.approx(euler[:, 0])


def test_platen_follows_the_exact_solution_of_given_increments():
    model, dw = sde(1, lambda x: 0.1 * x, lambda x: 0.8 * x), increments(2000, 512, 1)
    exact = np.exp(0.1 - 0.32 + 0.8 * dw.sum(axis=(1, 2)))
    errors, steps = [], [64, 128, 256, 512]
    for n in steps:
        given = dw.reshape(2000, n, -1, 1).sum(axis=2)
        paths = tp.simulate(model, 1, steps=n, increments=given, scheme=PLATEN, seed=1)
        errors.append(np.abs(paths.values[:, -1, 0] - exact).mean())
    assert slope(steps, errors) == pytest.approx(-1.5, abs=0.1)


def test_antithetic_platen_couples_noises_that_do_not_commute():
    estimator = tp.MLMC(PLATEN, antithetic=True, base_steps=16, refinement=2)
    model = heston_as_sde(HESTON)
    report = tp.level_report(model, CALL, 1, estimator=estimator, levels=3, paths=20_000, seed=1)
    assert report.beta > 1.4
    assert report.consistency.max() < 1


@pytest.mark.parametrize("scheme", [PLATEN, SHARK, tp.DriftImplicit()], ids=name_of)
def test_no_stage_reads_past_a_jump_in_time(scheme):
    model = tp.SDE(
        x0=0,
        drift=lambda t, x, eps: np.where(t >= 0.5, 100.0, 1.0),
        diffusion=lambda t, x, eps: np.where(t >= 0.5, 100.0, 0.0),
    )
    found = final_states(model, scheme, steps=2, paths=10, maturity=0.5)
    assert found == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("scheme", [PLATEN, SHARK], ids=name_of)
def test_a_barrier_and_an_average_on_a_second_order_scheme(scheme):
    """ShARK has Euler's orders on this noise, and must still be right."""
    model = sde(100, lambda x: 0.05 * x, lambda x: 0.2 * x, rate=0.05)
    for payoff in (tp.Barrier(CALL, "down_out", 90), tp.LookbackCall()):
        exact = tp.exact_price(BS, payoff, 1)
        check_price(model, payoff, exact, 0.02, estimator=tp.MLQMC(scheme))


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


@pytest.mark.parametrize(
    ("model", "scheme", "message"),
    [
        (BS, PLATEN, "for an SDE of your own"),
        (HESTON, tp.DriftImplicit(), "for an SDE of your own"),
        (INTEGRATED, tp.Trapezoidal(), r"Platen\(\) has weak order 2"),
    ],
)
def test_a_scheme_that_does_not_apply_is_refused(model, scheme, message):
    with pytest.raises(ValueError, match=message):
        final_states(model, scheme, steps=1, paths=1)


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
    estimator = tp.MLMC(PLATEN, conditional=True, base_steps=8)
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


def test_a_spring_keeps_paths_in_one_well_and_the_levels_telescoping():
    def report(spring):
        estimator = tp.MLQMC(SHARK, refinement=2, base_steps=128, spring=spring)
        payoff = tp.Terminal(lambda x: 100 + x[0])
        return tp.level_report(
            DOUBLE_WELL, payoff, 20, estimator=estimator, levels=3, paths=2**15, seed=1
        )

    loose, sprung = report(0), report(0.5)
    assert loose.kurtosis[1:].min() > 100 > 20 > sprung.kurtosis[1:].max()
    assert sprung.beta > 3
    assert np.all(sprung.variance[1:] < loose.variance[1:])
    assert sprung.consistency.max() < 1


@pytest.mark.parametrize("scheme", [tp.Euler(), SHARK], ids=name_of)
def test_a_spring_changes_no_mean(scheme):
    """Far too strong a spring on few steps shifts the coarse paths most."""
    model, payoff = sde(1, lambda x: -2 * x, 1), tp.Terminal(np.square)
    plain, sprung = (
        tp.level_report(model, payoff, 1, estimator=estimator, levels=1, paths=2**20, seed=1)
        for estimator in (tp.MLQMC(scheme, base_steps=3, spring=rate) for rate in (0, 50))
    )
    error = np.sqrt((plain.variance[1] + sprung.variance[1]) / 2**20)
    assert sprung.variance[1] != plain.variance[1]
    assert abs(sprung.mean[1] - plain.mean[1]) < 4 * error < 0.1 * abs(plain.mean[1])


def test_a_price_with_a_spring():
    estimator = tp.MLQMC(SHARK, refinement=2, spring=1)
    check_price(DOUBLE_WELL, MEAN, double_well_mean(), 3e-3, maturity=20, estimator=estimator)


@pytest.mark.slow
def test_the_default_holds_a_langevin_particle_with_a_spring():
    """By T = 100 it has the Gibbs law, in which the mean square velocity is the temperature."""
    model = sde([1, 0], lambda x: [x[1], x[0] - x[0] ** 3 - 0.3 * x[1]], [[0], [0.5]])
    result = check_price(model, tp.Terminal(lambda x: x[1] ** 2), 0.25 / 0.6, 2e-3, maturity=100)
    assert result.estimator.spring > 0


def test_a_spring_needs_an_sde():
    with pytest.raises(ValueError, match="spring needs an SDE"):
        tp.price(HESTON, CALL, 1, estimator=tp.MLQMC(spring=1))
    with pytest.raises(ValueError, match="spring must be in"):
        tp.MLQMC(spring=-1)
