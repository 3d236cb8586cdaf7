"""An SDE whose noises have a correlation."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import twinpath as tp
from cases.sdes import sde
from support import check_price, increments

CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
SCALES = np.array([1, 2, 0.5])
CORRELATED = sde(np.zeros(3), lambda x: 0 * x, SCALES, correlation=CORRELATION)


@pytest.mark.parametrize(
    "model",
    [CORRELATED, sde(np.zeros(3), lambda x: 0 * x, np.diag(SCALES), correlation=CORRELATION)],
)
def test_a_correlation_mixes_the_increments_by_its_cholesky_factor(model):
    dw = increments(5, 4, 3)
    ends = tp.simulate(model, 1, steps=4, increments=dw).values[:, -1]
    assert ends == pytest.approx(SCALES * (dw.sum(axis=1) @ np.linalg.cholesky(CORRELATION).T))


@pytest.mark.parametrize("rho", [-1, 0.3, 1])
def test_an_exchange_option_and_its_twin_path(rho):
    sigmas = np.array([0.2, 0.3])
    model = sde(
        [1, 1],
        lambda x: 0 * x,
        lambda x: sigmas * x,
        correlation=[[1, rho], [rho, 1]],
        twin_path=lambda t, w: np.exp(sigmas * w - sigmas**2 * t / 2),
    )
    payoff = tp.Terminal(lambda x: np.maximum(x[0] - x[1], 0))
    margrabe = 2 * stats.norm.cdf(np.sqrt(0.13 - 0.12 * rho) / 2) - 1
    assert tp.exact_price(model, payoff, 1) == pytest.approx(margrabe, abs=1e-8)
    check_price(replace(model, twin_path=None), payoff, margrabe, 1e-4)


@pytest.mark.parametrize("method", [None, "adjoint"])
def test_greeks_in_a_correlation(method):
    model, payoff = (
        replace(CORRELATED, x0=[1, 2, 3]),
        tp.Terminal(lambda x: x[0] * x[1] + x[1] * x[2]),
    )
    found = tp.greeks(model, payoff, 1, wrt=["x0", "correlation"], method=method, seed=1)
    assert found.converged
    assert found["x0"].value == pytest.approx([2, 4, 2], abs=0.12)
    assert found["correlation"].value == pytest.approx(
        np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]]), abs=0.06
    )


def test_a_correlation_is_stored_and_can_be_replaced():
    assert (
        pickle.loads(pickle.dumps(CORRELATED))
        == tp.SDE.from_dict(CORRELATED.to_dict())
        == CORRELATED
    )
    dw = increments(2, 1, 3)
    ends = tp.simulate(replace(CORRELATED, correlation=None), 1, steps=1, increments=dw).values[
        :, -1
    ]
    assert ends == pytest.approx(SCALES * dw[:, 0])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (2 * CORRELATION, "Is it a covariance"),
        (np.triu(CORRELATION), "symmetric"),
        (np.where(np.eye(3), 1, -0.9), "positive semi-definite"),
        (np.where(np.eye(3), 1, np.nan), "correlation"),
    ],
)
def test_a_matrix_that_is_no_correlation_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        replace(CORRELATED, correlation=matrix)
