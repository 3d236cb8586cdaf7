"""The adjoint against formulas, and against differences, which take no derivative of a path."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.greeks import exact_slope, slope_of
from cases.market import LOCAL_VOL
from cases.term_sheets import HESTON
from support import BS, CALL, JUMPS, assert_greek, memory_growth

QUARTERS = [0.25, 0.5, 0.75, 1]
SMOOTH = replace(HESTON, xi=0.3)
LEVERAGE = tp.Surface([0, 0.7], [85, 100, 120], [[1.3, 1, 0.9], [1.2, 1.1, 0.8]])


def adjoint(model, payoff, maturity, wrt, rtol=0.02):
    greeks = tp.greeks(model, payoff, maturity, wrt=wrt, rtol=rtol, method="adjoint", seed=1)
    assert all(greek.method.endswith("adjoint") for greek in greeks.values())
    return greeks


@pytest.mark.parametrize(
    "payoff",
    [
        tp.Call([90, 110]),
        tp.DigitalPut(95),
        tp.Barrier(CALL, "down_out", 85),
        tp.Barrier(tp.Put(110), "up_in", 115, rebate=2),
        tp.Barrier(tp.DigitalCall(100), "up_out", 150),
        tp.DoubleBarrier(CALL, "in", 80, 140),
        tp.LookbackPut(),
        tp.LookbackCall(extreme=90),
        tp.LookbackCall(110, extreme=115),
        tp.LookbackPut(95),
    ],
    ids=str,
)
def test_payoffs_against_their_formulas(payoff):
    for name, greek in adjoint(BS, payoff, 1, ["spot", "sigma", "rate"]).items():
        assert_greek(greek, exact_slope(BS, payoff, name), 0.02, 1e-3 if name == "spot" else 0.1)


@pytest.mark.parametrize("base_steps", [None, 2])
def test_the_levels_of_ramps_and_of_steps_add_up(base_steps):
    """The band is narrow, so the ramps take more levels than they open with."""
    model = tp.CEV(spot=100, sigma=1.6, beta=0.6)
    band = tp.Book({"low": (1, tp.DigitalCall(100), 1), "high": (-1, tp.DigitalCall(104), 1)})
    estimator = tp.MLQMC(tp.Trapezoidal(), refinement=2, base_steps=base_steps)
    greek = tp.greeks(
        model, band, wrt=["sigma"], rtol=0.03, method="adjoint", estimator=estimator, seed=1
    )["sigma"]
    assert greek.method == "smoothed adjoint"
    assert_greek(greek, exact_slope(model, band, "sigma", None), 0.03)


def at_least_twice(path):
    yield 1, np.where(sum((path(t) > 100) * 1.0 for t in (0.5, 1)) >= 2, 1, 0)


def both_by_and(path):
    yield 1, (path(0.5) > 100) & (path(1) > 100)


def both_by_floor(path):
    yield 1, np.maximum(np.minimum(path(0.5), path(1)) - 100, 0) > 0


def both_by_where(path):
    yield 1, np.where(np.where(path(0.5) <= 100, 0, path(1)) / 100 > 1, 1, 0)


def both_by_equality(path):
    yield 1, np.minimum(path([0.5, 1]).min(), 100) == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms", [at_least_twice, both_by_and, both_by_floor, both_by_where, both_by_equality]
)
def test_one_event_however_it_is_written(terms):
    """Where a comparison's sides can be tied, a centred ramp would lose half of the derivative."""
    times = np.array([0.5, 1])
    law = multivariate_normal(cov=0.04 * np.minimum.outer(times, times))
    expected = slope_of(lambda by: law.cdf(np.log1p(by / 100) + 0.03 * times), step=0.1)
    greek = adjoint(BS, tp.Product(terms), None, ["spot"], rtol=0.03)["spot"]
    assert_greek(greek, np.exp(-0.05) * expected, 0.03)


@pytest.mark.slow
def test_a_flat_surfaces_nodes_share_out_black_and_scholes_vega():
    """Each has the integral of its hat against the gamma that is expected there."""
    times, spots = [0, 0.5, 1, 2], [80, 100, 120]
    model = tp.LocalVol(spot=100, sigma=tp.Surface(times, spots, np.full((4, 3), 0.2)))
    t = (np.arange(400)[:, None] + 0.5) / 400
    z = norm.ppf((np.arange(4000) + 0.5) / 4000)
    # That gamma weights the paths which end on the strike, and these make a Brownian bridge.
    bridge = 100 * np.exp(t * np.log(1.1) + 0.2 * np.sqrt(t * (1 - t)) * z)
    shares = [
        [tp.Surface(times, spots, np.outer(row, column))(t, bridge).mean() for column in np.eye(3)]
        for row in np.eye(4)
    ]
    vega = 100 * norm.pdf(np.log(1 / 1.1) / 0.2 + 0.1)
    greek = adjoint(model, tp.Call(110), 1, ["sigma"], rtol=0.01)["sigma"]
    assert_greek(greek, vega * np.array(shares), 0.01, 1e-2)
    assert not greek.value[-1].any()


