"""Term sheets written as a `Product`, against known prices and the same function run by NumPy."""

import numpy as np
import pytest
from scipy.stats import norm

import twinpath as tp
from cases.term_sheets import ATHENA, CASES, NOTES, every
from cases.workloads import heston_as_sde
from support import BS, CALL, HESTON, MODELS, assert_agrees, check_price, name_of, unrecognised

QUARTERS = every(8, 2)


@pytest.mark.parametrize("name", CASES)
def test_known_prices(name):
    model, payoff, maturity, value, tolerance = CASES[name]
    check_price(model, payoff, value, 1e-3 * value, maturity=maturity, uncertainty=tolerance)


def range_accrual(path):
    spots = path(QUARTERS)
    yield 2, 100 * np.mean((spots > 90) & (spots < 120), axis=0)


def target_redemption(path):
    total = 0.0
    for date in QUARTERS:
        alive, gain = total < 25, np.maximum(path(date) - 100, 0)
        yield (
            date,
            np.where(alive, np.minimum(gain, 25 - total) - np.maximum(90 - path(date), 0), 0),
        )
        total = total + gain


def coupons_with_memory(path):
    alive, owed = True, 0.0
    for date in QUARTERS:
        owed, pays = owed + 2, path(date) >= 90
        yield date + 0.1, np.where(alive & pays, owed, 0)
        owed = np.where(pays, 0, owed)
        alive = alive & (path(date) < 115)


def best_return(path):
    spots = path([0, *QUARTERS])
    yield 2, 100 * np.max(spots[1:] / spots[:-1] - 1, axis=0)


def beats_its_average(path):
    yield 2, 10.0 * (path(2) > np.mean(path(QUARTERS), axis=0))


def ladder(path):
    best = np.max(path(QUARTERS), axis=0)
    yield 2, sum(10 * (best >= rung) for rung in (110, 120, 130))


def two_in_a_row(path):
    below = path(QUARTERS) < 92
    yield 2, np.where(np.any(below[1:] & below[:-1], axis=0), 0, np.maximum(path(2) - 100, 0))


def root_where_it_exists(path):
    yield 1, np.where(path(1) > 100, np.sqrt(path(1) - 100), -1)
    yield 0, -3


@pytest.fixture(scope="module")
def numpy_path():
    """A million exact paths of `BS`, with paths along the last axis."""
    normals = np.random.default_rng(1).standard_normal((len(QUARTERS), 10**6))
    moves = (BS.rate - BS.sigma**2 / 2) / 4 + BS.sigma / 2 * normals
    spots = BS.spot * np.exp(np.cumsum([np.zeros(10**6), *moves], axis=0))
    return lambda dates: spots[np.round(4 * np.asarray(dates)).astype(int)]


@pytest.mark.parametrize("estimator", [None, tp.MLMC(tp.LogEuler())], ids=name_of)
@pytest.mark.parametrize(
    "cash_flows",
    [
        range_accrual,
        target_redemption,
        coupons_with_memory,
        best_return,
        beats_its_average,
        ladder,
        two_in_a_row,
        root_where_it_exists,
    ],
)
def test_numpy_gives_the_same_cash_flows(cash_flows, estimator, numpy_path):
    with np.errstate(invalid="ignore"):
        flows = {t: np.exp(-BS.rate * t) * np.asarray(paid) for t, paid in cash_flows(numpy_path)}
    total = sum(flows.values())
    error = total.std() / 1e3
    result = tp.price(BS, tp.Product(cash_flows), tol=error, estimator=estimator, seed=1)
    assert_agrees(result, total.mean(), error, 4 * error)
    found = result.cash_flows
    assert found.times.tolist() == sorted(flows)
    assert found.value.sum() == pytest.approx(result.value, abs=1e-9)
    assert found.value == pytest.approx(found.amount * np.exp(-BS.rate * found.times))
    for time, value, rmse in zip(found.times, found.value, found.rmse, strict=True):
        assert rmse <= 5 * error
        assert (
            abs(value - flows[time].mean()) <= 4 * np.hypot(rmse, flows[time].std() / 1e3) + 1e-12
        )


