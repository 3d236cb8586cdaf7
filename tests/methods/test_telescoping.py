"""A level's coarse paths have the mean of the fine paths of the level below.

Otherwise the levels add up to a wrong price, and no error bar shows it. The steps here are as long
as can be, and the coefficients depend strongly on the state, so that any gap is large.
"""

import itertools

import numpy as np
import pytest

import twinpath as tp
from support import name_of

# The error is a sum of three standard errors, and so about twice that of the gap. Every payoff
# below is about 1 in size, and no gap above 7.5e-4 can pass.
MOST_ERROR, MOST_ERRORS = 3e-4, 2.5
SKEW = tp.Surface([0.5, 1], [0.7, 1, 1.4], [[0.6, 0.4, 0.3], [0.5, 0.4, 0.35]])
HESTON = {"spot": 1, "v0": 0.16, "kappa": 1, "theta": 0.12, "rho": -0.6, "rate": 0.03}
JUMPS = {"jump_intensity": 1, "jump_mean": -0.1, "jump_std": 0.15}

EQUATIONS = {
    "one noise": tp.SDE(
        x0=1,
        drift=lambda t, x, eps: 1.5 * np.sin(1 - x) + 0.2 * t,
        diffusion=lambda t, x, eps: 0.4 + eps * np.cos(2 * x),
        eps=0.15,
    ),
    "two noises": tp.SDE(
        x0=[1, 0],
        drift=lambda t, x, eps: [np.sin(1 - x[0]) + 0.5 * x[1], np.tanh(x[0] - 1) - x[1]],
        diffusion=lambda t, x, eps: [[0.35, eps * np.cos(x[1])], [eps * np.sin(x[0]), 0.5]],
        eps=0.25,
    ),
    "a root": tp.SDE(
        x0=[1, 0.16],
        drift=lambda t, x, eps: [0.03 * x[0], 0.12 - x[1]],
        diffusion=lambda t, x, eps: [
            [x[0] * np.sqrt(np.maximum(x[1], 0)), 0],
            [-0.6 * eps * np.sqrt(np.maximum(x[1], 0)), 0.8 * eps * np.sqrt(np.maximum(x[1], 0))],
        ],
        eps=0.4,
    ),
}
# Between them they have every coupling of Trapezoidal(): a rotation, a space-time area, a variance
# clock, a shared exact variance, its tangent, jumps and dividends.
MODELS = {
    "cev": tp.CEV(spot=1, sigma=0.5, beta=0.4, rate=0.03),
    "sabr": tp.SABR(forward=1, alpha=0.4, beta=0.5, nu=0.7, rho=-0.5),
    "heston": tp.Heston(**HESTON, xi=0.3),
    "exact variance": tp.Heston(**HESTON, xi=0.9),
    "bates": tp.Bates(**HESTON, **JUMPS, xi=0.3),
    "local volatility": tp.LocalVol(spot=1, sigma=SKEW, dividend=tp.Dividends([0.5], cash=0.05)),
    "leverage": tp.LocalStochasticVol(**HESTON | {"v0": 1, "theta": 1}, xi=1.8, leverage=SKEW),
    "basket": tp.MultiAsset(
        [tp.Heston(**HESTON, xi=0.3), tp.CEV(spot=1, sigma=0.4, beta=0.6, rate=0.03)],
        [[1, 0.6], [0.6, 1]],
    ),
    "basket with spare noises": tp.MultiAsset(
        [tp.Heston(**HESTON, xi=0.9)] * 2, [[1, 0.6], [0.6, 1]]
    ),
}

SHARED_SCHEMES = [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.QE(), tp.Accelerated(tp.Euler())]
SCHEMES_OF_EQUATIONS = [tp.Platen(), tp.ShARK(), tp.TamedEuler(), tp.DriftImplicit()]
COUPLINGS = {
    "plain": {},
    "refined by three": {"refinement": 3},
    "antithetic": {"antithetic": True},
    "spring": {"spring": 1},
    "conditional": {"conditional": True},
    "conditional antithetic": {"conditional": True, "antithetic": True},
    "importance": {"importance": True},
    "twin": {"control": tp.Twin()},
    "hedge": {"control": tp.Twin("hedge")},
}


def first(values):
    return values[0] if np.ndim(values) else values


def in_windows(path):
    yield 0.5, 0.5 * (first(path.maximum(0, 0.5)) < 1.3)
    yield 1, 0.5 * (first(path.minimum(0.5, 1)) > 0.8)


def both_extremes(path):
    yield 1, np.tanh(first(path.maximum(0, 1)) - first(path.minimum(0, 1)))