def knocked_note(path):
    yield 0.5, np.where(path(0.5) > 100, 3, 0)
    yield 1, np.where(path.minimum(0, 1) < 80, np.minimum(path(1), 100), 100)


def relative_note(path):
    yield 1, np.where(path(1) < 0.9 * path(0), path(1), 100) + path.maximum(0.5, 1) / 10


@pytest.mark.parametrize(
    ("model", "payoff", "maturity", "wrt"),
    [
        (LOCAL_VOL, tp.AsianPut(100, QUARTERS, past=[98]), 1, ["spot", "sigma", "rate"]),
        (LOCAL_VOL, tp.Product(knocked_note), None, ["spot", "dividend"]),
        (BS, tp.Product(relative_note), None, ["spot", "sigma"]),
        (BS, tp.AsianCall(100), 1, ["spot", "sigma"]),
        (BS, tp.Barrier(CALL, "down_out", 90, dates=QUARTERS, rebate=3), 1, ["spot", "sigma"]),
        (SMOOTH, tp.Barrier(CALL, "down_out", 85), 1, ["spot", "v0", "theta"]),
        (SMOOTH, tp.Terminal(lambda x: x[1]), 1, ["v0", "theta", "kappa"]),
        (
            tp.LocalStochasticVol(**vars(INDEX_HESTON), leverage=LEVERAGE),
            CALL,
            1,
            ["spot", "leverage"],
        ),
        (tp.Bates(**vars(SMOOTH), **JUMPS), tp.AsianCall(100), 1, ["jump_mean", "jump_std"]),
        (
            tp.SABR(forward=100, alpha=0.35, beta=0.9, nu=0.4, rho=-0.4, shift=10),
            tp.LookbackPut(),
            1,
            ["forward", "alpha", "beta", "shift"],
        ),
        (
            tp.MultiAsset([replace(BS, rate=0.03), SMOOTH], [[1, 0.5], [0.5, 1]]),
            tp.Product(lambda path: [(1, path([0.5, 1]).min())], assets=2),
            None,
            ["spot", "sigma", "v0", "rate", "correlation"],
        ),
        (
            tp.MultiAsset([BS, replace(BS, sigma=0.3), tp.Merton(**vars(BS), **JUMPS)], np.eye(3)),
            tp.Terminal(lambda x: x.max()),
            1,
            ["spot", "sigma", "dividend", "correlation"],
        ),
        (
            replace(
                BS, sigma=tp.Curve([0.5, 1], [0.2, 0.2]), dividend=tp.Dividends([0.3, 0.6], [0, 2])
            ),
            tp.Barrier(CALL, "down_out", 90),
            1,
            ["sigma", "dividend", "dividend_fraction"],
        ),
        (
            BS,
            tp.Book(
                {1: (2, CALL, 1), 2: (3, tp.LookbackPut(), 0.5), 3: (1, tp.Product(knocked_note))}
            ),
            None,
            ["spot", "sigma", "rate"],
        ),
    ],
)
def test_against_differences(model, payoff, maturity, wrt):
    found = adjoint(model, payoff, maturity, wrt, rtol=0.03)
    other = tp.greeks(model, payoff, maturity, wrt=wrt, rtol=0.03, method="differences", seed=2)
    for name in wrt:
        error = np.hypot(found[name].rmse, other[name].rmse)
        assert np.all(np.abs(found[name].value - other[name].value) <= 4 * error), name
        assert np.max(error) <= 0.05 * np.max(np.abs(other[name].value)), name


