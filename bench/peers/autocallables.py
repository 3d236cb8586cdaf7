"""Autocallables in Dal, and the three-year one of cases/term_sheets.py under Heston in Numba."""

from __future__ import annotations

import math

import dal
import numba
import numpy as np
from scipy.stats import qmc

import twinpath as tp
from cases.term_sheets import Note
from peers.numba_loop import heston_step

YEARS = 3
_CHUNK = 4096
# Acklam's rational approximations to the normal quantile, good to 1e-9.
_CENTRE = (
    (-39.69683028665376, 220.9460984245205, -275.9285104469687, 138.3577518672690,
     -30.66479806614716, 2.506628277459239),
    (-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972,
     -13.28068155288572, 1.0),
)  # fmt: skip
_TAIL = (
    (-7.784894002430293e-3, -0.3223964580411365, -2.400758277161838, -2.549732539343734,
     4.374664141464968, 2.938163982698783),
    (0.0, 7.784695709041462e-3, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0),
)  # fmt: skip


def dal_price(model: tp.BlackScholes, note: Note, paths: int) -> float:
    """With Sobol points, the Brownian bridge and a compiled script. A year is 365 days."""
    today = dal.Date_(2025, 1, 1)
    dal.EvaluationDate_Set(today)
    amount, level = note.coupon
    coupon = f"IF spot() >= {level} THEN note pays alive * {amount} END " if amount else ""
    scripts = [
        f"{coupon}IF spot() >= 100 THEN note pays alive * {100 + premium} alive = 0 END"
        for premium in note.premiums
    ]
    scripts[0] = f"alive = 1 {scripts[0]}"
    scripts[-1] += (
        f" IF spot() < {note.knock_in} THEN note pays alive * spot() ELSE note pays alive * 100 END"
    )
    dates = [dal.Cell_(today.AddDays(note.days * (i + 1))) for i in range(len(scripts))]
    peer = dal.BSModelData_New(model.spot, model.sigma, model.rate, model.dividend)
    product = dal.Product_New(dates, scripts)
    return dal.MonteCarlo_Value(product, peer, paths, "sobol", use_bb=True, compiled=True)["PV"]


@numba.njit(fastmath=True, inline="always")
def _ratio(x: float, coefficients: tuple) -> float:
    above = below = 0.0
    for i in range(6):
        above, below = above * x + coefficients[0][i], below * x + coefficients[1][i]
    return above / below


@numba.njit(fastmath=True, inline="always")
def _quantile(u: float) -> float:
    offset = u - 0.5
    if abs(offset) < 0.47575:
        return offset * _ratio(offset * offset, _CENTRE)
    tail = _ratio(math.sqrt(-2 * math.log(max(0.5 - abs(offset), 1e-12))), _TAIL)
    return tail if offset < 0 else -tail


def _bridge(steps: int) -> np.ndarray:
    """Return rows of (left, point, right), the ends of years first. A year ends at its right."""
    year = steps // YEARS
    rows = [(start, start + year, start + year) for start in range(0, steps, year)]
    gaps = [(left, right) for left, _, right in rows]
    for left, right in gaps:
        if right - left > 1:
            rows.append((left, middle := (left + right) // 2, right))
            gaps += [(left, middle), (middle, right)]
    return np.array(rows)


@numba.njit(fastmath=True)
def _total(points: np.ndarray, bridge: np.ndarray, p: np.ndarray, start: tuple) -> float:
    (spot, v0, rate), steps = start, len(bridge)
    left, point, right = bridge[:, 0], bridge[:, 1], bridge[:, 2]
    share = np.where(point == right, 0.0, (point - left) / (right - left))
    deviation = np.sqrt((point - left) * (1 - share))
    discount = np.exp(-rate * np.arange(YEARS + 1))
    w, total, year = np.zeros((2, steps + 1)), 0.0, steps // YEARS
    for path in range(len(points)):
        for k in range(steps):
            for j in range(2):
                known = w[j, left[k]] + share[k] * (w[j, right[k]] - w[j, left[k]])
                w[j, point[k]] = known + deviation[k] * _quantile(points[path, 2 * k + j])
        y, v = math.log(spot / 100), v0
        for done in range(1, YEARS + 1):
            for i in range((done - 1) * year, done * year):
                y, v, _ = heston_step(y, v, w[0, i + 1] - w[0, i], w[1, i + 1] - w[1, i], p)
            if y >= 0:
                total += discount[done] * (100 + 8 * done)
                break
        else:
            total += discount[YEARS] * 100 * (math.exp(y) if y < math.log(0.7) else 1)
    return total


def numba_price(m: tp.Heston, paths: int, steps: int, seed: int) -> float:
    """With Andersen's QE steps, scrambled Sobol points and a bridge. A called path stops."""
    h = YEARS / steps
    p = np.array([h, m.rate - m.dividend, m.kappa, m.theta, m.xi, m.rho, math.exp(-m.kappa * h)])
    sobol, bridge = qmc.Sobol(2 * steps, seed=seed), _bridge(steps)
    chunks = (sobol.random(_CHUNK) for _ in range(paths // _CHUNK))
    return sum(_total(points, bridge, p, (m.spot, m.v0, m.rate)) for points in chunks) / paths
