"""Equations on which a coarse step explodes, freezes or overflows."""

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import twinpath as tp
from cases.sdes import MEAN, sde
from cases.workloads import heston_as_sde
from support import BS, assert_agrees, check_price
from sweeps import linear_sdes


def stationary_mean(function, potential, noise, low, high):
    """Under dX = -potential'(X) dt + noise dW, whose density is exp(-2 potential / noise^2)."""
    weighted, total = (
        integrate.quad(
            lambda x, f=f: f(x) * np.exp(-2 * potential(x) / noise**2), low, high, limit=400
        )[0]
        for f in (function, lambda x: 1)
    )
    return weighted / total


OSCILLATOR = sde([0, 0], lambda x: [x[1], -x[0]], [[0], [1]])
STIFF = sde(0, lambda x: 1e4 * (1 - x), 1)


def oscillator_digital(strike, maturity):
    return stats.norm.sf(strike / np.sqrt(maturity / 2 - np.sin(2 * maturity) / 4))


def test_an_oscillator_behind_a_bounded_payoff():
    assert oscillator_digital(7, 100) == pytest.approx(0.161626, abs=1e-6)
    check_price(OSCILLATOR, tp.DigitalCall(7), 0.161626, 0.01, maturity=100)


@pytest.mark.parametrize(
    "estimator",
    [
        tp.MLMC(),
        tp.MLMC(base_steps=1),
        tp.MLMC(base_steps=10, conditional=True),
        tp.MLQMC(tp.Milstein(), refinement=2, base_steps=4),
        tp.MLQMC(tp.TamedEuler()),
    ],
)
def test_exploded_levels_never_count_as_agreeing(estimator):
    exact = oscillator_digital(4, 30)
    check_price(OSCILLATOR, tp.DigitalCall(4), exact, 0.02, maturity=30, estimator=estimator)


@pytest.mark.parametrize(
    ("payoff", "exact"),
    [
        (tp.DigitalCall(7), 0.161626),
        # Every exploded path pays exactly 0.
        (tp.Terminal(lambda x: 1e6 * (abs(x[0]) < 7)), 1e6 * (1 - 2 * 0.161626)),
    ],
)
def test_levels_that_may_not_reach_a_stable_step_give_a_true_bar(payoff, exact):
    estimator = tp.MLMC(base_steps=16, max_levels=3)
    with pytest.warns(tp.ConvergenceWarning, match=r"unstable on base_steps = 16: give \d+"):
        result = tp.price(OSCILLATOR, payoff, 100, tol=exact / 10, estimator=estimator, seed=1)
    assert not result.converged
    assert abs(result.value - exact) < result.rmse < 10 * exact


def test_one_level_says_that_its_paths_explode():
    def run(steps):
        estimator = tp.MonteCarlo(steps=steps)
        return tp.price(OSCILLATOR, tp.DigitalCall(4), 30, tol=0.02, estimator=estimator, seed=1)

    with pytest.warns(tp.ConvergenceWarning, match="Paths explode on steps = 16"):
        assert not run(16).converged
    assert run(1024).converged


def test_a_fast_mode_that_starts_far_too_small_to_see():
    """Both components follow the slow mode, until coarse steps have inflated the fast one."""
    basis = np.array([[1, 1, 0], [1, 0, 1], [1, 1, 1]])
    matrix = basis @ [[-1, 0, 0], [0, -30, 300], [0, -300, -30]] @ np.linalg.inv(basis)
    model = sde(basis @ [0, 1e-12, 0], lambda x: matrix @ x, np.ones((3, 1)))
    exact = stats.norm.sf(1 / np.sqrt(-np.expm1(-2) / 2))
    check_price(model, tp.DigitalCall(1), exact, 5e-3)


def test_a_stiff_drift_that_saturates():
    """Coarse paths chatter around 0 without overflowing, and none ends near it."""
    model = sde(1, lambda x: -300 * np.tanh(x), 1)
    exact = stationary_mean(lambda x: abs(x) < 0.05, lambda x: 300 * np.log(np.cosh(x)), 1, -1, 1)
    check_price(model, tp.Terminal(lambda x: abs(x) < 0.05), exact, 0.02)


