"""Greeks against known values, and at the points where a shortcut would give a silent zero."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.greeks import CASES, GAMMA, exact_slope, slope_of
from cases.market import RATES, TERM_BLACK, TERM_HESTON
from cases.term_sheets import HESTON
from support import BS, CALL, JUMPS, assert_agrees, assert_greek, numbers_of

SIMULATED = tp.MLQMC(tp.Trapezoidal(), refinement=2, replicates=16)


@pytest.mark.parametrize(
    ("name", "wrt"), [(name, wrt) for name, case in CASES.items() for wrt in case.values], ids=str
)
def test_known_greeks(name, wrt):
    case = CASES[name]
    assert_greek(case.run(wrt, seed=1)[wrt], case.values[wrt], 0.01 * np.size(wrt))


def random_models():
    """Each with a formula, and each on a boundary of its range or outside Feller's condition."""
    draw = np.random.default_rng(16).uniform
    market = {"spot": draw(90, 110), "rate": draw(0, 0.06), "dividend": draw(0, 0.04)}
    variance = {"v0": draw(0.02, 0.08), "kappa": draw(1, 3), "theta": 0.05, "rho": draw(-0.8, -0.3)}
    sabr = {"beta": 1, "nu": 0, "rho": draw(-0.8, -0.3)}
    no_jumps = JUMPS | {"jump_intensity": 0}
    return [
        tp.BlackScholes(sigma=draw(0.1, 0.4), **market),
        tp.LocalVol(sigma=draw(0.1, 0.4), **market),
        tp.CEV(sigma=draw(1.5, 3), beta=0.5, **market),
        tp.CEV(sigma=draw(0.1, 0.4), beta=1, **market),
        tp.CEV(sigma=draw(40, 60), beta=0, **market),
        tp.SABR(forward=100, alpha=draw(0.1, 0.3), shift=5, rate=0.02, **sabr),
        tp.VarianceSABR(v0=draw(0.02, 0.08), **sabr, **market),
        tp.Merton(sigma=draw(0.1, 0.3), **JUMPS, **market),
        tp.Merton(sigma=draw(0.1, 0.3), **no_jumps, **market),
        tp.Heston(xi=draw(0.1, 0.3), **variance, **market),
        tp.Heston(xi=0, **variance, **market),
        tp.Heston(xi=draw(0.8, 1.2), **variance, **market),
        tp.Bates(xi=draw(0.8, 1.2), **variance, **JUMPS, **market),
        tp.Bates(xi=0, **variance, **no_jumps, **market),
        tp.LocalStochasticVol(xi=0, **variance, **no_jumps, **market),
    ]


@pytest.mark.parametrize("model", random_models(), ids=lambda model: type(model).__name__)
@pytest.mark.parametrize(
    ("payoff", "options"),
    [
        (tp.DigitalPut(95), {}),
        pytest.param(
            tp.Put(105), {"estimator": SIMULATED, "method": "differences"}, marks=pytest.mark.slow
        ),
        (tp.Put(105), {"method": "adjoint"}),
    ],
    ids=["default", "differences", "adjoint"],
)
def test_every_parameter_against_differences_of_the_exact_price(model, payoff, options):
    if options.get("method") == "adjoint" and getattr(model, "beta", 1) == 0:
        with pytest.raises(ValueError, match="the adjoint would be wrong"):
            tp.greeks(model, payoff, 1, **options)
        return
    slopes = {name: exact_slope(model, payoff, name) for name in [*numbers_of(model), "maturity"]}
    # A hundredth of the price, for a move of the input by its own size or by 0.1.
    price = tp.exact_price(model, payoff, 1)
    tols = {name: 1e-2 * price / max(abs(getattr(model, name, 1) or 0), 0.1) for name in slopes}
    tols.pop("leverage", None)
    greeks = tp.greeks(model, payoff, 1, tol=tols, rtol=0.03, seed=1, **options)
    assert set(greeks) == set(tols)
    known = {name: slope for name, slope in slopes.items() if slope is not None and name in tols}
    assert set(tols) - set(known) <= {"nu"}
    for name, slope in known.items():
        assert_greek(greeks[name], slope, 0.03, tols[name])


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_sabrs_vol_of_vol_at_zero(method):
    """The first term of Hagan's expansion is exact there."""
    model = tp.SABR(forward=100, alpha=0.2, beta=1, nu=0, rho=-0.6)
    d2 = np.log(100 / 115) / 0.2 - 0.1
    expected = -0.5 * model.rho * 0.2 * 100 * norm.pdf(d2 + 0.2) * d2
    greeks = tp.greeks(model, tp.Call(115), 1, wrt=["nu", "rho"], method=method, seed=1)
    assert_greek(greeks["nu"], expected, 0.01, 0.025)
    assert greeks["rho"].value == 0


