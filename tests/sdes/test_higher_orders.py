"""The schemes of second order for an SDE: their areas, their laws and their couplings."""

import numpy as np
import pytest

import twinpath as tp
from cases.sdes import sde
from cases.workloads import heston_as_sde
from support import (
    BS,
    CALL,
    HESTON,
    assert_mean,
    check_price,
    final_states,
    increments,
    name_of,
    slope,
)

PLATEN, SHARK = tp.Platen(), tp.ShARK()
# The first component is a Brownian motion, and the second its integral.
INTEGRATED = sde([0, 0], lambda x: [0, x[0]], [[1], [0]])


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
