"""Least squares over a model's parameters, with restarts.

Without a formula, a stage freezes one plan and its noise, which makes the prices a smooth function
of the parameters. Each stage starts where the last ended, on a tighter tolerance.

Where only cash dividends stand in the way of a formula, the search runs on the model that pays them
in proportion. Simulation then gives the gaps between the two, which change little with the point.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from twinpath._arguments import FloatArray
from twinpath._errors import SimulationError
from twinpath._quotes.fitting.objective import Objective, in_proportion
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.fitting.unknowns import Unknowns

# The tolerances of the stages of a simulated fit, as multiples of the last.
_STAGES = (12, 4, 1)
# The same where only gaps are simulated. Those change by at most about a quarter of any move in the
# volatilities.
_GAP_STAGES, _GAP_SLOPE = (4, 1, 1, 1), 0.25
# Noise this far below the misfit adds a thousandth to its square, so no later stage is needed.
_NEGLIGIBLE_NOISE = 0.03
# The first stage's budget, in time steps for each maturity. A poor start could otherwise cost more
# than all the rest.
_FIRST_COST = 1e6
_MOST_STARTS, _MOST_SIMULATED_STARTS = 12, 3
_MOST_EVALUATIONS, _MOST_SIMULATED_EVALUATIONS = 400, 30
# Jumps give a smile many local minima, so with this many unknowns more starts must agree.
_MANY_UNKNOWNS = 6
# Errors in volatility are measured against the quotes' level. Below this a formula's fit is exact.
_EXACT_FIT = 1e-8
# A step that gains little may only have been held back by the trust region. So the search also asks
# what a step this many times longer would gain.
_LONGER_STEP = 30


class Found(NamedTuple):
    """A point, the root mean square of its errors, and whether the search ended by itself."""

    point: FloatArray
    error: float
    converged: bool


class _Arrived(Exception):
    """Ends SciPy's loop, which has no callback in older releases."""