def test_a_stiff_wall_that_few_paths_touch():
    """It is all but a mirror, at 1.5 deviations."""
    model = sde(0, lambda x: -4e3 * np.maximum(x - 1.5, 0), 1)
    exact = stats.norm.cdf(-1) + stats.norm.cdf(-4)
    check_price(model, tp.DigitalPut(-1), exact, 5e-3, uncertainty=1e-4)


@pytest.mark.parametrize("pull", [lambda gap: np.tanh(2e3 * gap), np.sign], ids=["tanh", "sign"])
def test_a_fast_mode_behind_a_noise_that_both_components_share(pull):
    model = sde([0, 0], lambda x: [-0.5 * pull(x[0] - x[1]), 0], [[1, 0.01], [1, 0]])
    # The stationary gap is within 1e-3 but for 5 times in 10,000.
    check_price(model, tp.Terminal(lambda x: abs(x[0] - x[1]) < 1e-3), 1, 0.02, uncertainty=1e-3)


def test_a_diffusion_that_oscillates_in_the_state():
    """Its variance is the harmonic mean of the diffusion's square, to within 1%."""
    model = sde(0, lambda x: 0, lambda x: 1 + 0.5 * np.sin(20 * x))
    check_price(model, tp.Terminal(np.square), 0.75**1.5, 0.02, uncertainty=7e-3)


def local_vol_call(volatility, strike):
    """At spot 100 and maturity 1, by the method of lines on the backward equation."""
    spots = np.linspace(0, 300, 6001)
    speed = 0.5 * (volatility(spots) * spots / 0.05) ** 2
    speed[-1] = 0
    generator = sparse.diags([speed[1:], -2 * speed, speed[:-1]], [-1, 0, 1], format="csc")
    step = sparse.linalg.factorized(sparse.identity(len(spots), format="csc") - generator / 500)
    values = np.maximum(spots - strike, 0)
    for _ in range(500):
        values = step(values)
    return values[2000]


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_dip_in_a_volatility_table(seed):
    def volatility(x):
        return np.interp(x, [108, 110, 112], [0.2, 0.05, 0.2])

    model = sde(100, lambda x: 0, lambda x: volatility(x) * x)
    result = tp.price(model, tp.Call(110), 1, tol=0.1, seed=seed)
    assert_agrees(result, local_vol_call(volatility, 110), 0.1, uncertainty=5e-3)


def test_a_narrow_spike_in_a_local_volatility():
    """Its bias stalls on the steps of a rehearsal, so it must not take one."""
    spots, vols = [109, 110, 111], [0.2, 0.6, 0.2]
    model = tp.LocalVol(100, tp.Surface([1], spots, [vols]))
    expected = local_vol_call(lambda x: np.interp(x, spots, vols), 110)
    estimator = tp.MLMC(tp.Trapezoidal(), tp.Twin(kind="learned"), refinement=2)
    result = check_price(model, tp.Call(110), expected, 0.1, estimator=estimator)
    assert len(result.levels.steps) > 2


def test_a_narrow_stretch_where_the_drift_is_slow():
    def drift(x):
        return 1 - 0.9 * np.exp(-(((x - 0.53) / 0.01) ** 2))

    delay = integrate.quad(lambda x: 1 / drift(x) - 1, 0.4, 0.7, points=[0.53])[0]
    check_price(sde(0, drift, 1e-4), MEAN, 1 - delay, 1e-3)


def test_a_phase_that_every_coarse_grid_samples_at_its_peak():
    model = sde([0, 0], lambda x: [np.cos(x[1]), 2 * np.pi], [[0.3], [0]])
    check_price(model, MEAN, 0, 0.05, maturity=64)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("rate", [100, 1000])
def test_taming_does_not_freeze_the_slow_drift_of_a_stiff_pair(rate, shared):
    model = sde(
        [100, 100],
        lambda x: 0.05 * x - rate * (x - x[::-1]),
        lambda x: 0.2 * x[:, None] if shared else np.diag(0.2 * x),
    )
    check_price(model, MEAN, 105.127, 0.5, estimator=tp.MLMC(tp.TamedEuler()))


