"""Heston's model, however it is written, is priced as the built-in one; nothing else is."""

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON as INDEX
from cases.workloads import heston_as_sde
from support import CALL, assert_agrees, assert_same_bits

EXACT = tp.exact_price(INDEX, CALL, 1)
CORRELATION = [[1, INDEX.rho], [INDEX.rho, 1]]


def heston(
    root=lambda v: np.sqrt(np.maximum(v, 0)),
    reversion=lambda t, v: INDEX.kappa * (INDEX.theta - v),
    local=lambda s: s,
):
    return tp.SDE(
        x0=[100, INDEX.v0],
        rate=INDEX.rate,
        drift=lambda t, x, eps: [INDEX.rate * x[0], reversion(t, x[1])],
        diffusion=lambda t, x, eps: [root(x[1]) * local(x[0]), INDEX.xi * root(x[1])],
        correlation=CORRELATION,
    )


def in_logarithm(start=0.0, convexity=0.5):
    """With the variance first."""
    return tp.SDE(
        x0=[INDEX.v0, start],
        rate=INDEX.rate,
        drift=lambda t, x, eps: [INDEX.kappa * (INDEX.theta - x[0]), INDEX.rate - convexity * x[0]],
        diffusion=lambda t, x, eps: np.abs(x[0]) ** 0.5 * np.array([INDEX.xi, 1]),
        correlation=CORRELATION,
    )


def is_restated(model, payoff=CALL):
    try:
        tp.price(model, payoff, 1, estimator=tp.MonteCarlo(tp.Trapezoidal(), steps=1, paths=64))
    except ValueError:
        return False
    return True


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (heston_as_sde(INDEX), CALL),
        (heston(root=lambda v: np.sqrt(np.maximum(1e-10, v))), CALL),
        (heston(), tp.Terminal(lambda x: np.maximum(x[0] - 100, 0))),
        (in_logarithm(), tp.Terminal(lambda x: np.maximum(100 * np.exp(x[1]) - 100, 0))),
        (
            in_logarithm(np.log(100)),
            tp.Product(lambda path: [(1, np.maximum(np.exp(path.state(1, 1)) - 100, 0))]),
        ),
    ],
)
def test_a_call_costs_what_it_does_under_the_built_in_model(model, payoff):
    result = tp.price(model, payoff, 1, tol=3e-3, seed=1)
    assert_agrees(result, EXACT, 3e-3)
    assert result.cost < 2e6
    assert len(result.cash_flows or ()) == isinstance(payoff, tp.Product)
    again = tp.price(model, payoff, 1, tol=3e-3, seed=1, estimator=result.estimator)
    assert again.value == result.value


def test_a_payoff_reads_the_state_as_it_was_written():
    ends = np.array([0.5, 2])
    fading = -np.expm1(-INDEX.kappa * ends) / INDEX.kappa
    integral = INDEX.theta * ends + (INDEX.v0 - INDEX.theta) * fading
    variance = INDEX.theta + (INDEX.v0 - INDEX.theta) * np.exp(-INDEX.kappa * ends)
    expected = np.exp(-INDEX.rate * ends) * (10 * variance + INDEX.rate * ends - integral / 2)
    payoff = tp.Terminal(lambda x: 10 * x[0] + x[1])
    assert_agrees(tp.price(in_logarithm(), payoff, ends, tol=2e-3, seed=1), expected, 2e-3)


def test_a_drift_other_than_the_rate_is_a_yield():
    model = tp.SDE(
        x0=[100, INDEX.v0],
        rate=0.05,
        drift=lambda t, x, eps: [INDEX.rate * x[0], INDEX.kappa * (INDEX.theta - x[1])],
        diffusion=lambda t, x, eps: np.sqrt(x[1]) * np.array([x[0], INDEX.xi]),
        correlation=CORRELATION,
    )
    expected = EXACT * np.exp(INDEX.rate - 0.05)
    assert_agrees(tp.price(model, CALL, 1, tol=3e-3, seed=1), expected, 3e-3)


@pytest.mark.parametrize(
    "model",
    [
        heston(root=lambda v: np.sqrt(np.maximum(v, 1e-3))),
        heston(root=lambda v: np.sqrt(np.clip(v, 0, 5))),
        heston(root=lambda v: np.maximum(v, 0) ** 0.6),
        heston(reversion=lambda t, v: INDEX.kappa * (INDEX.theta + 0.01 * t - v)),
        heston(reversion=lambda t, v: INDEX.kappa * v * (INDEX.theta - v)),
        heston(local=lambda s: 1.1 * s),
        heston(local=lambda s: np.where(s > 1e4, 0, s)),
        heston(local=lambda s: np.maximum(s, 1)),
    ],
)
def test_a_model_that_differs_anywhere_is_left_alone(model):
    assert is_restated(heston())
    assert not is_restated(model)


def test_what_the_built_in_model_cannot_pay_is_left_alone():
    growth = tp.Terminal(lambda x: np.exp(x[1]))
    assert is_restated(in_logarithm(), growth)
    assert not is_restated(in_logarithm(convexity=0), growth)
    assert not is_restated(in_logarithm(), CALL), "that is a call on the variance"


def test_a_named_scheme_runs_on_the_equation_itself():
    estimator = tp.MonteCarlo(tp.Euler(), steps=8, paths=1024)
    capped = heston(root=lambda v: np.sqrt(np.clip(v, 0, 1e9)))
    assert_same_bits(
        *(tp.price(m, CALL, 1, estimator=estimator, seed=1) for m in (heston(), capped))
    )
