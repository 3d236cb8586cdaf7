"""simulate() at any dates and from any start, and the fan chart of its paths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from cases.sdes import sde
from support import BS, MERTON, assert_mean

CLOCK = tp.SDE(x0=1, drift=lambda t, x, eps: 2 * t, diffusion=lambda t, x, eps: t)


@pytest.mark.parametrize(
    "model", [BS, MERTON, replace(BS, dividend=tp.Dividends([0.4], fraction=0.1))]
)
def test_paths_at_dates_off_the_grid_have_their_law(model):
    times = [0, 0.013, 0.25, 1 / np.e, 0.4, 0.999]
    paths = tp.simulate(model, 1, steps=4, paths=10**5, scheme=tp.LogEuler(), times=times, seed=1)
    assert paths.times.tolist() == times
    for time, values in zip(times[1:], paths.values[:, 1:, 0].T, strict=True):
        exact = tp.exact_price(model, tp.Put(100), time)
        assert_mean(np.exp(-0.05 * time) * np.maximum(100 - values, 0), exact, 0.01 * exact)


def test_dates_that_all_but_coincide_stay_apart():
    times = [1e-9, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 0.7, 0.7 + 1e-15]
    paths = tp.simulate(sde(0, lambda x: 1, 0), 1, steps=2, paths=1, times=times)
    assert paths.times.tolist() == times
    assert paths.values[0, :, 0] == pytest.approx(times, abs=1e-12)


@pytest.mark.parametrize("t0", [-2, 1.5])
@pytest.mark.parametrize("times", [None, [1.7, 2.2, 3]])
def test_an_sde_starts_at_t0(t0, times):
    paths = tp.simulate(
        CLOCK, 3, steps=3, paths=10**5, t0=t0, times=times, scheme=tp.ShARK(), seed=1
    )
    assert paths.times == pytest.approx(times or np.linspace(t0, 3, 4))
    for time, values in list(zip(paths.times, paths.values[:, :, 0].T, strict=True))[1:]:
        gaps = values - (1 + time**2 - t0**2)
        assert_mean(gaps, 0, 0.02)
        assert_mean(gaps**2, (time**3 - t0**3) / 3, 0.06)


def test_what_cannot_start_at_t0_is_refused():
    with pytest.raises(ValueError, match=r"times must be in \[1, maturity = 3\]"):
        tp.simulate(CLOCK, 3, steps=3, paths=1, t0=1, times=[0.5])
    with pytest.raises(ValueError, match="needs t0 = 0"):
        tp.simulate(CLOCK, 3, steps=3, paths=1, t0=1, scheme=tp.Accelerated())


def test_the_fan_chart_shades_the_quantiles():
    paths = tp.simulate(sde(0, lambda x: 0, 1), 1, steps=4, paths=10**5, seed=1)
    axes = paths.plot(count=3)
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in axes.collections[:3]]
    assert tops == pytest.approx(stats.norm.ppf([0.975, 0.9, 0.75]), abs=0.03)
    assert np.array_equal([line.get_ydata() for line in axes.lines], paths.values[:3, :, 0])
    assert not replace(paths, values=paths.values[:5]).plot().collections
