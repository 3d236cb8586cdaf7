"""Dupire's equation for the calls of every strike, with their derivatives in a local volatility.

The asset is measured in its forward, less any growth that its jumps will bring. Then
    dC/dt = sigma^2 x^2 C'' / 2 + intensity (E[Y C(x / Y)] - C)
for jumps by the factor Y. Numerov's weights make the second derivative fourth order. A step in
time is Pade's (1, 2) approximant, which is third order, damps the kink at the money, and takes one
complex tridiagonal solve.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import zgtsv
from scipy.special import ndtri

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve, Dividends
from twinpath._inputs.models import Model
from twinpath._quotes.fitting import black
from twinpath._runs.running import encoded_for_smiles

# The approximant of (exp(z) - 1) / z is the real part of RESIDUE / (1 - POLE z).
_POLE, _RESIDUE = complex(1 / 3, math.sqrt(2) / 6), complex(1, -math.sqrt(0.5))
# Neighbouring nodes differ by this share of their distance from the money.
_SPACING = 0.02
_FIRST_STEPS, _LATER_STEPS = 20, 6
# A step treats jumps explicitly, so it may expect no more than this many.
_MOST_JUMPS = 0.1


class Step(NamedTuple):
    """One step in time, and any cash dividend at its end, in the units of the grid."""

    length: float
    # What a unit of the grid is worth in the middle of the step.
    unit: float
    # The number that are expected within the step.
    jumps: float
    cash: float


def _integral(rate: float | Curve, times: FloatArray) -> FloatArray:
    if not isinstance(rate, Curve):
        return rate * times
    starts = np.append(0, np.array(rate.times)[:-1])
    lengths = np.clip(times[:, None] - starts, 0, np.append(np.diff(starts), np.inf))
    total: FloatArray = lengths @ np.array(rate.values)
    return total


def _banded(bands: FloatArray, columns: Any) -> Any:
    """Multiply by a tridiagonal matrix, for the rows between the two ends."""
    below, on, above = bands[:, :, None]
    return below * columns[:-2] + on * columns[1:-1] + above * columns[2:]


class ForwardEquation:
    """Its state has a row for each node: the call's price, and then its derivatives."""

    def __init__(self, model: Model, least_deviation: float, reach: float) -> None:
        """Lay nodes in the log strike, out to `reach`, that resolve `least_deviation`."""
        self._layout = least_deviation, reach
        self._encoded = encoded_for_smiles(model)
        self._dividend = getattr(model, "dividend", None)
        self._intensity = getattr(model, "jump_intensity", 0.0)
        mean, deviation = getattr(model, "jump_mean", 0.0), getattr(model, "jump_std", 0.0)
        self._jump_factor = math.exp(mean + 0.5 * deviation**2)
        # Numerov's weights turn negative if one gap is much wider than the last.
        spacing = min(_SPACING, 0.3 / reach)
        count = math.ceil(math.asinh(reach / least_deviation) / spacing)
        self.nodes = np.exp(least_deviation * np.sinh(spacing * np.arange(-count, count + 1)))
        left, right = np.diff(self.nodes)[:-1], np.diff(self.nodes)[1:]
        self._width = 0.5 * (left + right)
        self._curvature = np.array([1 / left, -1 / left - 1 / right, 1 / right]) / self._width
        below = (left**2 + left * right - right**2) / (12 * left * self._width)
        above = (right**2 + left * right - left**2) / (12 * right * self._width)
        self._mass = np.array([below, 1 - below - above, above])
        if self._intensity != 0:
            forwards, strikes = self._jump_factor * self.nodes[1:], self.nodes[:, None]
            distance = np.abs(np.log(forwards / strikes))
            time_value = black.time_value(distance, max(deviation, 1e-12), normal=False)
            intrinsic = np.maximum(forwards - strikes, 0)
            self._calls_after_a_jump = intrinsic + np.sqrt(forwards * strikes) * time_value

    def under(self, model: Model) -> ForwardEquation:
        """Return the equation of another model, on the same nodes."""
        return ForwardEquation(model, *self._layout)

    def start(self) -> FloatArray:
        """Return the prices at time 0."""
        calls: FloatArray = np.maximum(1 - self.nodes, 0)
        return calls

    def units(self, times: FloatArray) -> FloatArray:
        """Return what a unit of the grid is worth at these positive times."""
        settings = {"seed": 0, "threads": 1, "progress": None, "max_cost": 1.0}
        forwards = _core.forwards(self._encoded, times.tolist(), 1.0, settings)
        growth = (self._jump_factor - 1) * _integral(self._intensity, times)
        units: FloatArray = np.array(forwards) * np.exp(-growth)
        return units

    def count(self, start: float, end: float) -> int:
        """Return how many steps these times need between them."""
        expected = np.diff(_integral(self._intensity, np.array([start, end])))[0]
        count = max(_FIRST_STEPS * (1 - math.sqrt(start / end)), _LATER_STEPS)
        return math.ceil(max(count, 2 * expected * max(self._jump_factor, 1) / _MOST_JUMPS))

    def steps(self, start: float, end: float, count: int) -> list[Step]:
        """Return steps that are equal in the root of time, and cut at each cash dividend."""
        inner = np.linspace(math.sqrt(start), math.sqrt(end), count + 1)[1:-1] ** 2
        return self.between(np.array([start, *inner, end]))

    def between(self, times: FloatArray) -> list[Step]:
        """Return the steps between these times, cut at each cash dividend."""
        paid = self._dividend
        cash: dict[float, float] = {}
        if isinstance(paid, Dividends):
            pairs = zip(np.ravel(paid.times), np.ravel(paid.cash), strict=True)
            cash = {time: amount for time, amount in pairs if times[0] < time <= times[-1]}
        times = np.unique([*times, *cash])
        middles, ends = self.units(0.5 * (times[:-1] + times[1:])), self.units(times[1:])
        jumps = np.diff(_integral(self._intensity, times))
        return [
            Step(after - before, middles[i], jumps[i], cash.get(after, 0.0) / ends[i])
            for i, (before, after) in enumerate(itertools.pairwise(times))
        ]

    def advance(
        self, state: FloatArray, step: Step, vol: FloatArray, slopes: FloatArray
    ) -> FloatArray:
        """Take a step under `vol` at each node, whose first derivatives are those in `slopes`."""
        state = self._jump(state, 0.5 * step.jumps)
        inertia = 2 / (step.length * np.square(vol * self.nodes))
        bands = self._mass * [inertia[:-2], inertia[1:-1], inertia[2:]] - _POLE * self._curvature

        def solved(right: Any) -> Any:
            change = np.zeros((len(state), right.shape[1]), complex)
            change[1:-1] = zgtsv(bands[0, 1:], bands[1], bands[2, :-1], right)[3]
            return change

        bend = _banded(self._curvature, state)
        change = solved(bend[:, :1])
        if state.shape[1] > 1:
            source = _banded(self._mass, (2 * inertia / vol)[:, None] * change * slopes)
            right = bend[:, 1:].astype(complex)
            right[:, : slopes.shape[1]] += source
            change = np.hstack([change, solved(right)])
        state = self._jump(state + (_RESIDUE * change).real, 0.5 * step.jumps)
        return self._pay(state, step.cash) if step.cash else state

    def _jump(self, state: FloatArray, expected: float) -> FloatArray:
        def rate(calls: FloatArray) -> FloatArray:
            masses = self._width[:, None] * _banded(self._curvature, calls)
            last = calls[-2:-1] / (self.nodes[-1] - self.nodes[-2])
            change: FloatArray = self._calls_after_a_jump @ np.vstack([masses, last]) - calls
            change[-1] = 0
            return expected * change

        if not expected:
            return state
        first = rate(state)
        return state + first + rate(first / 2 + rate(first) / 6)

    def _pay(self, state: FloatArray, cash: float) -> FloatArray:
        # The unit falls with the forward, so the mean stays where it is.
        kept = 1 + cash / self._mean(state)[0]
        after: FloatArray = kept * self._at(state, (self.nodes + cash) / kept)
        return after

    def _mean(self, state: FloatArray) -> FloatArray:
        share = self.nodes[0] / (self.nodes[1] - self.nodes[0])
        mean: FloatArray = state[0] + share * (state[0] - state[1])
        return mean

    def _at(self, state: FloatArray, points: FloatArray) -> FloatArray:
        values: FloatArray = CubicSpline(self.nodes, state)(np.minimum(points, self.nodes[-1]))
        return values

    def variance(self, calls: FloatArray) -> float:
        """Return the total implied variance at the money."""
        mean = self._mean(calls)
        return float(2 * ndtri(0.5 + 0.5 * self._at(calls, mean) / mean)) ** 2

    def prices(self, state: FloatArray, unit: float, strikes: FloatArray, put: Any) -> FloatArray:
        """Return the options' prices, and their derivatives in further columns."""
        values = self._at(state, strikes / unit) - put[:, None] * self._mean(state)
        values[:, 0] += put * strikes / unit
        worth: FloatArray = unit * values
        return worth