def asian(path):
    yield 1, np.maximum(path(every(4, 1)).mean() - 100, 0)


def down_out(path):
    yield 1, np.where(path.minimum(0, 1) > 85, np.maximum(path(1) - 100, 0), 0)


def lookback(path):
    yield 1, path.maximum(0, 1) - path(1)


@pytest.mark.parametrize("model", [*MODELS, heston_as_sde(HESTON)], ids=name_of)
@pytest.mark.parametrize(
    ("cash_flows", "built_in"),
    [
        (asian, tp.AsianCall(100, every(4, 1))),
        (down_out, tp.Barrier(CALL, "down_out", 85)),
        (lookback, tp.LookbackPut()),
    ],
    ids=["asian", "down_out", "lookback"],
)
def test_every_model_prices_it_as_the_built_in_payoff(model, cash_flows, built_in):
    expected = tp.price(model, built_in, 1, tol=0.02, seed=2)
    for product in (tp.Product(cash_flows), unrecognised(cash_flows)):
        check_price(model, product, expected.value, 0.02, uncertainty=4 * expected.rmse)


def test_extremes_of_a_later_window():
    """The window starts afresh, so the claim is a lookback on whatever the asset then is."""
    product = tp.Product(lambda path: [(1.5, path(1.5) - path.minimum(0.5, 1.5))])
    check_price(BS, product, 17.216802, 0.01, maturity=None)


@pytest.mark.parametrize(
    ("model", "floor"),
    [
        (tp.CEV(spot=100, sigma=8, beta=0.5), 0),
        (tp.SABR(forward=0.01, alpha=0.2, beta=0.5, nu=0.3, rho=0, shift=0.01), -0.01),
        (tp.BlackScholes(spot=100, sigma=0.25, dividend=tp.Dividends([0.5], 90)), 0),
    ],
)
def test_an_absorbed_asset_touches_its_floor_and_nothing_below(model, floor):
    def chance(event):
        product = tp.Product(lambda path: [(1.5, 1.0 * event(path))])
        return tp.price(model, product, tol=0.005, seed=1)

    assert chance(lambda path: path.minimum(0, 1.5) < floor - 1e-3).value == 0
    absorbed = chance(lambda path: path(1.5) <= floor)
    assert absorbed.value > 0.1
    touched = chance(lambda path: path.minimum(0, 1.5) <= floor)
    assert_agrees(touched, absorbed.value, 0.005, 4 * absorbed.rmse)


def test_a_dividend_may_leave_the_asset_exactly_on_its_minimum():
    model = tp.BlackScholes(spot=100, sigma=0.25, dividend=tp.Dividends([1], 5))

    def chance(compare, room=0):
        product = tp.Product(lambda p: [(1, 1.0 * compare(p(1), p.minimum(0, 1) + room))])
        return tp.price(model, product, tol=0.003, seed=1)

    assert chance(np.less).value == 0
    assert_agrees(chance(np.greater), chance(np.greater, 1e-9).value, 0.003)


def test_a_corridor_of_both_extremes():
    model, _, maturity, value, _ = CASES["no_touch"]

    def no_touch(path):
        yield 1, (path.minimum(0, 1) > 80) & (path.maximum(0, 1) < 120)

    check_price(model, unrecognised(no_touch), value, 1e-3, maturity=maturity)
    # The reference has ten digits.
    check_price(model, tp.Product(no_touch), value, 1e-9, maturity=maturity, uncertainty=1e-10)


def test_another_component_of_the_state():
    model = tp.Heston(spot=100, v0=0.09, kappa=2, theta=0.04, xi=0.6, rho=-0.5)
    product = tp.Product(lambda path: [(1, path.state(0.5, 1))])
    check_price(model, product, 0.04 + 0.05 / np.e, 5e-5, maturity=None)


