"""The implicit scheme: what it gains on a stiff equation, and what it must not hide."""

import numpy as np
import pytest
from scipy import integrate, stats

import twinpath as tp
from cases.sdes import CASES, MEAN, ROBERTSON, mean_reversion, sde
from support import check_price, final_states

IMPLICIT = tp.DriftImplicit()
SECOND = tp.Terminal(lambda x: x[1])


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_a_fast_rate_costs_little_more_than_a_slow_one(rate):
    slow = check_price(mean_reversion(1), MEAN, -np.expm1(-1), 1e-3)
    fast = check_price(mean_reversion(rate), MEAN, 1, 1e-3)
    assert (fast.estimator.scheme, slow.estimator.scheme) == (IMPLICIT, tp.ShARK())
    assert fast.cost < 10 * slow.cost


def test_a_fast_mode_has_its_true_spread_on_every_date():
    """On equal steps an implicit scheme would leave it all but still."""
    model, deviation = mean_reversion(1e6), 1 / np.sqrt(2e6)
    check_price(model, tp.Terminal(lambda x: ((x - 1) / deviation) ** 2), 1, 0.01)
    exact = deviation / 2 * stats.norm.pdf(0)
    check_price(model, tp.AsianCall(1, fixings=[0.25, 0.5, 0.75, 1]), exact, exact / 50)


@pytest.mark.parametrize(
    ("model", "payoff", "exact", "tol"),
    [
        # All of the integral is gathered in the first microseconds.
        (
            sde([0, 0], lambda x: [1e6 * (1 - x[0]), 1e6 * (x[0] - 1) ** 2], [[1e-3], [0]]),
            SECOND,
            0.5,
            1e-3,
        ),
        # The integral of a fast mode is a Brownian motion.
        (
            sde([0, 0], lambda x: [1e6 * x[1], -1e6 * x[1]], [[0], [1]]),
            tp.Call(0),
            stats.norm.pdf(0),
            1e-3,
        ),
        (
            sde([0, 0], lambda x: [1e6 * (np.sin(x[1]) - x[0]), 1], np.eye(2)),
            MEAN,
            np.sin(1) / np.e**0.5,
            1e-3,
        ),
        (
            sde([100, 100], lambda x: 0.05 * x - 1e6 * (x - x[::-1]), lambda x: np.diag(0.2 * x)),
            MEAN,
            100 * np.exp(0.05),
            0.03,
        ),
    ],
    ids=["transient", "integral", "curved", "shared"],
)
def test_what_a_fast_mode_leaves_to_the_slow_ones(model, payoff, exact, tol):
    result = check_price(model, payoff, exact, tol)
    assert result.estimator.scheme == IMPLICIT
    assert result.cost < 1e7


def driven_by_fluctuations(rate):
    """Each first component feels a fast standard normal, which an implicit step would hold at 0."""
    kick = np.sqrt(2 * rate)

    def model(drift, noise):
        return sde(
            [0, 0], lambda x: [drift(x[1]), -rate * x[1]], lambda x: [[noise(x[1]), 0], [0, kick]]
        )

    return {
        "square": (model(np.square, lambda z: 1), MEAN, 1),
        "threshold": (model(lambda z: 10.0 * (z > 2), lambda z: 1), MEAN, 10 * stats.norm.sf(2)),
        "volatility": (
            model(lambda z: 0, lambda z: np.exp(0.4 * z)),
            tp.Terminal(lambda x: x[0] ** 2),
            np.exp(0.32),
        ),
    }


@pytest.mark.parametrize("name", ["square", "threshold", "volatility"])
def test_fluctuations_that_matter_are_resolved_or_owned_up_to(name):
    model, payoff, exact = driven_by_fluctuations(500)[name]
    assert check_price(model, payoff, exact, 0.03).estimator.scheme != IMPLICIT
    model, payoff, exact = driven_by_fluctuations(1e7)[name]
    with pytest.warns(tp.ConvergenceWarning, match="fluctuations of a fast mode"):
        result = tp.price(model, payoff, 1, tol=0.01, seed=1)
    assert 0.1 < abs(result.value - exact) < 3 * result.rmse < 2 * 3 * exact


def test_a_barrier_on_a_fast_mode_is_not_bridged_over_a_long_step():
    """It lies 11 deviations out, but well within one step's free Brownian move."""
    payoff = tp.Barrier(tp.DigitalCall(-5), "up_out", 1.25)
    check_price(mean_reversion(1e3), payoff, 1, 0.02, estimator=tp.MLMC(IMPLICIT))


