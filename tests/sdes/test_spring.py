"""`spring`, which holds a coarse path near its fine one over a long time."""

import numpy as np
import pytest

import twinpath as tp
from cases.sdes import DOUBLE_WELL, MEAN, double_well_mean, sde
from support import CALL, HESTON, check_price, name_of

SHARK = tp.ShARK()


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