@pytest.mark.parametrize("method", ["differences", "adjoint"])
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (replace(TERM_BLACK, sigma=tp.Curve([0.5, 1, 3, 4], [0.2] * 4)), "sigma"),
        (TERM_HESTON, "rate"),
    ],
    ids=["flat", "heston"],
)
def test_each_node_of_a_curve(model, name, method):
    curve = getattr(model, name)

    def price(node, by):
        values = np.add(curve.values, by * (np.arange(len(curve.times)) == node))
        return tp.exact_price(replace(model, **{name: tp.Curve(curve.times, values)}), CALL, 2)

    expected = [slope_of(lambda by, i=i: price(i, by)) for i in range(len(curve.times))]
    greek = tp.greeks(model, CALL, 2, wrt=[name], method=method, seed=1)[name]
    assert_greek(greek, expected, 0.01)
    assert greek.axes == (("time", curve.times),)


def test_a_maturity_on_a_knot_or_a_dividend_takes_the_side_that_its_price_is_on():
    paying = replace(BS, dividend=tp.Dividends([1], fraction=0.05))
    for model, side in ((replace(BS, rate=RATES), -1), (paying, 1)):
        expected = slope_of(lambda by, of=model: tp.exact_price(of, CALL, 1 + by), side)
        assert_greek(tp.greeks(model, CALL, 1, wrt=["maturity"])["maturity"], expected, 1e-3)


def test_the_maturity_moves_while_the_fixings_stay():
    greeks = tp.greeks(BS, tp.AsianCall(100, [0.5, 1]), 1, wrt=["maturity"], rtol=1e-3, seed=1)
    assert greeks["maturity"].value == pytest.approx(-BS.rate * greeks.price.value, rel=6e-3)


@pytest.mark.parametrize("level", [99.99, 100, 101])
def test_a_spot_beside_on_or_beyond_a_barrier(level):
    barrier = tp.Barrier(CALL, "down_out", level)
    expected = slope_of(lambda by: tp.exact_price(replace(BS, spot=100 + by), barrier, 1), -1)
    assert (expected > 1) == (level < 100)
    assert_greek(tp.greeks(BS, barrier, 1, wrt=["spot"])["spot"], expected, 1e-3)


@pytest.mark.parametrize("estimator", [None, tp.MLMC(control=tp.Twin())])
def test_a_payoff_that_is_already_decided(estimator):
    dead = tp.greeks(HESTON, tp.Barrier(CALL, "down_out", 105, rebate=0), 1, estimator=estimator)
    assert dead.converged
    assert [greek.value for greek in dead.values()] == [0] * 9
    expired = tp.greeks(HESTON, tp.Put(110), 0, wrt=["spot"], estimator=estimator)
    assert expired["spot"].value == pytest.approx(-1, abs=1e-8)


def test_a_kink_that_only_the_prices_show():
    """The product hides its barrier, which is a hundredth of the first bump away."""
    note = tp.Product(lambda path: [(1, np.maximum(path(0) - 99.98, 0) * path(1) / 100)])
    greek = tp.greeks(BS, note, wrt=["spot"], method="differences", seed=1)["spot"]
    assert_greek(greek, 1.0002, 0.01)