@pytest.mark.slow
@pytest.mark.parametrize(("turn", "damping"), [(200, 0), (2e3, 20), (1e6, 2e5)])
def test_an_oscillation_is_not_damped_away(turn, damping):
    matrix = np.array([[-damping, 1e6 * turn], [-1e-6 * turn, -damping]])
    model = sde([0, 0], lambda x: matrix @ x, np.diag([1, 1e-6]))
    variance = -np.expm1(-2 * damping) / (2 * damping) if damping else 1
    payoff = tp.DigitalCall(np.sqrt(variance))
    check_price(model, payoff, stats.norm.sf(1), 0.01, estimator=tp.MLQMC(IMPLICIT))


def test_a_cycle_of_components_that_grows_is_not_damped_away():
    """Its Jacobian has a zero diagonal, and the eigenvalues are 6 times the cube roots of 1."""
    model = sde([1, 1, 1], lambda x: 6 * np.roll(x, 1), 0.1 * np.eye(3))
    check_price(model, MEAN, np.exp(6), 0.5, estimator=tp.MLQMC(IMPLICIT))


def test_robertsons_kinetics_against_radau():
    def drift(t, x):
        decay, back, merge = 0.04 * x[0], 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [back - decay, decay - back - merge, merge]

    exact = integrate.solve_ivp(drift, (0, 40), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-13).y[:, -1]
    assert exact[0] == pytest.approx(CASES["robertson"].price(), abs=1e-7)
    found = final_states(ROBERTSON, IMPLICIT, steps=256, paths=4096, maturity=40)
    assert found.mean(axis=0) == pytest.approx(exact, rel=2e-4)
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("steps", [4, 1024])
@pytest.mark.parametrize(
    ("model", "rest", "reach"),
    [
        (sde(1, lambda x: -3e5 * np.tanh(x), 1), 0, 1e-2),
        (sde(1, lambda x: -300 * np.sign(x), 1), 0, 1e-2),
        (sde(5, lambda x: -1e5 * np.log(x), 1), 1, 1e-2),
        (sde([1e6, -1e3], lambda x: -(x @ x) * x, 0.01 * np.eye(2)), 0, 1.5),
    ],
    ids=["saturates", "jumps", "has a domain", "starts far out"],
)
def test_newtons_method_finds_its_way(model, rest, reach, steps):
    assert np.abs(final_states(model, IMPLICIT, steps=steps, paths=64) - rest).max() < reach


def test_a_path_does_not_depend_on_its_neighbours():
    model = sde([1, 0], lambda x: [x[1], 1e3 * ((1 - x[0] ** 2) * x[1] - x[0])], [[0.3], [1]])
    dw = np.random.default_rng(1).normal(0, 0.05, (64, 20, 1))
    together, alone = (
        tp.simulate(model, 0.02, steps=20, increments=given, scheme=IMPLICIT).values[0]
        for given in (dw, dw[:1])
    )
    assert np.array_equal(together, alone)


@pytest.mark.slow
def test_a_banded_system_against_its_matrix_exponential():
    """The heat equation on 24 points, where each mode decays alone."""
    size, gap = 24, 1 / 25
    laplacian = (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)) / gap**2
    start = np.sin(np.pi * gap * np.arange(1, size + 1))
    model = sde(start, lambda x: laplacian @ x, 0.1 * np.ones((size, 1)))
    exact = start[11] * np.exp(-0.2 * (2 - 2 * np.cos(np.pi * gap)) / gap**2)
    result = check_price(model, tp.Terminal(lambda x: x[11]), exact, 1e-4, maturity=0.2)
    assert result.estimator.scheme == IMPLICIT


def test_the_greeks_of_a_stiff_equation():
    model = tp.SDE(
        x0=[0, 1],
        params={"speed": 0.5},
        drift=lambda t, x, eps, p: [1e6 * (x[1] - x[0]), -p["speed"] * x[1]],
        diffusion=lambda t, x, eps: [[1, 0], [0, 0.3]],
    )
    found = tp.greeks(model, MEAN, 1, wrt=["speed", "x0"], seed=1)
    assert found.converged
    assert abs(found["speed"].value + np.exp(-0.5)) < 4 * found["speed"].rmse < 0.03
    assert found["x0"].value == pytest.approx([0, np.exp(-0.5)], abs=0.02)
