"""How fitted parameters follow.

At the fit, the gradient g of half the squared errors is zero, and stays so as any input x moves.
So the parameters move by -H^-1 dg/dx. H keeps the errors' own curvature, as no fit is perfect.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NoConvergence, broyden1

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve
from twinpath._inputs.models import Model
from twinpath._quotes.fitting.calibration_result import Calibration
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.following.entries import Entry, Follower, Market, entries_of, held
from twinpath._quotes.following.misses import Misses

_Misses = Callable[[Model, Targets], FloatArray]
# As fractions of a scale. A simulation's is wide enough that many paths gain or lose a jump.
_STEP, _SIMULATED_STEP = 1e-3, 2e-2
# Scaled to a unit diagonal, a Hessian with a smaller eigenvalue is lost in its differences' error.
_LEAST_EIGENVALUE = 1e-7
# As fractions of a scale: how far a parameter goes for a second derivative, and how closely.
_FURTHEST, _ROOT = 0.05, 1e-8
# A simulation's tolerances, as fractions of the median quote. The next is tried until the slopes in
# the quotes change by less than this fraction, which leaves them about half of that.
_ACCURACIES, _SETTLED = (2e-3, 1e-3, 5e-4, 2.5e-4, 1.25e-4), 0.06


class Undetermined(ValueError):
    """The Hessian is singular, or noise makes it seem so."""


class Parameters(Follower):
    """A point is a move of each fitted entry, over its scale."""

    def __init__(self, fit: Calibration, market: Market, targets: Targets, attempt: int) -> None:
        self._quotes, self._is_fitted, self.market = fit.quotes, targets.is_fitted, market
        self._targets = targets.only(targets.is_fitted)
        for name in fit.on_bounds:
            if isinstance(held(market.model, name), Curve):
                raise ValueError(f"the curve {name} ended on a bound, so the fit is not smooth")
        names = [name for name in fit.free if name not in (*fit.on_bounds, "leverage")]
        self.entries = list(entries_of(market.model, names, self._targets))
        self.places = [(entry.name, entry.node, 1) for entry in self.entries]
        self._scales = np.array([entry.scale for entry in self.entries])
        if self.entries:
            self._misses = Misses(market.model, self._targets, _ACCURACIES[attempt], attempt)
        self.is_simulated = bool(self.entries) and self._misses.is_simulated
        self.step = _SIMULATED_STEP if self.is_simulated else _STEP

    def at(self, market: Market, change: FloatArray) -> Market:
        """Return the market with the fitted numbers moved so far."""
        for i in np.flatnonzero(change):
            market = market.moved(self.entries[i], change[i] / self._scales[i])
        return market

    def _slopes(
        self, misses: _Misses, market: Market, targets: Targets, point: FloatArray
    ) -> FloatArray:
        up, down = (
            [
                misses(self.at(market, (point + move) * self._scales).model, targets)
                for move in moves
            ]
            for moves in np.multiply.outer([self.step, -self.step], np.eye(len(point)))
        )
        return np.subtract(up, down) / (2 * self.step)

    @functools.cached_property
    def _jacobians(self) -> list[FloatArray]:
        """At the fit: the close one, and the rough one."""
        origin, both = np.zeros(len(self.entries)), (self._misses.closely, self._misses.roughly)
        return [self._slopes(each, self.market, self._targets, origin) for each in both]

    def _gradient(self, market: Market, targets: Targets, point: FloatArray) -> FloatArray:
        misses = self._misses.closely(self.at(market, point * self._scales).model, targets)
        close, rough = self._jacobians
        slopes = close + (self._slopes(self._misses.roughly, market, targets, point) - rough)
        gradient: FloatArray = slopes @ misses
        return gradient

    @functools.cached_property
    def _at_the_fit(self) -> tuple[FloatArray, FloatArray]:
        """The gradient that the search left, and the Hessian."""
        gradient = functools.partial(self._gradient, self.market, self._targets)
        moves = self.step * np.eye(len(self.entries))
        hessian = np.transpose([gradient(move) - gradient(-move) for move in moves])
        sizes = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
        if (
            np.linalg.eigvalsh((hessian + hessian.T) / np.outer(sizes, sizes))[0]
            < _LEAST_EIGENVALUE
        ):
            raise Undetermined(
                "the quotes do not fix the fitted parameters, so those have no one way to follow "
                "them. Fit to more quotes, or name fewer in free"
            )
        return gradient(0 * moves[0]), hessian / (2 * self.step)

    def by_quote(self) -> FloatArray:
        """See `Follower`."""
        if not self.entries:
            return np.zeros((0, len(self._targets.vol)))
        found = np.linalg.solve(
            self._at_the_fit[1], self._jacobians[0] * np.sqrt(self._targets.weight)
        )
        slopes: FloatArray = self._scales[:, None] * found
        return slopes

    def bend_in(self, entry: Entry) -> float:
        """A poorly fixed parameter follows steeply, and must not go far."""
        steepest = np.max(np.abs(self.slopes_in(entry)) * entry.scale / self._scales, initial=1e-9)
        return min(0.3 * super().bend_in(entry), _FURTHEST / float(steepest))

    def change(self, market: Market, *, is_near: bool) -> FloatArray:
        """See `Follower`."""
        point = np.zeros(len(self.entries))
        if not self.entries:
            return point
        if self.is_simulated and not is_near:
            raise ValueError(
                "a fit by simulation is too noisy to give a second derivative with the quotes "
                "held. Pass fit.model to hold the parameters fixed"
            )
        targets = market.targets(self._quotes).only(self._is_fitted)
        left, hessian = self._at_the_fit

        def overshoot(point: FloatArray) -> Any:
            return np.linalg.solve(hessian, self._gradient(market, targets, point) - left)

        point -= overshoot(point)
        if not is_near:
            # Broyden's method, from a Jacobian of 1.
            try:
                # SciPy divides one infinity by another where the start is already the root.
                with np.errstate(invalid="ignore"):
                    point = broyden1(
                        overshoot, point, alpha=-1, maxiter=60, f_tol=_ROOT, line_search=None
                    )
            except (NoConvergence, ValueError):
                raise ValueError(
                    "the fit changes too sharply with its market to give a second derivative with "
                    "the quotes held. Name fewer in free, or pass fit.model"
                ) from None
        change: FloatArray = self._scales * point
        return change


def parameters_of(fit: Calibration, market: Market, targets: Targets) -> Parameters:
    """Return them by formula, or else on paths enough that more would change little."""
    before, change = None, np.inf
    for attempt in range(len(_ACCURACIES)):
        found = Parameters(fit, market, targets, attempt)
        if not found.is_simulated:
            return found
        try:
            slopes = found.by_quote()
        except Undetermined:
            if attempt == len(_ACCURACIES) - 1:
                raise
            continue
        if before is not None:
            change = np.max(
                np.linalg.norm(slopes - before, axis=1) / np.linalg.norm(slopes, axis=1)
            )
        if change < _SETTLED:
            return found
        before = slopes
    raise ValueError(
        "simulated prices are too noisy to show how the fitted parameters follow the quotes, as "
        "some of them hardly move a price. Name fewer in free, or pass fit.model to hold them fixed"
    )
