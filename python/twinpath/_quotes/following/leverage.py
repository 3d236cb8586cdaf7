"""How a fitted leverage follows.

It is the local volatility over the root of E[v | S]. The particles that gave that mean are too
noisy to difference, so its changes come from an equation.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Surface
from twinpath._inputs.models import LocalStochasticVol
from twinpath._quotes.fitting.forward_equation import ForwardEquation
from twinpath._quotes.fitting.leverage import dates_of
from twinpath._quotes.fitting.local_vol import hats
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.following.entries import Entry, Follower, Market, aged_times
from twinpath._quotes.following.joint_law import JointLaw, log_of
from twinpath._quotes.following.local_vol import LocalVolatility
from twinpath._quotes.following.parameters import Parameters

# In deviations of the asset.
_SMOOTHING = 0.2


class _Nodes(Follower):
    """The nodes of `surface`, under parameters that stay as they are."""

    def __init__(self, surface: Surface, local: LocalVolatility, law: JointLaw) -> None:
        self.market, self._local, self._law = local.market, local, law
        assert isinstance(self.market.model, LocalStochasticVol)
        self._values = np.array(surface.values)
        self.places = [("leverage", 0, self._values.size)]
        self._times, self._spots = np.ravel(surface.times), np.ravel(surface.spots)
        self._knots = np.ravel(self._local.surface.spots)
        self._hats = hats(self._knots, self._spots)
        self._vols = self._by_time(np.reshape(self._local.surface.values, (-1, 1)))
        self._log_vols = np.log(self._vols[:, :, 0] @ self._hats.T)
        self._logs = self._relative(self._local.equation, self.market, self._times)
        means = 2 * (self._log_vols + (1 - self.market.model.beta) * np.log(self._spots))
        self._means = means - 2 * np.log(self._values)
        self._level = math.exp(np.median(self._log_vols))
        # These times are only steps of the particles, as the market has no date so soon.
        self._is_early = self._times < dates_of(self.market.model, self._local.surface)[0]

    def _by_time(self, columns: FloatArray) -> FloatArray:
        local = self._local.surface
        rows = np.searchsorted(np.ravel(local.times)[:-1], self._times)
        return columns.reshape(*np.shape(local.values), -1)[rows]

    def _relative(self, equation: ForwardEquation, market: Market, times: FloatArray) -> FloatArray:
        """Return the logarithm of each spot over the unit at each time."""
        assert isinstance(market.model, LocalStochasticVol)
        logs: FloatArray = np.log(
            self._spots / np.append(market.model.spot, equation.units(times[1:]))[:, None]
        )
        return logs

    def _log_means(self, market: Market, equation: ForwardEquation, vols: FloatArray) -> FloatArray:
        assert isinstance(market.model, LocalStochasticVol)
        steps = equation.between(self._times - market.elapsed * ~self._is_early)
        return self._law.log_means(market.model, steps, list(vols[1:]), self._knots)

    @functools.cached_property
    def _at_the_fit(self) -> FloatArray:
        return self._log_means(self.market, self._local.equation, self._vols)

    def by_quote(self) -> FloatArray:
        vols = np.concatenate([self._vols, self._by_time(self._local.by_quote())], axis=2)
        means = self._log_means(self.market, self._local.equation, vols)
        rows = [
            log_of(self._hats @ own) - 0.5 * hats(self._law.logs, logs) @ mean
            for own, logs, mean in zip(vols, self._logs, means, strict=True)
        ]
        slopes: FloatArray = self._values.reshape(-1, 1) * np.concatenate(rows)[:, 1:]
        return slopes

    def change(self, market: Market, *, is_near: bool) -> FloatArray:
        """The particles' mean moves with the forward, and the equation gives only the rest."""
        assert isinstance(market.model, LocalStochasticVol)
        equation, times = (
            self._local.equation.under(market.model),
            aged_times(self._times, market.elapsed),
        )
        vols = self._vols + self._by_time(self._local.change(market, is_near=is_near)[:, None])
        rises = (self._log_means(market, equation, vols) - self._at_the_fit)[:, :, 0]
        means = []
        for i, logs in enumerate(self._relative(equation, market, times)):
            own = self._logs[i]
            mean = self._smoothed(
                i, logs, self._means[i] + np.interp(own, self._law.logs, rises[i])
            )
            mean -= self._smoothed(i, own, self._means[i])
            if market.elapsed and self._is_early[i]:
                # The surface's times come nearer, but the cloud has had less time to spread.
                ends = [max(i - 1, 0), i + 1]
                before, after = (self._smoothed(k, logs, self._means[k]) for k in ends)
                mean -= market.elapsed * (after - before) / np.diff(self._times[ends])
            means.append(mean)
        logs = np.log(vols[:, :, 0] @ self._hats.T) - self._log_vols - 0.5 * np.array(means)
        return np.ravel(self._values * np.expm1(logs))

    def _smoothed(self, row: int, logs: FloatArray, values: FloatArray) -> FloatArray:
        """Read a row's values without the particles' noise, whose slopes would be ragged."""
        own = self._logs[row]
        widths = np.hypot(_SMOOTHING * self._level * math.sqrt(self._times[row]), 0.1 * own) + 1e-3
        scores = ((logs[:, None] - own) / widths) ** 2
        weights = (
            np.exp(-0.5 * (scores - scores.min(axis=1, keepdims=True))) * np.gradient(own) / widths
        )
        found: FloatArray = weights @ values / weights.sum(axis=1)
        return found


class Leverage(Follower):
    """Any fitted parameters, which were fitted first and with no leverage, and then its nodes."""

    def __init__(
        self, surface: Surface, parameters: Parameters, local: LocalVolatility, targets: Targets
    ) -> None:
        self.market, self._parameters = parameters.market, parameters
        assert isinstance(self.market.model, LocalStochasticVol)
        self._nodes = _Nodes(surface, local, JointLaw(self.market.model, targets))
        self.places = parameters.places + self._nodes.places

    @functools.cached_property
    def _by_parameter(self) -> FloatArray:
        columns = list(map(self._nodes.slopes_in, self._parameters.entries))
        return np.reshape(columns, (len(columns), self._nodes.places[0][2])).T

    def _joined(self, of_parameters: FloatArray, of_nodes: FloatArray) -> FloatArray:
        return np.concatenate([of_parameters, of_nodes + self._by_parameter @ of_parameters])

    def by_quote(self) -> FloatArray:
        """See `Follower`."""
        return self._joined(self._parameters.by_quote(), self._nodes.by_quote())

    def slopes_in(self, entry: Entry) -> FloatArray:
        """See `Follower`."""
        return self._joined(self._parameters.slopes_in(entry), self._nodes.slopes_in(entry))

    def change(self, market: Market, *, is_near: bool) -> FloatArray:
        """See `Follower`."""
        first = self._parameters.change(market, is_near=is_near)
        moved = self._parameters.at(market, first)
        return np.append(first, self._nodes.change(moved, is_near=is_near))
