"""SABR by finite differences on SciPy: an independent reference, and a peer that is no simulation.

QuantLib's engine for it takes no barrier.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import twinpath as tp

PAYOFFS = (tp.Call, tp.Put, tp.DigitalCall, tp.Barrier)


def _derivatives(nodes: np.ndarray) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    """Return the first and second central differences, which are zero on both edges."""
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]

    def matrix(lower: np.ndarray, upper: np.ndarray) -> sparse.spmatrix:
        diagonals = [np.r_[lower, 0], np.r_[0, -lower - upper, 0], np.r_[0, upper]]
        return sparse.diags(diagonals, [-1, 0, 1])

    lower, upper = 1 / (below * (below + above)), 1 / (above * (below + above))
    return matrix(-above * lower, below * upper), matrix(2 * lower, 2 * upper)


def _assets(marks: list[float], spot: float, fineness: int) -> np.ndarray:
    """Return nodes that include the marks, evenly spaced in a root near 0 and a log far above."""
    places = np.arcsinh(np.sqrt(np.unique(marks) / spot))
    parts = [
        np.linspace(a, b, fineness * int(np.ceil(8 * min(b - a, 2))), endpoint=False)
        for a, b in itertools.pairwise(places)
    ]
    return spot * np.sinh(np.concatenate([*parts, places[-1:]])) ** 2


def price(model: tp.SABR, payoff: tp.Payoff, maturity: float, fineness: int) -> float:
    """Price a vanilla or a knock-out. The error falls as the square of the fineness."""
    spot = model.forward + model.shift
    edges, option = {"down_out": 0.0, "up_out": 1e4 * spot}, payoff
    if isinstance(payoff, tp.Barrier):
        edges[payoff.kind], option = payoff.level + model.shift, payoff.option
    strike = option.strike + model.shift
    asset = _assets([*edges.values(), spot, np.clip(strike, *edges.values())], spot, fineness)
    log_vol = np.linspace(-5, 5, 10 * fineness + 1) * model.nu * np.sqrt(maturity)

    if isinstance(option, tp.DigitalCall):
        cells = np.r_[asset[0], (asset[1:] + asset[:-1]) / 2, asset[-1]]
        paid = np.clip((cells[1:] - strike) / np.diff(cells), 0, 1)
    else:
        paid = np.maximum((asset - strike) * (1 if isinstance(option, tp.Call) else -1), 0)
    if isinstance(payoff, tp.Barrier):
        paid[0 if payoff.kind == "down_out" else -1] = 0

    (by_s, by_ss), (by_y, by_yy) = _derivatives(asset), _derivatives(log_vol)
    local = sparse.diags(np.outer(asset**model.beta, model.alpha * np.exp(log_vol)).ravel())
    generator = (
        0.5 * local @ local @ sparse.kron(by_ss, sparse.eye(log_vol.size))
        + model.rho * model.nu * local @ sparse.kron(by_s, by_y)
        + 0.5 * model.nu**2 * sparse.kron(sparse.eye(asset.size), by_yy - by_y)
    )

    # Second-order backward differences in time, from one implicit Euler step.
    steps = 10 * fineness
    identity, step = sparse.eye(generator.shape[0]), maturity / steps * generator
    before = np.repeat(paid, log_vol.size)
    value = splu((identity - step).tocsc()).solve(before)
    solver = splu((1.5 * identity - step).tocsc())
    for _ in range(steps - 1):
        before, value = value, solver.solve(2 * value - 0.5 * before)
    today = value.reshape(asset.size, -1)[np.argmin(np.abs(asset - spot)), 5 * fineness]
    return float(today * np.exp(-model.rate * maturity))


def extrapolated(
    model: tp.SABR, payoff: tp.Payoff, maturity: float, fineness: int
) -> tuple[float, float]:
    """Return Richardson's value from this fineness and half of it, and how far that moved.

    The move is from the same on grids half as fine, so it overstates the error.
    """
    prices = np.array([price(model, payoff, maturity, fineness // k) for k in (4, 2, 1)])
    rough, better = prices[1:] + np.diff(prices) / 3
    return float(better), float(abs(better - rough))
