"""How a fitted local volatility follows.

Each maturity's gradient stays zero, as for parameters. It also depends on the calls that the
earlier maturities leave, so their slopes in the quotes are carried forward with them.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Surface
from twinpath._quotes.fitting.local_vol import FittedSlice, LocalVolFit, Slice, hats
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.following.entries import Follower, Market
from twinpath._quotes.quotes import Quotes

# In the logarithm of a volatility.
_STEP = 1e-5


class _Linearised(NamedTuple):
    gradient: FloatArray
    # Of the knots that are not on a bound, and zero for the others.
    inverse_hessian: FloatArray
    # Of the knots' logarithms, in every quote so far.
    slopes: FloatArray


def _linearised(fitted: FittedSlice, carried: FloatArray) -> tuple[_Linearised, FloatArray]:
    """Return a slice's response, and the slopes of the calls that it leaves."""
    piece, calls, logs = fitted
    count, vols = len(logs), piece.targets.vol
    state = piece.solve(calls, logs, carried)
    prices, slopes = piece.prices(state)
    pull, gradient = piece.pull(prices), piece.gradient(state, logs)
    own = _STEP * slopes[:, :count].T
    pulls = np.array([piece.pull(prices + move) - piece.pull(prices - move) for move in own])
    mixed = pulls @ slopes / (2 * _STEP)
    for row, move in zip(mixed, _STEP * np.eye(count), strict=True):
        row += pull @ (piece.prices(piece.solve(calls, logs + move, carried))[1] - slopes) / _STEP
    hessian = mixed[:, :count] + piece.penalty.T @ piece.penalty
    is_free = np.ix_(*[piece.is_inside(logs)] * 2)
    inverse = np.zeros_like(hessian)
    inverse[is_free] = np.linalg.inv(hessian[is_free])
    quoted = [
        piece.quoted(vols + move).gradient(state, logs)
        - piece.quoted(vols - move).gradient(state, logs)
        for move in np.diag(_STEP * vols)
    ]
    found = -inverse @ np.hstack([mixed[:, count:], np.transpose(quoted) / (2 * _STEP * vols)])
    left = np.pad(state[:, 1 + count :], [(0, 0), (0, len(vols))]) + state[:, 1 : 1 + count] @ found
    return _Linearised(gradient, inverse, found), left


class LocalVolatility(Follower):
    """The nodes of `surface`, which may differ from the fit's if an earlier release gave it."""

    def __init__(
        self, fit: LocalVolFit, surface: Surface, market: Market, quotes: Quotes, targets: Targets
    ) -> None:
        self.market, self.equation = market, fit.equation
        self._fit, self._quotes, self._is_fitted = fit, quotes, targets.is_fitted
        self._maturity = targets.maturity[targets.is_fitted]
        self.surface = surface
        self.places = [("sigma", 0, np.size(surface.values))]
        maturities = np.unique(self._maturity)
        self._slice_of_row = np.searchsorted(maturities[:-1], np.ravel(surface.times))
        self._hats = [hats(each.piece.knots, np.ravel(surface.spots)) for each in fit.slices]

    @functools.cached_property
    def _responses(self) -> list[_Linearised]:
        carried, found = np.zeros((len(self.equation.nodes), 0)), []
        for fitted in self._fit.slices:
            response, carried = _linearised(fitted, carried)
            found.append(response)
        return found

    def _on_nodes(self, at_knots: list[FloatArray]) -> FloatArray:
        rows = list(map(np.matmul, self._hats, at_knots))
        return np.concatenate([rows[k] for k in self._slice_of_row])

    def by_quote(self) -> FloatArray:
        """See `Follower`."""
        order, at_knots = np.argsort(self._maturity, kind="stable"), []
        for fitted, response in zip(self._fit.slices, self._responses, strict=True):
            at_knots.append(np.zeros((len(fitted.logs), len(order))))
            so_far = order[: response.slopes.shape[1]]
            at_knots[-1][:, so_far] = np.exp(fitted.logs)[:, None] * response.slopes
        return self._on_nodes(at_knots)

    def change(self, market: Market, *, is_near: bool) -> FloatArray:
        """See `Follower`. The knots and the grid stay as they are."""
        targets = market.targets(self._quotes).only(self._is_fitted)
        equation = self.equation.under(market.model)
        calls, start, at_knots = equation.start(), 0.0, []
        for (old, _, logs), response, maturity in zip(
            self._fit.slices, self._responses, np.unique(self._maturity), strict=True
        ):
            own = targets.only(self._maturity == maturity)
            piece = Slice(equation, start, own, old.knots, old.terms)
            if is_near:
                state = piece.solve(calls, logs, np.zeros((len(calls), 0)))
                move = response.inverse_hessian @ (response.gradient - piece.gradient(state, logs))
                calls = state[:, 0] + state[:, 1:] @ move
            else:
                move = piece.fitted(calls, logs)[0] - logs
                calls = piece.solve(calls, logs + move)[:, 0]
            at_knots.append(np.exp(logs) * np.expm1(move))
            start = own.maturity[0]
        return self._on_nodes(at_knots)