def monitors(model):
    on = {"asset": 0} if isinstance(model, tp.MultiAsset) else {}
    assets = 2 if on else 1
    return {
        "none": tp.Put(1.1, **on),
        "dates": tp.Barrier(tp.Put(1.5, **on), "down_out", 0.8, dates=[0.5, 1]),
        "average": tp.AsianPut(1.1, **on),
        "survival": tp.Barrier(tp.DigitalPut(9, **on), "up_out", 1.4),
        "corridor": tp.DoubleBarrier(tp.DigitalPut(9, **on), "out", 0.6, 1.5),
        "extreme": tp.LookbackPut(1, **on),
        "windows": tp.Product(in_windows, assets=assets),
        "two extremes": tp.Product(both_extremes, assets=assets),
    }


def gap_and_error(model, payoff, estimator):
    """Take paths until the error is small enough."""
    power = 14
    while power < 25:
        report = tp.level_report(
            model, payoff, 1, estimator=estimator, levels=1, paths=2**power, seed=1
        )
        gap = report.fine_mean[0] - (report.fine_mean[1] - report.mean[1])
        error = abs(gap) / (3 * report.consistency[1]) if gap else 0
        if error <= MOST_ERROR:
            return gap, error
        power += int(np.ceil(1.3 * np.log2(error / MOST_ERROR)))
    raise AssertionError(f"the error is still {error}")


def assert_telescopes(model, scheme, coupling):
    """Return how many monitors can be asked for with this scheme and coupling."""
    estimator = tp.MLQMC(scheme, base_steps=1, **{"refinement": 2} | COUPLINGS[coupling])
    checked = 0
    for name, payoff in monitors(model).items():
        try:
            gap, error = gap_and_error(model, payoff, estimator)
        except ValueError:
            continue
        assert abs(gap) <= MOST_ERRORS * error + 1e-12, (name, coupling, gap, error)
        checked += 1
    return checked


@pytest.mark.parametrize("scheme", [tp.Platen(), tp.ShARK()], ids=name_of)
def test_a_step_that_reads_areas_telescopes_under_every_monitor(scheme):
    assert assert_telescopes(EQUATIONS["one noise"], scheme, "plain") == 8


def count_telescoping_in_turn(models, scheme):
    """Each coupling takes the next of the models that allows it and the scheme."""
    turns = itertools.cycle(models)
    checked = 0
    for coupling in COUPLINGS:
        counts = (assert_telescopes(next(turns), scheme, coupling) for _ in models)
        checked += next(filter(None, counts), 0)
    return checked


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SHARED_SCHEMES + SCHEMES_OF_EQUATIONS, ids=name_of)
def test_every_coupling_and_monitor_telescopes_on_an_equation(scheme):
    """`LogEuler` needs a positive state, which one equation has."""
    equations = [EQUATIONS["a root"]] if scheme == tp.LogEuler() else EQUATIONS.values()
    assert count_telescoping_in_turn(equations, scheme) >= 24


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SHARED_SCHEMES, ids=name_of)
def test_every_coupling_and_monitor_telescopes_on_a_built_in_model(scheme):
    assert count_telescoping_in_turn(MODELS.values(), scheme) >= 24


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_default_scheme_telescopes_on_every_kind_of_model(name):
    counts = [assert_telescopes(MODELS[name], tp.Trapezoidal(), one) for one in COUPLINGS]
    assert sum(counts) >= 24


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize(
    ("model", "rise"), [(EQUATIONS["two noises"], 0.8), (MODELS["bates"], 1)], ids=name_of
)
def test_tilted_paths_telescope(model, rise, antithetic):
    def remote(path):
        yield 1, 1e3 * np.maximum(path(1) - path(0.5) - rise, 0) * (path.minimum(0, 1) > 0.5)

    scheme = tp.Platen() if isinstance(model, tp.SDE) else tp.Trapezoidal()
    options = {"scheme": scheme, "base_steps": 2, "refinement": 2, "antithetic": antithetic}
    plain, tilted = (
        tp.level_report(
            model,
            tp.Product(remote),
            estimator=tp.MLQMC(**options, importance=importance),
            levels=1,
            paths=2**17,
            seed=1,
        )
        for importance in (False, True)
    )
    assert tilted.cost[0] >= 2 * plain.cost[0]
    assert tilted.consistency[1] < 1
    errors = np.sqrt((plain.fine_variance + tilted.fine_variance) / 2**17)
    assert np.all(np.abs(tilted.fine_mean - plain.fine_mean) < 4 * errors)
    assert np.all(errors < 0.15 * plain.fine_mean)
