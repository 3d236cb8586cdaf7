"""Greeks under a fixed exercise policy, against quadrature and bumps of QuantLib's prices."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.exercise import AMERICAN_PUT, CASES, max_call
from cases.greeks import GAMMA, slope_of
from cases.term_sheets import every
from oracles.induction import FINE
from oracles.payoffs import solve
from oracles.processes import Asset
from peers import exercise as grids
from support import BS, CALL, HESTON, assert_agrees

QUARTERLY_PUT = tp.Bermudan(tp.Put(100), every(4, 1))


def bumped(price, model, name, step):
    return slope_of(lambda by: price(replace(model, **{name: getattr(model, name) + by})), 0, step)


def check_greek(greek, expected, rtol=0.01, uncertainty=0.0):
    assert_agrees(greek, expected, 1.1 * rtol * np.abs(expected).max(), uncertainty)


def test_a_bermudan_puts_known_delta_and_vega():
    """They are from backward quadrature."""
    case = CASES["bermudan_put"]
    greeks = tp.greeks(case.model, case.payoff, wrt=["spot", "sigma"], rtol=5e-3, seed=1)
    check_greek(greeks["spot"], -0.69586042, 5e-3)
    check_greek(greeks["sigma"], 10.9552125, 5e-3)
    assert greeks.price.lower < case.price < greeks.price.upper


def test_every_greek_of_an_american_put():
    def price(model, maturity=1):
        return grids.fixed_point(model, AMERICAN_PUT, maturity)

    steps = {"spot": 0.1, "sigma": 1e-3, "rate": 1e-4, "dividend": 1e-4}
    greeks = tp.greeks(BS, AMERICAN_PUT, 1, wrt=[*steps, "maturity", GAMMA], rtol=0.02, seed=1)
    for name, step in steps.items():
        check_greek(greeks[name], bumped(price, BS, name, step), 0.02)
    check_greek(greeks["maturity"], 6 * (price(BS, 13 / 12) - price(BS, 11 / 12)), 0.02, 5e-3)
    gamma = bumped(lambda moved: bumped(price, moved, "spot", 0.1), BS, "spot", 0.1)
    check_greek(greeks[GAMMA], gamma, 0.02)


def test_a_put_that_is_exercised_today_has_the_greeks_of_its_payoff():
    deep, right = replace(BS, spot=60), tp.Bermudan(tp.Put(100), [0, 0.5, 1])
    greeks = tp.greeks(deep, right, wrt=["spot", "sigma", GAMMA], seed=1)
    assert greeks.converged
    assert [greeks[name].value for name in greeks] == pytest.approx([-1, 0, 0], abs=1e-9)


def test_a_hestons_delta_and_vega():
    def price(model):
        return grids.differences(model, QUARTERLY_PUT, 1, 100)

    greeks = tp.greeks(HESTON, QUARTERLY_PUT, wrt=["spot", "theta"], rtol=0.02, seed=1)
    check_greek(greeks["spot"], bumped(price, HESTON, "spot", 1), 0.02, 1e-3)
    check_greek(greeks["theta"], bumped(price, HESTON, "theta", 2e-3), 0.02, 0.2)


def test_a_curves_nodes_add_up_to_the_flat_rates_greek():
    curved = replace(BS, rate=tp.Curve([0.4, 1], [0.05, 0.05]))
    nodes = tp.greeks(curved, QUARTERLY_PUT, wrt=["rate"], seed=1)["rate"]
    whole = bumped(lambda model: grids.differences(model, QUARTERLY_PUT, 1, 800), BS, "rate", 1e-3)
    assert abs(nodes.value.sum() - whole) <= 4 * nodes.rmse.sum() <= 0.06 * abs(whole)


def test_a_max_calls_deltas_are_equal_and_add_up_to_a_common_move():
    deltas = tp.greeks(*max_call(2, 100), wrt=["spot"], seed=1)["spot"]
    up, down = (tp.price(*max_call(2, spot), tol=4e-3, seed=1).value for spot in (102, 98))
    check_greek(deltas, np.full(2, (up - down) / 8), uncertainty=2e-3)


def test_a_call_that_is_never_exercised_has_the_europeans_greeks():
    american, european = (tp.greeks(BS, each, 1, seed=1) for each in (tp.American(CALL), CALL))
    assert american.all == european.all


def test_the_same_bits_on_any_threads_or_workers():
    def run(**options):
        wrt = ["sigma", GAMMA]
        return tp.greeks(BS, AMERICAN_PUT, 1, wrt=wrt, rtol=0.1, seed=1, **options).all

    with ThreadPoolExecutor(3) as pool:
        assert run(threads=1) == run(threads=3) == run(executor=pool)


@pytest.mark.slow
def test_the_error_bar_is_true_over_seeds():
    def price(model):
        return grids.differences(model, QUARTERLY_PUT, 1, 1600)

    expected = {"spot": bumped(price, BS, "spot", 0.5), "sigma": bumped(price, BS, "sigma", 2e-3)}
    runs = [tp.greeks(BS, QUARTERLY_PUT, wrt=list(expected), seed=seed) for seed in range(100)]
    for name, value in expected.items():
        observed = np.mean([(run[name].value - value) ** 2 for run in runs])
        reported = np.mean([run[name].rmse ** 2 for run in runs])
        assert observed <= min(1.3 * reported, (0.01 * value) ** 2)


NAMED_ALPHA = tp.SDE(
    x0=100,
    drift=lambda t, x, eps, p: 0.05 * x,
    diffusion=lambda t, x, eps, p: p["alpha"] * x,
    rate=0.05,
    params={"alpha": 0.2},
)


@pytest.mark.parametrize(
    ("model", "maturity", "options", "message"),
    [
        (BS, 1, {"method": "adjoint"}, "adjoint does not apply"),
        (BS, 1, {"wrt": [("sigma", "sigma")]}, "policy moves with both inputs"),
        (NAMED_ALPHA, 1, {"wrt": [("alpha", "alpha")]}, "policy moves with both inputs"),
        (BS, 0, {"wrt": ["spot"]}, "maturity must be positive"),
        (replace(BS, dividend=tp.Dividends([1], 2)), 1, {"wrt": ["maturity"]}, "a dividend falls"),
    ],
)
def test_refusals(model, maturity, options, message):
    with pytest.raises(ValueError, match=message):
        tp.greeks(model, tp.American(tp.Terminal(lambda x: 100 - x)), maturity, **options)


def test_a_budget_goes_to_a_gamma_and_not_only_to_its_errors():
    model = tp.BlackScholes(spot=90, sigma=0.2, rate=0.05)
    option, gamma = tp.Bermudan(tp.Put(100), [1 / 365, 0.5, 1]), ("spot", "spot")
    with pytest.warns(tp.ConvergenceWarning):
        found = tp.greeks(model, option, wrt=[gamma], max_cost=5e8, seed=1)[gamma]
    exact = solve(option, 1, Asset(model), FINE)[2]
    assert abs(found.value - exact) < 4 * found.rmse < 0.6 * exact