@pytest.mark.parametrize(
    ("model", "payoff", "unfit"),
    [
        (INDEX_HESTON, CALL, {"v0", "kappa", "theta", "xi", "rho"}),
        (tp.Merton(**vars(BS), **JUMPS), CALL, {"jump_intensity"}),
    ],
)
def test_it_leaves_the_inputs_that_it_would_get_wrong(model, payoff, unfit):
    greeks = tp.greeks(model, payoff, 1, method="adjoint", rtol=0.2, seed=1)
    assert {name for name in greeks if greeks[name].method != "adjoint"} == unfit | {"maturity"}


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (tp.CEV(spot=100, sigma=6, beta=0.5), CALL),
        (tp.Merton(**vars(BS), **JUMPS), tp.Barrier(CALL, "down_out", 90)),
        (replace(BS, dividend=tp.Dividends([1], 5)), tp.Barrier(tp.Put(100), "down_out", 80)),
        (replace(BS, sigma=tp.Curve([0.5, 1], [0.2, 0])), tp.Barrier(CALL, "up_out", 120)),
        (BS, tp.Terminal(lambda x: tp.Curve([100, 200], [1, 2])(x[0]))),
        (BS, tp.Terminal(lambda x: np.sqrt(np.maximum(x[0] - 100, 0)))),
        (tp.SDE(x0=0, drift=lambda t, x, e: np.where(x > 0, -1, 1), diffusion=lambda *_: 1), CALL),
    ],
)
def test_it_refuses_where_a_path_has_no_right_derivative(model, payoff):
    with pytest.raises(ValueError, match="the adjoint would be wrong"):
        tp.greeks(model, payoff, 1, method="adjoint")


@pytest.mark.parametrize("estimator", [None, tp.MLQMC(tp.Platen())])
def test_the_root_of_a_parameter_is_no_obstacle(estimator):
    model = tp.SDE(
        x0=100,
        drift=lambda t, x, eps, p: BS.rate * x,
        diffusion=lambda t, x, eps, p: np.sqrt(p["variance"]) * x,
        params={"variance": BS.sigma**2},
        rate=BS.rate,
    )
    options = {"rtol": 0.01, "method": "adjoint", "estimator": estimator, "seed": 1}
    greek = tp.greeks(model, CALL, 1, wrt=["variance"], **options)["variance"]
    assert greek.method == "adjoint"
    assert_greek(greek, exact_slope(BS, CALL, "sigma") / (2 * BS.sigma), 0.01)


def test_its_cost_does_not_depend_on_the_number_of_nodes():
    def run(nodes):
        spots = np.linspace(50, 160, nodes)
        model = replace(LOCAL_VOL, sigma=tp.Surface([0], spots, [LOCAL_VOL.sigma(0, spots)]))
        estimator = tp.MonteCarlo(tp.LogEuler(), steps=32, paths=4096)
        return tp.greeks(model, CALL, 1, wrt=["sigma"], estimator=estimator, seed=1)

    few, many = run(12), run(1200)
    assert many["sigma"].method == "adjoint"
    assert many["sigma"].bias is None
    assert many.cost == few.cost
    assert many["sigma"].value.sum() == pytest.approx(few["sigma"].value.sum(), rel=0.01)


def test_memory_does_not_grow_with_the_paths():
    run = "tp.greeks(LOCAL_VOL, CALL, 1, estimator=tp.MonteCarlo(steps=8, paths=size), threads=1)"
    assert memory_growth(run, (10**4, 10**6), "from cases.market import LOCAL_VOL") < 3000


def switched(volatility, **params):
    """A Bachelier asset whose volatility is a function of the time and its parameters."""
    return tp.SDE(
        x0=1, drift=lambda *_: 0, diffusion=lambda t, x, eps, p: volatility(t, p), params=params
    )


@pytest.mark.parametrize(
    "volatility",
    [
        lambda t, p: np.where(t < p["date"], p["first"], 0.5),
        lambda t, p: 0.5 + (p["first"] - 0.5) * (np.sign(p["date"] - t) + 1) / 2,
        lambda t, p: p["first"] + (0.5 - p["first"]) * tp.Curve([1, 9], [0, 1])(t / p["date"]),
    ],
)
def test_a_parameter_that_sets_a_date_is_left_to_differences(volatility):
    model = switched(volatility, first=0.2, date=0.4)
    options = {"wrt": ["first", "date"], "method": "adjoint", "rtol": 0.02, "seed": 1}
    greeks = tp.greeks(model, tp.Call(1), 1, **options)
    per_variance = norm.pdf(0) / (2 * np.sqrt(0.04 * 0.4 + 0.25 * 0.6))
    assert greeks["first"].method == "adjoint"
    assert_greek(greeks["first"], per_variance * 2 * 0.2 * 0.4, 0.02)
    assert_greek(greeks["date"], per_variance * (0.04 - 0.25), 0.02)


@pytest.mark.parametrize("method", [None, "differences"])
@pytest.mark.parametrize(
    ("volatility", "slope"),
    [(lambda t, p: p["edge"], 0), (lambda t, p: np.sqrt(0.2 * t + p["edge"]), 1)],
)
def test_a_parameter_at_the_edge_of_its_range(volatility, slope, method):
    square = tp.Terminal(lambda x: x * x)
    greek = tp.greeks(switched(volatility, edge=0), square, 1, method=method, seed=1)["edge"]
    assert_greek(greek, slope, 0.05, 0.01)
