"""simulate(): the schemes against their formulas, and the laws of what they produce."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from support import (
    BATES,
    BS,
    CEV,
    HESTON,
    JUMPS,
    LSV,
    MERTON,
    MODELS,
    PAPER,
    PAPER_CEV,
    SABR,
    assert_mean,
    final_states,
    increments,
    name_of,
)

SCHEMES = [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Trapezoidal()]


def on_noise(model, noise, scheme):
    return tp.simulate(
        model, 1, steps=noise.shape[1], increments=noise, scheme=scheme, seed=1
    ).values


def test_euler_is_the_papers_scheme():
    m, noise = PAPER_CEV, increments(70, 16, 2)
    s, v = np.full(70, m.spot), np.full(70, m.v0)
    for first, second in noise.transpose(1, 2, 0):
        s = np.maximum(s + np.sqrt(v) * s**m.beta * first, 0)
        v = v * np.exp(m.nu * (m.rho * first + np.sqrt(1 - m.rho**2) * second) - m.nu**2 / 32)
    np.testing.assert_allclose(on_noise(m, noise, tp.Euler())[:, -1], np.c_[s, v], rtol=1e-11)


def test_milstein_is_the_textbook_scheme():
    m, noise = CEV, increments(70, 16, 1)
    s = np.full(70, m.spot)
    for dw in noise[:, :, 0].T:
        correction = m.beta * m.sigma**2 * s ** (2 * m.beta - 1) * (dw**2 - 1 / 16) / 2
        s = s + (m.rate - m.dividend) * s / 16 + m.sigma * s**m.beta * dw + correction
    np.testing.assert_allclose(on_noise(m, noise, tp.Milstein())[:, -1, 0], s, rtol=1e-11)


def test_hagans_volatility_is_lognormal():
    noise = increments(5, 8, 2)
    z = (noise @ [SABR.rho, np.sqrt(1 - SABR.rho**2)]).sum(axis=1)
    for scheme in SCHEMES:
        expected = SABR.alpha * np.exp(SABR.nu * z - SABR.nu**2 / 2)
        np.testing.assert_allclose(on_noise(SABR, noise, scheme)[:, -1, 1], expected, rtol=1e-12)


@pytest.mark.parametrize("weight", [1, 0.6])
def test_an_accelerated_path_is_its_three_terms(weight):
    noise = increments(70, 8, 2)
    twin = replace(PAPER_CEV, nu=0)
    model, rough, accurate = (
        on_noise(m, noise, s)
        for m, s in [(PAPER_CEV, tp.Euler()), (twin, tp.Euler()), (twin, tp.Milstein())]
    )
    accelerated = on_noise(PAPER_CEV, noise, tp.Accelerated(tp.Euler(), tp.Twin(weight=weight)))
    np.testing.assert_allclose(accelerated, model - weight * (rough - accurate), rtol=1e-10)


def test_accelerating_the_twin_itself_gives_its_exact_path():
    noise = increments(9, 4, 1)
    exact = 100 * np.exp(0.03 * np.arange(1, 5) / 4 + 0.2 * noise[:, :, 0].cumsum(axis=1))
    np.testing.assert_allclose(on_noise(BS, noise, tp.Accelerated(tp.Milstein()))[:, 1:, 0], exact)


def test_milstein_with_a_milstein_twin_is_refused():
    with pytest.raises(ValueError, match="nothing would cancel"):
        tp.simulate(PAPER_CEV, 1, steps=4, paths=1, scheme=tp.Accelerated(tp.Milstein()))


def test_the_noise_is_normal_and_independent():
    model = tp.SDE(
        x0=[0] * 3, drift=lambda t, x, eps: [0] * 3, diffusion=lambda t, x, eps: np.eye(3)
    )
    noise = np.diff(tp.simulate(model, 4, steps=4, paths=200_000, seed=1).values, axis=1).reshape(
        -1, 12
    )
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    beside = np.c_[noise[1:], noise[:-1], noise[1:] ** 2]
    # Each correlation has variance 1 / n, but that of a normal with its own square has 5 / (2 n).
    own_square = np.eye(36, k=24) + np.eye(36, k=-24)
    scores = (np.corrcoef(beside.T) - np.eye(36)) * np.sqrt(len(noise) / (1 + 1.5 * own_square))
    assert np.abs(scores).max() < 4.5


@pytest.mark.parametrize(
    "model",
    [tp.CEV(spot=1, sigma=0.2, beta=0.5), tp.SABR(forward=1, alpha=0.2, beta=0.5, nu=0, rho=0)],
)
@pytest.mark.parametrize(("scheme", "steps"), [(tp.Euler(), 2000), (tp.Trapezoidal(), 64)])
def test_zero_absorbs(model, scheme, steps):
    asset = final_states(model, scheme, steps=steps, paths=50_000, maturity=100)[:, 0]
    assert_mean(asset == 0, 0.606531, 0.003)
    assert_mean(asset, 1, 0.01)


@pytest.mark.parametrize("beta", [0, 0.3, 0.5, 0.8, 0.97])
@pytest.mark.parametrize("variance", [0.01, 0.5, 2])
def test_one_trapezoidal_step_keeps_two_moments_under_absorption(beta, variance):
    quantiles = stats.norm.ppf((np.arange(10**6) + 0.5) / 10**6).reshape(-1, 1, 1)
    asset = on_noise(tp.CEV(spot=1, sigma=variance**0.5, beta=beta), quantiles, tp.Trapezoidal())[
        :, 1, 0
    ]
    q = 1 - beta
    assert asset.mean() == pytest.approx(1, abs=1e-3)
    assert (asset ** (1 + 2 * q)).mean() == pytest.approx(1 + q * (1 + 2 * q) * variance, rel=2e-3)


@pytest.mark.parametrize(
    "model", [LSV, replace(LSV, jump_intensity=0), replace(MERTON, jump_mean=-0.5, jump_std=0.4)]
)
@pytest.mark.parametrize("scheme", SCHEMES, ids=name_of)
@pytest.mark.slow
def test_the_discounted_spot_is_a_martingale(model, scheme):
    asset = final_states(model, scheme, steps=256, paths=100_000)[:, 0]
    assert_mean(np.exp(-model.rate) * asset, 100, 0.3)


def test_qe_is_a_martingale_even_on_long_steps():
    model = tp.Heston(spot=100, v0=0.04, theta=0.04, kappa=0.5, xi=1, rho=-0.9)
    state = final_states(model, tp.QE(), steps=5, paths=10**6, maturity=10)
    assert_mean(state[:, 0], 100, 0.05)
    assert_mean(state[:, 1], 0.04, 3e-4)
    assert_mean((state[:, 1] - 0.04) ** 2, 0.04 * -np.expm1(-10), 1e-3)


@pytest.mark.parametrize("scheme", [*SCHEMES, tp.QE()], ids=name_of)
def test_the_variance_is_never_negative(scheme):
    model = tp.Heston(spot=100, v0=0.01, theta=0.01, kappa=0.1, xi=2, rho=0.5)
    assert tp.simulate(model, 1, steps=20, paths=2000, scheme=scheme, seed=1).values.min() >= 0


@pytest.mark.parametrize("scheme", SCHEMES, ids=name_of)
def test_local_stochastic_vol_reduces_to_the_simpler_models(scheme):
    noise = increments(70, 8, 2)
    for general, special in [
        (tp.LocalStochasticVol(**vars(HESTON)), HESTON),
        (tp.LocalStochasticVol(**vars(HESTON), **JUMPS), BATES),
    ]:
        np.testing.assert_array_equal(
            on_noise(general, noise, scheme), on_noise(special, noise, scheme)
        )
    flat = tp.LocalStochasticVol(
        spot=100, v0=6.25, theta=6.25, kappa=1, xi=0, rho=0.3, beta=0.5, rate=0.03, dividend=0.01
    )
    np.testing.assert_allclose(
        on_noise(flat, noise, scheme)[..., :1], on_noise(CEV, noise[..., :1], scheme), rtol=1e-10
    )


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Trapezoidal()], ids=name_of)
def test_a_path_does_not_depend_on_how_many_there_are(model, scheme):
    many = tp.simulate(model, 1, steps=5, paths=10_001, scheme=scheme, seed=3).values
    assert many.shape == (10_001, 6, model.dimension)
    for count in (1, 7):
        few = tp.simulate(model, 1, steps=5, paths=count, scheme=scheme, seed=3, threads=1).values
        np.testing.assert_array_equal(few, many[:count])


def test_times_on_a_grid_that_floating_point_misses():
    whole = tp.simulate(PAPER, 0.29, steps=29, paths=3, seed=1)
    some = tp.simulate(PAPER, 0.29, steps=29, paths=3, seed=1, times=[0, 0.07, 0.29])
    assert len(whole.times) == 30
    assert whole.times[-1] == some.times[-1] == 0.29
    np.testing.assert_array_equal(some.values, whole.values[:, [0, 7, 29]])
    np.testing.assert_array_equal(whole.values[:, 0], [[100, 0.16]] * 3)


def test_overflow_is_reported_with_a_count():
    model = tp.SDE(x0=1, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: x**2)
    with pytest.raises(tp.SimulationError, match="of 20000 paths") as caught:
        tp.simulate(model, 1, steps=3000, paths=20_000, times=[1], seed=1)
    assert 0 < caught.value.count < 20_000
    estimator = tp.MonteCarlo(steps=3000, paths=20_000)
    with pytest.raises(tp.SimulationError):
        tp.price(model, tp.DigitalCall(1), 1, estimator=estimator, seed=1)
