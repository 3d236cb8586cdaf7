"""Heston's variance outside Feller's condition: its exact step, and the coupling that shares it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from cases.fitted import INDEX_HESTON, MODELS, fitted_cases
from support import CALL, check_price, slope

CASES = fitted_cases()
EXACT = tp.MLQMC(tp.Trapezoidal(), refinement=2, conditional=True, antithetic=True)


def with_degrees(degrees, **changes):
    return replace(
        INDEX_HESTON, theta=degrees * INDEX_HESTON.xi**2 / (4 * INDEX_HESTON.kappa), **changes
    )


@pytest.mark.parametrize(
    ("degrees", "error"), [(0.05, 2e-3), (0.37, 1e-4), (1.3, 1e-5), (2.9, 1e-5)]
)
@pytest.mark.parametrize("v0", [0, 1e-3, 0.03, 0.5])
@pytest.mark.parametrize("step", [1e-4, 0.05, 2])
def test_a_step_is_scipys_noncentral_quantile(degrees, error, v0, step):
    model = with_degrees(degrees, v0=v0, rho=0)
    z = np.linspace(-5, 5, 201)
    noise = np.sqrt(step) * np.stack([0 * z, z], axis=-1)[:, None]
    paths = tp.simulate(
        model, step, steps=1, paths=z.size, scheme=tp.Trapezoidal(), increments=noise
    )
    unit = model.xi**2 * -np.expm1(-model.kappa * step) / (4 * model.kappa)
    centrality = v0 * np.exp(-model.kappa * step) / unit
    exact = stats.ncx2.ppf(stats.norm.cdf(z), degrees, centrality + 1e-300)
    assert np.abs(paths.values[:, -1, 1] / unit - exact).max() < error * (3 + np.sqrt(centrality))


@pytest.mark.parametrize(("antithetic", "rate"), [(False, 2), (True, 4)])
def test_the_variance_between_levels_falls_fast(antithetic, rate):
    estimator = replace(EXACT, base_steps=8, antithetic=antithetic)
    report = tp.level_report(
        INDEX_HESTON, tp.Put(100), 1, estimator=estimator, levels=4, paths=8192, seed=1
    )
    assert slope(report.steps[1:], report.variance[1:]) == pytest.approx(-rate, abs=0.4)


@pytest.mark.parametrize(
    ("name", "payoff"),
    [
        ("dax", tp.Put(100)),
        ("bates", tp.AsianPut(100)),
        ("crash", tp.LookbackCall()),
        ("steep", tp.Barrier(CALL, "up_out", 130)),
    ],
)
def test_coarse_paths_have_the_law_of_the_level_below(name, payoff):
    """On long steps a coupling that changed the law would be far outside the noise."""
    estimator = tp.MLQMC(tp.Trapezoidal(), base_steps=1, refinement=3, antithetic=True)
    report = tp.level_report(
        MODELS[name], payoff, 1, estimator=estimator, levels=2, paths=2**17, seed=1
    )
    assert np.all(report.consistency < 1)
    assert np.all(np.abs(report.mean[1]) > 0.05)


@pytest.mark.parametrize("degrees", [0.05, 0.37])
def test_the_tables_leave_no_bias_at_a_tight_tolerance(degrees):
    model = with_degrees(degrees)
    check_price(model, CALL, tp.exact_price(model, CALL, 1), 3e-4)


@pytest.mark.parametrize(
    "change", [{"rho": -1}, {"rho": 0.9}, {"v0": 0}, {"kappa": 1e-3, "theta": 60}]
)
@pytest.mark.parametrize("payoff", [tp.Put([80, 100, 125]), tp.DigitalCall(100)])
def test_edges_of_the_parameters(change, payoff):
    model = replace(INDEX_HESTON, **change)
    tol = 0.01 if isinstance(payoff, tp.Put) else 2e-3
    check_price(model, payoff, tp.exact_price(model, payoff, 1), tol)


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.endswith((" call", " digital"))][:12]
)
def test_fitted_vanillas_are_simulated_cheaply(name):
    case = CASES[name]
    result = check_price(case.model, case.payoff, case.price, case.tol, max_cost=2e7)
    assert result.std_error > 0.05 * case.tol