def test_two_assets_of_an_sde_against_margrabe():
    model = tp.SDE(
        x0=[100, 100],
        drift=lambda t, x, eps: [0, 0],
        diffusion=lambda t, x, eps: [[0.3 * x[0], 0], [0, 0.4 * x[1]]],
    )
    product = tp.Product(lambda path: [(1, path(1).max() - path(1)[1])], assets=2)
    check_price(model, product, 100 * (2 * norm.cdf(0.25) - 1), 0.03, maturity=None)


def test_exact_steps_spend_no_level_on_bias():
    result = tp.price(NOTES, ATHENA, tol=1e-3, seed=1)
    assert_agrees(result, CASES["athena"].value, 1e-3)
    assert (result.levels.steps.tolist(), result.bias) == ([3], 0)
    # Plain sampling would take over a billion steps.
    assert result.cost < 1e6


def test_a_later_maturity_changes_nothing():
    check_price(NOTES, ATHENA, CASES["athena"].value, 1e-3, maturity=5)


def test_certain_cash_flows_need_no_paths():
    result = tp.price(HESTON, tp.Product(lambda path: {0: -path(0), 1: 5, 2: 105}))
    assert result.value == pytest.approx(5 * np.exp(-0.05) + 105 * np.exp(-0.1) - 100, rel=1e-14)
    assert result.rmse == 0
    assert result.cash_flows.amount == pytest.approx([-100, 5, 105])


def test_a_remote_trigger_is_not_priced_at_zero():
    product = tp.Product(lambda path: [(1, 1e6 * (path(1) < 40))])
    expected = 1e6 * tp.exact_price(BS, tp.DigitalPut(40), 1)
    check_price(BS, product, expected, 0.01 * expected, maturity=None)


@pytest.mark.parametrize("estimator", [None, tp.MLQMC(base_steps=8)], ids=name_of)
def test_a_rare_jump_before_an_early_date_is_inside_the_error_bar(estimator):
    crash = tp.Merton(spot=100, sigma=0.1, jump_intensity=1e-3, jump_mean=-1, jump_std=0.3)

    def cash_flows(path):
        yield 0.5, 100 * np.maximum(60 - path(0.5), 0)
        yield 1, 1e-9 * path(1)

    expected = 100 * tp.exact_price(crash, tp.Put(60), 0.5)
    for payoff in (tp.Product(cash_flows), tp.Book({"put": (100, tp.Put(60), 0.5)})):
        for seed in range(5):
            result = tp.price(crash, payoff, tol=0.1, estimator=estimator, seed=seed)
            assert_agrees(result, expected, 0.1, 2e-7)


def test_a_variance_without_noise_leaves_the_asset_all_of_its_own():
    model = tp.Heston(spot=100, v0=0, kappa=1, theta=0.04, xi=0, rho=0.6)
    product = tp.Product(lambda path: [(1, np.maximum(path(1) - 100, 0))])
    check_price(model, product, 100 * (2 * norm.cdf(np.sqrt(0.01 / np.e)) - 1), 1e-3)


def test_ten_years_of_daily_dates():
    days = every(2520, 10)

    def accrual(path):
        yield 10, np.mean(path(days) > 100)

    above = norm.cdf((BS.rate - BS.sigma**2 / 2) * np.sqrt(days) / BS.sigma)
    check_price(BS, tp.Product(accrual), np.exp(-10 * BS.rate) * above.mean(), 1e-3, maturity=None)


