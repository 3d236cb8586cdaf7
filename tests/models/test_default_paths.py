"""Without a scheme, simulate takes the model's best, on steps that are stable."""

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON
from support import BS, assert_mean, increments


def reverting(rate, x0=0.0):
    return tp.SDE(x0=x0, drift=lambda t, x, eps: -rate * x, diffusion=lambda t, x, eps: 1)


@pytest.mark.parametrize("steps", [1, 12])
def test_a_few_steps_of_an_index_heston_price_a_call(steps):
    paths = tp.simulate(INDEX_HESTON, 1, steps=steps, paths=200_000, times=[1], seed=1)
    strike = 1.1 * INDEX_HESTON.spot
    paid = np.exp(-INDEX_HESTON.rate) * np.maximum(paths.values[:, 0, 0] - strike, 0)
    exact = tp.exact_price(INDEX_HESTON, tp.Call(strike), 1)
    assert paths.scheme == tp.Trapezoidal()
    assert paid.mean() == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "t0", "maturity"), [(30, 0, 1), (300, 0, 1), (300, -2, -0.0), (1e7, 0, 1), (1e7, 3, 4)]
)
def test_a_fast_mode_has_its_stationary_law_on_every_date(rate, t0, maturity):
    paths = tp.simulate(reverting(rate), maturity, t0=t0, steps=5, paths=20_000, seed=1)
    assert paths.times == pytest.approx(np.linspace(t0, maturity, 6))
    assert paths.values[:, 1:, 0].std(axis=0) == pytest.approx((2 * rate) ** -0.5, rel=0.03)


def test_a_drift_that_grows_fast_from_a_far_start():
    cubic = tp.SDE(x0=20, drift=lambda t, x, eps: -(x**3), diffusion=lambda t, x, eps: 0)
    paths = tp.simulate(cubic, 1, steps=10, paths=1, times=[0.25, 1])
    assert paths.values[0, :, 0] == pytest.approx((2 * paths.times + 20.0**-2) ** -0.5, rel=0.01)


def test_a_wild_lognormal_equation_stays_positive():
    model = tp.SDE(x0=1, drift=lambda *_: 0, diffusion=lambda t, x, eps: 2 * x)
    values = tp.simulate(model, 10, steps=10, paths=3000, seed=1).values
    assert values.min() > 0
    assert_mean(np.log(values[:, 1]), -2, 0.04)


def test_a_named_scheme_takes_exactly_the_steps_given():
    dw = increments(3, 10, 1)
    paths = tp.simulate(reverting(300), 1, steps=10, increments=dw, scheme=tp.Euler())
    assert paths.values[:, -1, 0] == pytest.approx(dw[:, :, 0] @ (-29.0) ** np.arange(9, -1, -1))


def test_given_increments_drive_the_best_scheme():
    dw = increments(5, 4, 1)
    exact = 100 * np.exp(0.03 + 0.2 * dw.sum(axis=(1, 2)))
    assert tp.simulate(BS, 1, steps=4, increments=dw).values[:, -1, 0] == pytest.approx(exact)
    dw = increments(5, 50, 1)
    one, other = (tp.simulate(reverting(1), 1, steps=50, increments=dw) for _ in range(2))
    assert np.array_equal(one.values, other.values)


def test_inner_steps_add_up_to_the_given_increments():
    model = tp.SDE(
        x0=[0, 0], drift=lambda t, x, eps: [0, -300 * x[1]], diffusion=lambda *_: [[1], [1]]
    )
    dw = increments(20_000, 10, 1)
    values = tp.simulate(model, 1, steps=10, increments=dw, seed=1).values
    assert np.allclose(values[:, 1:, 0], dw[:, :, 0].cumsum(axis=1))
    # The covariance of the fast component with the last increment is (1 - exp(-30)) / 300.
    assert_mean(values[:, -1, 1] * dw[:, -1, 0], 1 / 300, 2e-4)
    assert values[:, -1, 1].std() == pytest.approx(600**-0.5, rel=0.1)


def test_paths_that_no_grid_keeps_stable_are_refused():
    with pytest.raises(tp.SimulationError, match="explode or become NaN on steps = 3"):
        tp.simulate(reverting(1e8), 1, steps=3, increments=increments(2, 3, 1))