@pytest.mark.parametrize("form", ["product", "book", "equation"])
@pytest.mark.parametrize(("coupon", "rtol"), [(0.3, 0.05), (2, 0.15)])
def test_a_trigger_that_is_read_tomorrow(form, coupon, rtol):
    """A bump that suits the maturity would pass over the step that it makes in the price."""
    day, model = 1 / 365, tp.BlackScholes(spot=100, sigma=0.25)
    payoff = tp.Product(lambda s: [(day, coupon * (s(day) >= 100)), (5, np.maximum(s(5) - 100, 0))])
    if form == "book":
        payoff = tp.Book({"coupon": (coupon, tp.DigitalCall(100), day), "call": (1, CALL, 5)})
    if form == "equation":
        model = tp.SDE(x0=100, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: 0.25 * x)
    name = "x0" if form == "equation" else "spot"
    soon, late = 0.25 * np.sqrt([day, 5])
    expected = coupon * norm.pdf(soon / 2) / (100 * soon) + norm.cdf(late / 2)
    assert_greek(tp.greeks(model, payoff, wrt=[name], rtol=rtol, seed=1)[name], expected, rtol)


def floating_call(path):
    yield 1, path(1) - np.minimum(np.minimum(path.minimum(0, 0.5), path.minimum(0.5, 1)), 99.9)


def fixed_call(path):
    high = path.maximum(0, 1)
    yield 1, np.where(high > 100.1, high - 100.1, 0)