@pytest.mark.parametrize(
    ("cash_flows", "error", "message"),
    [
        (lambda path: [(1, path(2))], ValueError, "reads the path at time 2.*Pay it at 2 or after"),
        (lambda path: [(1, path.maximum(0, 1.5))], ValueError, "reads the path at time 1.5"),
        (lambda path: [(path(1), 1)], TypeError, "time of a cash flow cannot depend on the path"),
        (lambda path: [(2, path(path(1)))], TypeError, "a date cannot depend on the path"),
        (lambda path: [(1, 1 if path(1) > 9 else 0)], TypeError, "where"),
        (lambda path: [(1, max(path(1), 9))], TypeError, "where|maximum"),
        (lambda path: [], TypeError, "no cash flow.*yield time, amount"),
        (lambda path: None, TypeError, "no cash flow"),
        (lambda path: path(1), TypeError, "no cash flow"),
        (lambda path: [path(1)], TypeError, "no pair"),
        (lambda path: [(1, path(1)[1])], TypeError, r"assets=1\. Write Product\(f, assets=n\)"),
        (lambda path: [(1, path([0.5, 1]))], TypeError, "one number for each time"),
        (lambda path: [(1, path[-1])], TypeError, r"write path\(t\)"),
        (lambda path: [(1, np.max(path))], TypeError, "no fixed dates"),
        (lambda path: [(1, path(-1))], ValueError, "past fixing as a plain number"),
        (lambda path: [(1, path.minimum(1, 0))], ValueError, "must not end before"),
        (lambda path: [(np.nan, 1)], ValueError, "time of a cash flow"),
        (lambda path: [(1, path(every(10_001, 1)).sum())], ValueError, "the limit is 10000"),
        (lambda path: iter(lambda: (1, 1), None), TypeError, "over 50000 cash flows"),
        (lambda: [(1, 1)], TypeError, r"cash_flows\(path\)"),
        (3, TypeError, "must be a function"),
    ],
)
def test_a_mistake_is_caught_when_it_is_written(cash_flows, error, message):
    with pytest.raises(error, match=message):
        tp.Product(cash_flows)


@pytest.mark.parametrize(
    ("product", "maturity", "error", "message"),
    [
        (ATHENA, 2, ValueError, "before the last cash flow, at 3"),
        (ATHENA, [3, 4], TypeError, "one maturity or none"),
        (tp.Product(lambda path: [(1, path(1).min())], 2), 1, ValueError, "assets = 2, but the"),
        (tp.Product(lambda path: [(1, path.state(1, 2))]), 1, ValueError, "component 2"),
        (tp.Product(lambda path: [(1, np.log(path(1) - 99))]), 1, tp.SimulationError, "NaN"),
        (CALL, None, TypeError, "maturity must be given"),
    ],
)
def test_a_product_that_does_not_fit_the_run_is_refused(product, maturity, error, message):
    with pytest.raises(error, match=message):
        tp.price(HESTON, product, maturity, seed=1)


@pytest.mark.parametrize(
    "change",
    [
        {"times": []},
        {"times": [1, 1]},
        {"times": [0.25]},
        {"times": [np.inf]},
        {"observations": []},
        {"observations": [["state", 0.5, 1, 0]]},
        {"observations": [["stays_above", 0, 1, 0]]},
        {"observations": [["minimum", 0, 1, 3]]},
        {"observations": [["state", 1, 1, -1]]},
        {"observations": [["state", 1, 1]]},
        {"amounts": {"nodes": [["input", 1]]}},
        {"amounts": {"nodes": [["exp", 0]]}},
        {"amounts": {"nodes": [["explode", 0]]}},
        {"amounts": {"outputs": [7]}},
    ],
    ids=str,
)
def test_a_malformed_stored_program_is_refused(change):
    product = tp.Product(lambda path: [(1, path(1))])
    data = product.to_dict()
    assert tp.Product.from_dict(data) == product
    program = data["cash_flows"]
    program |= change | {"amounts": program["amounts"] | change.get("amounts", {})}
    with pytest.raises(ValueError, match=r"malformed|the product|must|cash flow|observ"):
        tp.Product.from_dict(data)


def test_cash_flows_are_shown():
    flows = tp.price(NOTES, ATHENA, tol=0.01, seed=1).cash_flows
    frame = flows.to_frame()
    assert frame.index.tolist() == [1, 2, 3]
    assert frame["amount"].tolist() == flows.amount.tolist()
    assert [bar.get_height() for bar in flows.plot().patches] == flows.amount.tolist()
    assert len(str(flows).splitlines()) == flows._repr_html_().count("<tr>") == 4