@pytest.mark.parametrize(("kappa", "xi"), [(0.3, 0.9), (0.3, 1), (0.5, 1)])
def test_paths_that_part_by_chance_do_not_drive_the_base_grid(kappa, xi):
    market = tp.Heston(spot=100, v0=0.04, kappa=kappa, theta=0.04, xi=xi, rho=-0.5)
    exact = tp.exact_price(market, tp.Put(100), 5)
    result = check_price(heston_as_sde(market), tp.Put(100), exact, 0.5, maturity=5)
    assert result.cost < 1e8


def test_a_model_that_is_stiff_for_a_short_while():
    model = tp.SDE(
        x0=5,
        drift=lambda t, x, eps: np.where((t > 0.5) & (t < 0.52), -3e3 * x, 0),
        diffusion=lambda t, x, eps: 1,
    )
    check_price(model, tp.DigitalCall(0.7), stats.norm.sf(0.7 / np.sqrt(0.48 + 1 / 6e3)), 0.01)


def test_noise_that_takes_many_steps_to_reach_the_payoff():
    size = 7
    model = sde(np.zeros(size), lambda x: [*x[1:], 0], np.eye(size)[:, -1:])
    check_price(model, tp.DigitalCall(1 / (720 * 13**0.5)), stats.norm.sf(1), 0.01)


def test_a_drift_that_is_flat_at_the_start():
    model = sde(0, lambda x: 1 - x * x, 0.1)
    exact = stationary_mean(lambda x: x, lambda x: x**3 / 3 - x + 2 / 3, 0.1, 0, 2)
    assert exact == pytest.approx(0.99875, abs=1e-5)
    check_price(model, MEAN, exact, 1e-4, maturity=20)


def test_two_species_that_turn_into_each_other():
    def diffusion(x):
        forward, back = np.sqrt(0.1 * np.maximum(x, 0))
        return [[-forward, back], [forward, -back]]

    model = sde([100, 100], lambda x: 0.1 * (x[::-1] - x), diffusion)
    check_price(model, MEAN, 100, 0.1, maturity=100)
    check_price(model, tp.Terminal(lambda x: (x[0] - 100) ** 2), 50, 0.5, maturity=100)


def test_a_stiff_mean_reversion():
    check_price(STIFF, MEAN, 1, 1e-3)


@pytest.mark.slow
def test_a_component_that_only_measures_the_schemes_error():
    """Ito's formula makes the last component 0, so that its size never settles."""
    model = sde([0, 0, 0], lambda x: [0, 1, x[0] ** 2 - x[1]], lambda x: [[1], [2 * x[0]], [0]])
    result = check_price(model, tp.Terminal(lambda x: x[1] + x[2]), 1, 0.01)
    assert result.levels.steps[0] <= 64


def test_the_default_starts_again_when_a_rare_path_overflows():
    """Paths overflow on hitting a wall at 4.5 deviations, which few enough samples never do."""
    model = sde(0, lambda x: -x - 1e4 * np.sign(x) * np.maximum(abs(x) - 3.2, 0) ** 3, 1)
    payoff, exact = tp.DigitalPut(-1), stats.norm.cdf(-np.sqrt(2))
    first = check_price(model, payoff, exact, 0.05, maturity=10).estimator
    with pytest.raises(tp.SimulationError):
        tp.price(model, payoff, 10, tol=4e-4, estimator=first, seed=1)
    again = check_price(model, payoff, exact, 4e-4, maturity=10, uncertainty=2e-5)
    assert again.estimator.base_steps > first.base_steps


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (STIFF, {"estimator": tp.MLMC(base_steps=100)}, r"MLMC\(base_steps="),
        (STIFF, {"estimator": tp.MonteCarlo(steps=1000)}, "raise steps"),
        (STIFF, {"estimator": tp.MLMC(), "max_cost": 1e5}, "finest that max_cost allows"),
        (sde(0, lambda x: 1e9 * (1 - x), 1), {"estimator": tp.MLMC()}, "up to 262144 steps"),
        (
            sde([0, 0], lambda x: [1e9 * x[1], -1e9 * x[0]], np.eye(2)),
            {},
            "mode of rate 1000000000",
        ),
        (sde(1, lambda x: 2 * x * x, 0.1), {}, "on every grid"),
        (sde(0.1, lambda x: -1, np.sqrt), {}, r"maximum\(x, 0\)"),
    ],
)
def test_a_failure_names_an_argument_that_exists(model, options, message):
    with pytest.raises(tp.SimulationError, match=message) as caught:
        tp.price(model, MEAN, 1, seed=1, **options)
    if not isinstance(options.get("estimator"), tp.MonteCarlo):
        assert "TamedEuler" not in str(caught.value)
        assert "raise steps" not in str(caught.value)