class Search:
    """Finds the parameters whose implied volatilities are nearest to the quotes."""

    def __init__(
        self,
        unknowns: Unknowns,
        targets: Targets,
        settings: dict[str, Any],
        tick: Callable[[], None],
    ) -> None:
        self._unknowns, self._targets, self._settings = unknowns, targets, settings
        self._tick = tick
        self._level = float(np.median(targets.vol))

    def run(self) -> Found:
        """Return the best point of several starts."""
        tol = self._settings["tol"]
        model = self._unknowns.encoded(next(self._unknowns.starts()))
        if dividends := in_proportion(model, self._targets, self._settings):
            proxy = self._unknowns.with_dividends(dividends)
            return self._by_way_of(Search(proxy, self._targets, self._settings, self._tick))
        best, objective = self._best_of_starts(_STAGES[0] * tol)
        if not objective.noise:
            return best
        # Every later Jacobian is taken on the second stage's plan, as a few percent is enough.
        slopes = None
        for looseness in _STAGES[1:]:
            self._settings = {**self._settings, "seed": (self._settings["seed"] + 1) % 2**64}
            max_cost = self._settings["max_cost"] / looseness**2
            objective = self._objective(best.point, looseness * tol, max_cost)
            slopes = slopes or objective
            best = self._descend(objective, slopes, best.point)
            if objective.noise < _NEGLIGIBLE_NOISE * best.error:
                break
        return best

    def _by_way_of(self, proxy: Search) -> Found:
        """Minimise the proxy's errors plus the gaps, until new gaps would make no difference."""
        tol, max_cost = self._settings["tol"], self._settings["max_cost"]
        best, objective = proxy._best_of_starts(tol)
        for looseness in _GAP_STAGES:
            before = best.point
            objective.agree_with(self._objective(before, looseness * tol, max_cost), before)
            start = objective.errors(before)
            best = proxy._descend(objective, objective, before)
            moved = objective.errors(best.point) - start
            if looseness == 1 and _GAP_SLOPE * math.sqrt(np.mean(moved**2)) < tol:
                break
        return best

    def _objective(self, point: FloatArray, tol: float, max_cost: float) -> Objective:
        settings = {**self._settings, "tol": tol, "max_cost": max_cost}
        return Objective(self._unknowns, self._targets, point, settings)

    def _best_of_starts(self, tol: float) -> tuple[Found, Objective]:
        """Try starts until enough of them have reached the least error."""
        ends: list[tuple[Found, Objective]] = []
        failures: list[Exception] = []
        maturities = len(np.unique(self._targets.maturity))
        max_cost = min(self._settings["max_cost"], _FIRST_COST * maturities)
        needed = 2 if len(self._unknowns) < _MANY_UNKNOWNS else 4
        for start in itertools.islice(self._unknowns.starts(), _MOST_STARTS):
            try:
                objective = self._objective(start, tol, max_cost)
                found = self._descend(objective, objective, start, ends[0][0] if ends else None)
            except (ValueError, SimulationError) as error:
                failures.append(error)
                continue
            ends.append((found, objective))
            ends.sort(key=lambda end: end[0].error)
            least = ends[0][0].error
            agreeing = sum(end.error <= 1.001 * least + 0.5 * objective.noise for end, _ in ends)
            if (
                agreeing >= needed
                or least <= max(objective.noise, _EXACT_FIT * self._level)
                or (objective.noise and len(ends) == _MOST_SIMULATED_STARTS)
            ):
                break
        if not ends:
            raise failures[0]
        return ends[0]

    def _descend(
        self,
        objective: Objective,
        slopes: Objective,
        start: FloatArray,
        rival: Found | None = None,
    ) -> Found:
        """Minimise `objective`, with the Jacobian of `slopes`. Stop early at a rival's minimum."""
        count = len(self._targets.price)
        unit = self._level * math.sqrt(count)
        last = Found(start, math.inf, converged=False)
        matrix = np.zeros((count, len(start)))
        if objective.prices(start) is None:
            raise objective.failure or ValueError("the model's prices are infinite or NaN")

        # The unknown is the move from the start, so that SciPy's first trust region has radius 1.
        def errors(move: FloatArray) -> FloatArray:
            return objective.errors(start + move) / unit

        def jacobian(move: FloatArray) -> FloatArray:
            nonlocal last, matrix
            self._tick()
            point = start + move
            prices = objective.prices(point)
            assert prices is not None
            misses, per_price = objective.misfit(prices)
            before, last = last, Found(point, math.sqrt(misses @ misses / count), converged=True)
            gain = before.error**2 - last.error**2
            if objective.noise and math.isfinite(gain):
                reach = _LONGER_STEP * np.max(np.abs(point - before.point) / slopes.scales)
                ahead = self._least_square(point, misses / unit, matrix, reach * slopes.scales)
                gain = max(gain, last.error**2 - ahead * self._level**2)
            if self._has_arrived(last, gain, objective.noise, rival):
                raise _Arrived
            matrix = slopes.derivatives(point) * (per_price / unit)[:, None]
            return matrix

        try:
            result = least_squares(
                errors,
                np.zeros(len(start)),
                jacobian,
                bounds=(self._unknowns.low - start, self._unknowns.high - start),
                x_scale=slopes.scales,
                ftol=1e-8,
                xtol=1e-3 if objective.noise else 1e-9,
                gtol=1e-15,
                max_nfev=_MOST_SIMULATED_EVALUATIONS if objective.noise else _MOST_EVALUATIONS,
            )
        except _Arrived:
            return last
        return last._replace(converged=bool(result.status > 0))

    def _least_square(
        self, point: FloatArray, errors: FloatArray, jacobian: FloatArray, reach: FloatArray
    ) -> float:
        """Return the least sum of squares that the linearised errors have within this reach."""
        low = np.maximum((self._unknowns.low - point) / reach, -1)
        high = np.minimum((self._unknowns.high - point) / reach, 1)
        return 2 * float(lsq_linear(jacobian * reach, -errors, (low, high)).cost)

    def _has_arrived(self, now: Found, gain: float, noise: float, rival: Found | None) -> bool:
        """`gain` is the fall in the squared error that the last step gave, or the next may give."""
        if noise:
            # A step that moves the volatilities by a tenth of their noise is not worth another.
            return gain < (0.1 * noise) ** 2 + 1e-3 * now.error**2
        if now.error <= 0.01 * _EXACT_FIT * self._level:
            return True
        return (
            rival is not None
            and rival.error <= now.error <= 1.001 * rival.error
            and bool(np.max(np.abs(now.point - rival.point)) < 0.1)
        )