@pytest.mark.parametrize(
    ("payoff", "written"),
    [
        (tp.LookbackCall(extreme=99.9), None),
        (tp.LookbackCall(extreme=99.99), None),
        (tp.LookbackPut(extreme=100), None),
        (tp.LookbackCall(100), None),
        (tp.LookbackPut(105, extreme=99.9), None),
        (tp.LookbackCall(extreme=99.9), tp.Product(floating_call)),
        (tp.LookbackCall(100.1), tp.Product(fixed_call)),
        (tp.LookbackCall(100.1), tp.Book({"call": (1, tp.LookbackCall(100.1), 1)})),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("model", [BS, tp.CEV(spot=100, sigma=0.2, beta=1 - 1e-9, rate=0.05)])
def test_a_gamma_beside_the_level_where_it_jumps(model, payoff, written):
    """It is zero once the spot has passed the level, so a difference across that gives half."""
    watches_maximum = (payoff.strike is None) == isinstance(payoff, tp.LookbackPut)
    away = 100 + 0.01 * np.arange(4) * (-1 if watches_maximum else 1)
    prices = [tp.exact_price(replace(BS, spot=spot), payoff, 1) for spot in away]
    question = (written,) if written else (payoff, 1)
    gamma = tp.greeks(model, *question, wrt=[GAMMA], rtol=0.05, seed=1)[GAMMA]
    assert_greek(gamma, np.dot([2, -5, 4, -1], prices) / 0.01**2, 0.05)


def test_second_derivatives_against_black_and_scholes():
    d1 = (np.log(100 / 110) + 0.07) / 0.2
    density, d2 = norm.pdf(d1), d1 - 0.2
    expected = {
        GAMMA: density / 20,
        ("spot", "sigma"): -density * d2 / 0.2,
        ("sigma", "sigma"): 100 * density * d1 * d2 / 0.2,
    }
    for estimator in (None, SIMULATED):
        greeks = tp.greeks(BS, tp.Call(110), 1, wrt=list(expected), estimator=estimator, seed=1)
        for wrt, value in expected.items():
            assert_greek(greeks[wrt], value, 0.01, 0.3 * (wrt == ("sigma", "sigma")))
    assert greeks["sigma", "spot"] is greeks["spot", "sigma"]


@pytest.mark.parametrize("method", ["differences", "adjoint"])
@pytest.mark.parametrize("rho", [0.5, 1.0])
def test_margrabes_correlation_and_cross_gamma(rho, method):
    case = CASES["exchange"]
    model = replace(case.model, correlation=[[1, rho], [rho, 1]])
    deviation = np.sqrt(0.05 - 0.04 * rho)
    density = np.exp(-0.05) * norm.pdf(np.log(100 / 96) / deviation + deviation / 2)
    wrt = ["correlation", "rate", GAMMA]
    greeks = tp.greeks(model, case.payoff, 1, wrt=wrt, method=method, seed=1)
    assert_greek(greeks["correlation"], -2 * density / deviation * (1 - np.eye(2)), 0.01)
    moves = np.array([1 / 100, -1 / 96])
    assert_greek(greeks[GAMMA], 100 * density / deviation * np.outer(moves, moves), 0.01)
    assert_greek(greeks["rate"], 0, 0, 0.1)


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_an_asset_in_large_units_gets_as_good_a_delta_as_any(method):
    """Its delta is a thousandth of the other's, and so within 2% of that even if it were zero."""
    assets = [replace(BS, spot=spot, rate=0) for spot in (50_000, 50)]
    both_rise = tp.Terminal(lambda x: (x[0] > 50_000) * (x[1] > 50) * 1.0)
    model = tp.MultiAsset(assets, np.eye(2))
    delta = tp.greeks(model, both_rise, 1, wrt=["spot"], rtol=0.02, method=method, seed=1)["spot"]
    expected = norm.cdf(-0.1) * norm.pdf(0.1) / (0.2 * np.array([50_000, 50]))
    assert_agrees(delta, expected, [0.042, 0.021] * expected)


def test_correlations_of_equal_assets_keep_their_common_numbers():
    """Their principal components are not unique, so fresh ones would turn at the least bump."""
    model = tp.MultiAsset([BS] * 3, 0.3 + 0.7 * np.eye(3))
    product = tp.Terminal(lambda x: x[0] * x[1] / 100)
    greeks = tp.greeks(model, product, 1, wrt=["correlation"], method="differences", seed=1)
    expected = np.zeros((3, 3))
    expected[0, 1] = expected[1, 0] = 0.04 * 100 * np.exp(0.05 + 0.3 * 0.04)
    assert_greek(greeks["correlation"], expected, 0.01)
    assert greeks.cost < 3e7


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_dividends(method):
    """The asset is all but sure to afford them, so a forward is linear in each."""
    paid = tp.Dividends([0.25, 1, 2], [2, 0, 3], [0, 0.1, 0], rate=0.01)
    forward = tp.Product(lambda path: [(1, path(1))])
    greeks = tp.greeks(replace(BS, dividend=paid), forward, method=method, seed=1)
    before = 100 * np.exp(-0.01) - 2 * np.exp(0.04 * 0.75 - 0.05)
    assert_greek(greeks["dividend"], [-0.9 * np.exp(0.03 - 0.05), -np.exp(-0.05), 0], 0.01)
    assert_greek(greeks["dividend_fraction"], [-90 * np.exp(-0.01), -before, 0], 0.01)
    assert_greek(greeks["dividend_rate"], -90 * np.exp(-0.01) + 1.35 * np.exp(-0.02), 0.01)
    assert "maturity" not in greeks


@pytest.mark.parametrize("method", ["differences", "adjoint"])
def test_an_sdes_start_eps_rate_and_params(method):
    def price(x0, eps, rate, kappa, level):
        mean = level + (x0 - level) * np.exp(-kappa)
        deviation = eps * np.sqrt(-np.expm1(-2 * kappa) / (2 * kappa))
        return np.exp(-rate) * norm.cdf((mean - 1.2) / deviation)

    own = {"x0": 0.5, "eps": 0.8, "rate": 0.03}
    params = {"kappa": 1.5, "level": 1.0}
    model = tp.SDE(
        drift=lambda t, x, eps, p: p["kappa"] * (p["level"] - x),
        diffusion=lambda t, x, eps, p: eps,
        params=params,
        **own,
    )
    greeks = tp.greeks(model, tp.DigitalCall(1.2), 1, method=method, rtol=0.05, seed=1)
    inputs = own | params
    for name, value in inputs.items():
        expected = slope_of(lambda by, n=name, at=value: price(**inputs | {n: at + by}))
        assert_greek(greeks[name], expected, 0.05, 2e-3)


def test_a_twin_value_is_not_taken_for_the_value_nearby():
    model = tp.SDE(x0=1, drift=lambda t, x, e: x, diffusion=lambda t, x, e: 0.1, twin_value=np.e)
    asset = tp.Terminal(lambda x: x[0])
    greeks = tp.greeks(model, asset, 1, wrt=["x0", "maturity"], seed=1)
    for greek in greeks.values():
        assert_greek(greek, np.e, 0.01)
    with pytest.raises(ValueError, match="twin_value holds at one point"):
        tp.greeks(model, asset, 1, wrt=["maturity"], estimator=tp.MLMC(control=tp.Twin()), seed=1)


def test_a_book_has_the_sum_of_its_trades_greeks():
    trades = {"a": (2, CALL, 1), "b": (-30, tp.DigitalCall(105), 0.5), "c": (1, tp.Put(80), 2)}
    greeks = tp.greeks(
        INDEX_HESTON, tp.Book(trades), wrt=["v0", "xi", "maturity"], tol=0.01, rtol=0.01, seed=1
    )
    for name, greek in greeks.items():
        parts = [
            size * exact_slope(INDEX_HESTON, one, name, end) for size, one, end in trades.values()
        ]
        assert_greek(greek, sum(parts), 0.01, 0.01)


def test_the_twins_greeks_are_known_so_only_the_rest_is_sampled():
    model = replace(HESTON, xi=0.02)
    plain, twin = (
        tp.greeks(model, CALL, 1, wrt=["v0"], estimator=tp.MLMC(control=control), seed=1)
        for control in (None, tp.Twin())
    )
    for greeks in (plain, twin):
        assert_greek(greeks["v0"], exact_slope(model, CALL, "v0"), 0.01)
    assert twin.cost < plain.cost / 5


@pytest.mark.slow
def test_an_estimator_that_wins_by_luck_is_dropped():
    """On this seed the opening paths of the plain one all miss the barrier, and it needs 1e10."""
    case = CASES["daily_up_out"]
    delta = case.run("spot", seed=120, max_cost=2e9)["spot"]
    assert_greek(delta, case.values["spot"], 0.01)


def test_a_greek_of_zero_ends_and_keeps_a_true_error_bar():
    swap = tp.Product(lambda path: [(1, path(1) - 100 * np.exp(0.02))])
    greeks = tp.greeks(HESTON, swap, wrt=["v0", "rho"], seed=1)
    assert_greek(greeks["v0"], 0, 0, 0.3)
    assert_greek(greeks["rho"], 0, 0, 0.03)
    assert greeks.cost < 3e8


def test_a_run_that_falls_short_says_so_and_starves_no_other_greek():
    tols = {"rho": 1e-7, "spot": 1e-3}
    with pytest.warns(tp.ConvergenceWarning, match="the Greek in 'rho' is .* raise max_cost"):
        greeks = tp.greeks(HESTON, CALL, 1, wrt=list(tols), tol=tols, max_cost=2e7, seed=1)
    assert not greeks.converged
    assert not greeks["rho"].converged
    assert abs(greeks["rho"].value - 0.214123014) < 4 * greeks["rho"].rmse < 0.1
    assert_agrees(greeks["spot"], 0.646980733, 1e-3)
    assert greeks.cost < 3e7


def test_a_tol_for_the_price_is_not_loosened_by_the_greeks_rtol():
    greeks = tp.greeks(INDEX_HESTON, CALL, 1, wrt=["spot"], tol={"price": 0.005}, rtol=0.1, seed=1)
    assert_agrees(greeks.price, 7.971022, 0.005)
