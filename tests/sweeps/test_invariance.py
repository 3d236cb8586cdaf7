"""A change of units in the state or in time changes no price, up to the limits of each argument."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from support import name_of, numbers_of

SIZES = [1e-49, 1e-24, 1e-7, 1e7, 1e24, 1e49]
DURATIONS = [1e-50, 1e-24, 1e-10, 1e-3, 365, 1e6]
UNITS = [
    *((size, 1) for size in SIZES),
    *((1, duration) for duration in DURATIONS),
    *itertools.product([1e-49, 1e49], [1e-50, 1e-3, 1e6]),
]
JUMPS = {"jump_intensity": 1, "jump_mean": -0.1, "jump_std": 0.15}
VARIANCE = {"spot": 1, "v0": 0.03, "kappa": 1.5, "theta": 0.05, "xi": 0.5, "rho": -0.7}
BUILT_IN = [
    tp.BlackScholes(spot=1, sigma=0.3),
    tp.CEV(spot=1, sigma=0.6, beta=0.3),
    tp.CEV(spot=1, sigma=0.3, beta=0.8, rate=0.05, dividend=0.01),
    tp.SABR(forward=0.6, shift=0.4, alpha=0.3, beta=0.5, nu=0.4, rho=-0.3),
    tp.VarianceSABR(spot=1, v0=0.09, beta=1, nu=0.5, rho=-0.6),
    tp.Heston(**VARIANCE, rate=0.03),
    tp.Heston(**VARIANCE | {"kappa": 0, "xi": 0.1}),
    tp.Merton(spot=1, sigma=0.2, rate=0.05, **JUMPS),
    tp.Bates(**VARIANCE, **JUMPS),
    tp.LocalStochasticVol(**VARIANCE, beta=0.7, gamma=0.8),
]
SCHEMES = [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Accelerated()]


def in_units(model, size, duration):
    """The same model, with its asset multiplied by `size` and its times by `duration`."""
    variance = size ** (2 - 2 * getattr(model, "beta", 1)) / duration
    factors = {
        **dict.fromkeys(["spot", "forward", "shift"], size),
        **dict.fromkeys(["sigma", "alpha"], variance**0.5),
        **dict.fromkeys(["v0", "theta"], variance),
        **dict.fromkeys(["rate", "dividend", "kappa", "jump_intensity"], 1 / duration),
        "nu": duration**-0.5,
        "xi": variance ** (1 - getattr(model, "gamma", 0.5)) * duration**-0.5,
    }
    return replace(
        model, **{name: factors.get(name, 1) * v for name, v in numbers_of(model).items()}
    )


def payoffs(size, duration, spot=1):
    """Each with the unit of its price."""
    level = spot * size
    return [
        (tp.Call(1.1 * level), size),
        (tp.DigitalPut(0.9 * level), 1),
        (tp.AsianPut(level, duration * np.array([0.3, 0.7, 1])), size),
        (tp.AsianCall(level), size),
        (tp.LookbackPut(), size),
        (tp.Barrier(tp.Call(level), "down_out", 0.8 * level), size),
    ]


def prices(model, payoffs, duration, estimator, rtol):
    results = [
        (tp.price(model, payoff, duration, estimator=estimator, rtol=rtol, seed=1), unit)
        for payoff, unit in payoffs
    ]
    return np.array([[result.value / unit, result.rmse / unit] for result, unit in results])


def fixed(scheme):
    return tp.MonteCarlo(scheme, steps=5, paths=200)


def built_in_estimators(model):
    schemes = [
        *SCHEMES,
        tp.Trapezoidal(),
        *([tp.QE()] if type(model) in (tp.Heston, tp.Bates) else []),
    ]
    return [None, *map(fixed, schemes)]


@pytest.mark.parametrize(
    ("model", "estimator"),
    [(model, estimator) for model in BUILT_IN for estimator in built_in_estimators(model)],
    ids=lambda value: name_of(getattr(value, "scheme", value)),
)
def test_built_in_models(model, estimator):
    spot = getattr(model, "forward", 1)
    rtol = None if estimator else 0.02
    usual = prices(model, payoffs(1, 1, spot), 1, estimator, rtol)
    within_limits = 0
    for size, duration in UNITS:
        try:
            scaled = in_units(model, size, duration)
        except ValueError:
            continue
        within_limits += 1
        found = prices(scaled, payoffs(size, duration, spot), duration, estimator, rtol)
        np.testing.assert_allclose(found, usual, rtol=1e-6, atol=1e-9, err_msg=f"{size} {duration}")
    assert within_limits >= 8


def own_sde(sizes, duration):
    """An asset whose volatility has a cubic pull, each in its own unit, and a term in time."""
    sizes = np.array(sizes)

    def drift(t, x, eps):
        asset, factor = x / sizes
        return sizes / duration * [0.1 * np.cos(t / duration) * asset, -3 * factor - factor**3]

    def diffusion(t, x, eps):
        asset, factor = x / sizes
        rows = [[0.2 * np.exp(eps * factor) * asset, 0], [-0.6, 0.8]]
        return sizes[:, None] / np.sqrt(duration) * rows

    return tp.SDE(x0=sizes * [1, 0], eps=0.5, drift=drift, diffusion=diffusion)


@pytest.mark.parametrize(
    "estimator",
    [None, tp.MLMC(tp.TamedEuler()), *map(fixed, [*SCHEMES, tp.TamedEuler()])],
    ids=lambda value: name_of(getattr(value, "scheme", value)),
)
def test_an_sde_with_a_unit_for_each_component(estimator):
    def run(size, duration):
        other = 1 / size
        terminal = tp.Terminal(lambda x: np.maximum(x[0] / size + x[1] / other, 0) * size)
        everything = [*payoffs(size, duration), (terminal, size)]
        rtol = None if isinstance(estimator, tp.MonteCarlo) else 0.03
        return prices(own_sde([size, other], duration), everything, duration, estimator, rtol)

    usual = run(1, 1)
    for size, duration in UNITS:
        np.testing.assert_allclose(
            run(size, duration), usual, rtol=1e-6, err_msg=f"{size} {duration}"
        )


@pytest.mark.parametrize("start", [0, 1])
def test_the_default_tolerance_follows_the_unit(start):
    def run(size):
        model = tp.SDE(
            x0=start * size, drift=lambda t, x, eps: -x, diffusion=lambda t, x, eps: size
        )
        result = tp.price(model, tp.Call(0.5 * size), 0.25, seed=1)
        return result.value / size, result.rmse / size

    usual = run(1)
    assert usual[1] <= 1e-3 * usual[0]
    for size in (1e-49, 1e49):
        np.testing.assert_allclose(run(size), usual, rtol=1e-6)


def test_taming_does_not_depend_on_the_origin():
    def paths(origin):
        model = tp.SDE(
            x0=origin + 5, drift=lambda t, x, eps: (origin - x) ** 3, diffusion=lambda t, x, eps: 1
        )
        return (
            tp.simulate(model, 1, steps=8, paths=9, scheme=tp.TamedEuler(), seed=1).values - origin
        )

    np.testing.assert_allclose(paths(1e4), paths(0), atol=1e-9)


@pytest.mark.parametrize("shift", [0.1, 1, 100, 1e4])
def test_the_shift_of_a_normal_sabr_does_nothing(shift):
    model = tp.SABR(forward=0.02, alpha=0.006, beta=0, nu=0.4, rho=0, shift=shift)
    result = tp.price(model, tp.Call(0.03), 1, seed=1)
    assert abs(result.value - normal_sabr_call(0.006, 0.4, 0.01)) <= 4 * result.rmse + 1e-7
    assert result.rmse <= 2e-7


def normal_sabr_call(alpha, nu, gap):
    """Without correlation the forward is normal given its variance, which NumPy simulates here."""
    steps = 16
    normals = stats.norm.ppf(stats.qmc.Sobol(steps, seed=1).random(2**16))
    w = np.c_[np.zeros(len(normals)), normals.cumsum(axis=1) / steps**0.5]
    variance = alpha**2 * np.exp(2 * nu * w - nu**2 * np.linspace(0, 1, steps + 1))
    deviation = np.sqrt((variance[:, 1:] + variance[:, :-1]).mean(axis=1) / 2)
    z = gap / deviation
    return np.mean(deviation * (stats.norm.pdf(z) - z * stats.norm.sf(z)))
