"""Curves, surfaces and dividends as values: what they give, what they refuse, and in a trace."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

import twinpath as tp
from cases.market import CASES, LEVERAGE, RATES, SMILE
from support import BS, CALL, HESTON, SABR, check_price
from twinpath import _core
from twinpath._storage import encode

NAN = float("nan")


def traced_values(function, points):
    """Return what the core makes of a function, as the drift of one Euler step from each point."""
    sde = tp.SDE(
        x0=[0, 0], drift=lambda t, x, eps: [0, t * function(x[0])], diffusion=lambda *_: [[1], [0]]
    )
    noise = np.stack([points, 0 * points], axis=1)[..., None]
    paths = tp.simulate(sde, 2, steps=2, paths=len(points), scheme=tp.Euler(), increments=noise)
    return paths.values[:, -1, 1]


def test_a_value_holds_until_its_time_and_the_last_goes_on():
    times = [0, 0.1, 0.25, 0.26, 1, 2, 50]
    expected = [0.01, 0.01, 0.01, 0.03, 0.03, 0.06, 0.06]
    assert RATES(times).tolist() == expected
    assert RATES(0.25) == 0.01
    assert traced_values(RATES, np.array(times)).tolist() == expected


def test_curves_reproduce_their_quotes():
    times, zeros, vols = np.array([0.1, 1, 7]), np.array([0.02, -0.01, 0.04]), [0.4, 0.25, 0.2]
    factors = np.exp(-zeros * times)
    for rate in (
        tp.Curve.from_zero_rates(times, zeros),
        tp.Curve.from_discount_factors([0, *times], [1, *factors]),
    ):
        model = tp.BlackScholes(spot=100, sigma=tp.Curve.from_implied_vols(times, vols), rate=rate)
        for time, zero, vol in zip(times, zeros, vols, strict=True):
            expected = tp.exact_price(tp.BlackScholes(spot=100, sigma=vol, rate=zero), CALL, time)
            assert tp.exact_price(model, CALL, time) == pytest.approx(expected, rel=1e-12)


def uneven(count, seed):
    """Return knots whose gaps differ a millionfold."""
    return np.cumsum(10 ** np.random.default_rng(seed).uniform(-6, 0, count))


@pytest.mark.parametrize("knots", [np.linspace(1, 9, 2000), uneven(300, 1), np.array([3.0])])
def test_a_table_is_read_as_numpy_reads_it(knots):
    random = np.random.default_rng(2)
    values = random.normal(size=len(knots))
    points = np.concatenate([knots, random.uniform(-1, knots[-1] + 1, 500), [-1e40, 1e40]])
    found = traced_values(lambda x: np.interp(x, knots, values), points)
    assert found == pytest.approx(np.interp(points, knots, values), abs=1e-12)
    curve = tp.Curve(knots, values)
    assert traced_values(curve, points).tolist() == curve(points).tolist()


def test_a_lookup_is_as_short_for_a_long_table():
    def operations(count):
        knots = np.linspace(0, 200, count)
        return len(tp.Terminal(lambda x: np.interp(x[0], knots, knots**2)).f[0].nodes)

    assert operations(20_000) == operations(5)


@pytest.mark.parametrize("spots", [np.linspace(60, 150, 36), 90 + uneven(200, 3)])
def test_a_surface_is_bilinear_and_flat_outside(spots):
    random = np.random.default_rng(4)
    times = np.array([0.2, 0.5, 3])
    surface = tp.Surface(times, spots, random.uniform(0.1, 0.5, (3, len(spots))))
    oracle = RegularGridInterpolator((times, spots), np.array(surface.values))
    points = np.concatenate([spots, random.uniform(50, 160, 300)])
    for time in (0, 0.2, 0.3, 2.9, 4):
        expected = oracle((np.clip(time, 0.2, 3), np.clip(points, spots[0], spots[-1])))
        assert surface(time, points) == pytest.approx(expected, abs=1e-9)
        found = traced_values(lambda x, time=time: surface(time, x), points)
        assert found == pytest.approx(expected, abs=1e-9)
    # The model's own lookup, by Euler's steps on given noise.
    noise = random.normal(0, 0.3, (500, 8, 1))
    model = tp.LocalVol(spot=100, sigma=surface)
    paths = tp.simulate(model, 4, steps=40, paths=500, scheme=tp.Euler(),
                        increments=np.tile(noise, (1, 5, 1)))  # fmt: skip
    path = paths.values[..., 0]
    moves = surface(paths.times[:-1], path[:, :-1]) * np.tile(noise[..., 0], 5)
    assert path[:, 1:] == pytest.approx(path[:, :-1] * (1 + moves), rel=1e-8)


@pytest.mark.parametrize("scheme", [None, tp.Milstein()])
def test_a_surface_and_a_curve_in_an_sde(scheme):
    sde = tp.SDE(
        x0=100,
        drift=lambda t, x, eps: 0.02 * x,
        diffusion=lambda t, x, eps: SMILE(t, x) * x,
        rate=0.03,
    )
    check_price(sde, CALL, CASES["local_call"].value, 0.01, estimator=scheme and tp.MLQMC(scheme))
    growing = tp.SDE(x0=1, drift=lambda t, x, eps: RATES(t), diffusion=lambda t, x, eps: 0.1)
    check_price(growing, tp.Terminal(lambda x: x), 1.055, 1e-4, maturity=1.5)


def test_a_curve_of_the_asset_in_a_product_is_a_jump():
    ladder = tp.Curve([90, 110, 111], [0, 1, 3])
    expected = tp.exact_price(HESTON, tp.DigitalCall([90, 110]), 1) @ [1, 2]
    check_price(HESTON, tp.Product(lambda path: [(1, ladder(path(1)))]), expected, 3e-3)


def test_pandas_objects_are_read_by_position():
    series = pd.Series([0.01, 0.03, 0.06], index=[7, 2, 5])
    assert tp.Curve(pd.Index([0.25, 1, 2]), series) == RATES
    frame = pd.DataFrame(SMILE.values, index=SMILE.times, columns=SMILE.spots)
    assert tp.Surface(frame.index, frame.columns, frame) == SMILE
    assert tp.Dividends(series.index.sort_values(), series) == tp.Dividends(
        [2, 5, 7], series.values
    )


def changed(model, **fields):
    return lambda: type(model)(**(vars(model) | fields))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tp.Curve([2, 1], [0, 0]), r"times\[1\] = 1 comes after 2"),
        (lambda: tp.Curve([1, 1], [0, 0]), "1 is repeated"),
        (lambda: tp.Curve([0, 1], [0, 0]), "each value holds until its time"),
        (lambda: tp.Curve([1, NAN], [0, 0]), r"times\[1\] must be .* got nan"),
        (lambda: tp.Curve([1, 2], [0, NAN]), r"values\[1\] must be finite"),
        (lambda: tp.Curve([1, 2], [0]), "each of the 2 times, got 1"),
        (lambda: tp.Curve([], []), "times must hold 1 to"),
        (lambda: tp.Curve(pd.date_range("2026", periods=2), [0, 0]), "Times are in years"),
        (lambda: tp.Curve.from_discount_factors([1], [0]), r"factors\[0\] must be"),
        (lambda: tp.Curve.from_discount_factors([0, 1], [0.9, 0.8]), "at time 0 must be 1"),
        (lambda: tp.Curve.from_implied_vols([1, 2], [0.3, 0.2]), "falls from time 1"),
        (lambda: tp.Surface([0, 1], [1, 2, 3], np.ones((3, 2))), "looks transposed"),
        (lambda: tp.Surface([0, 1], [1, 2], np.ones((2, 3))), "got 2 by 3$"),
        (lambda: tp.Surface([0, 1], [1, 2], [1, 2]), "a row for each time"),
        (lambda: tp.Surface([0], [2, 1], [[1, 1]]), "spots must rise"),
        (lambda: tp.Surface([0, 1], [1], [[1], [NAN]]), r"values\[1\]\[0\] must be finite"),
        (lambda: tp.Dividends([0, 1], 1), "Leave out past dividends"),
        (lambda: tp.Dividends([1, 2], [1]), "each of the 2 times"),
        (lambda: tp.Dividends([1], -1), r"cash\[0\] must be in"),
        (lambda: tp.Dividends([1], fraction=2), "Write 2% as 0.02"),
        (changed(BS, sigma=tp.Curve([1, 2], [0.2, -0.1])), "sigma must be in .* got -0.1"),
        (changed(HESTON, rho=tp.Curve([1, 2], [0, -1.5])), "rho must be in"),
        (changed(HESTON, v0=RATES), "v0 must be a real number, got a Curve"),
        (changed(SABR, alpha=RATES), "alpha must be a real number, got a Curve"),
        (changed(BS, sigma=SMILE), "sigma must be a real number or a Curve, got a Surface"),
        (changed(BS, rate=[0.01, 0.02]), "rate must be a real number or a Curve"),
        (changed(CASES["levered_call"].model, leverage=1.2), "leverage must be a Surface"),
        (lambda: tp.LocalVol(100, RATES), "sigma must be a real number or a Surface"),
        (lambda: tp.LocalVol(100, -0.2), "sigma must be in"),
        (
            lambda: tp.LocalVol(100, tp.Surface([0, 1], [90], [[0.2], [-0.2]])),
            "got -0.2 at time 1 and spot 90",
        ),
    ],
)
def test_bad_data_is_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.parametrize("tables", [[], [[2, 1], [0], [0]], [[], [], []]])
def test_a_stored_lookup_without_a_fit_table_is_refused(tables):
    formula = encode(tp.Terminal(lambda x: np.interp(x[0], [1, 2], [3, 5])).f[0])
    _core.check_payoff(formula)
    with pytest.raises(ValueError, match="malformed"):
        _core.check_payoff(formula | {"tables": tables})


def test_plots():
    assert RATES.plot().lines[0].get_ydata().tolist() == [0.01, 0.01, 0.03, 0.06]
    assert [tuple(line.get_ydata()) for line in LEVERAGE.plot().lines] == list(LEVERAGE.values)
    many = tp.Surface(range(30), [1, 2], np.ones((30, 2))).plot()
    assert len(many.figure.axes) == 2