def test_taming_leaves_large_values_alone():
    model = sde(1e5, lambda x: 0.05 * x, lambda x: 0.2 * x)
    check_price(model, MEAN, 105_127.11, 50, estimator=tp.MLMC(tp.TamedEuler()))


def test_taming_brings_a_far_start_back():
    model = sde([1e6, -1e3], lambda x: -(x @ x) * x, np.eye(2))
    estimator = tp.MLMC(tp.TamedEuler(), base_steps=64)
    # The squared radius is a half-normal.
    exact = np.sqrt(2 / np.pi)
    check_price(model, tp.Terminal(lambda x: x @ x), exact, 0.01, maturity=6, estimator=estimator)


def test_the_twins_ode_is_not_damped_away():
    """Runge-Kutta damps this oscillation to nothing on both 512 and 1,024 steps."""
    model = sde([1, 0], lambda x: [1400 * x[1], -1400 * x[0]], [[0], [0]])
    with pytest.raises(ValueError, match="no exact price"):
        tp.exact_price(model, MEAN, 1)


@pytest.mark.filterwarnings("ignore::twinpath.ConvergenceWarning")
@pytest.mark.slow
def test_a_drift_error_far_larger_than_the_noise():
    """On up to 16,384 Euler steps every path ends above the strike, but in the limit few do."""
    model = sde([1, 0], lambda x: [x[1], -x[0]], [[0], [1e-4]])
    strike = 1 + 1e-4 * np.sqrt(np.pi)
    euler = tp.MLQMC(conditional=True, replicates=16)
    result = tp.price(model, tp.DigitalCall(strike), 2 * np.pi, tol=0.05, estimator=euler, seed=1)
    assert abs(result.value - stats.norm.sf(1)) < 3 * result.rmse < 4
    assert result.levels.steps[-1] > 16_384
    check_price(model, tp.DigitalCall(strike), stats.norm.sf(1), 0.05, maturity=2 * np.pi)


def test_a_drift_error_in_a_difference_with_little_noise():
    """Each component's own noise is large, but the two share nearly all of it."""
    model = sde([1, 0], lambda x: [x[0] - x[1], 0], [[1, 1e-3], [1, 0]])
    payoff = tp.Terminal(lambda x: x[0] - x[1] > np.e - 1e-3 * np.sqrt(np.expm1(2) / 2))
    check_price(model, payoff, stats.norm.cdf(1), 0.02)


def test_a_built_in_model_on_a_base_grid_far_too_coarse():
    model = tp.Heston(spot=100, v0=0.2, kappa=2000, theta=0.04, xi=0.2, rho=0)
    exact = tp.exact_price(model, tp.DigitalCall(120), 1)
    check_price(model, tp.DigitalCall(120), exact, 0.01, estimator=tp.MLMC(base_steps=1))
    check_price(BS, tp.Call(100), 10.450584, 0.5, estimator=tp.MLMC(base_steps=1, max_levels=2))


@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 320), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_random_linear_sdes_against_their_gaussian_law(seeds):
    scores, converged = {}, 0
    for seed in seeds:
        case = linear_sdes.draw(seed)
        if result := linear_sdes.price(case, seed, max_cost=2e8):
            scores[seed] = abs(result.value - case.exact) / result.rmse
            converged += result.converged
    assert {seed: score for seed, score in scores.items() if score > 5} == {}
    assert converged > 0.6 * len(seeds)
    assert np.sqrt(np.mean(np.square(list(scores.values())))) < 1.2
