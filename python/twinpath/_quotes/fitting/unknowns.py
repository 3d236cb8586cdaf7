"""The parameters that a fit moves, as one bounded vector, and the points that it starts from."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._quotes.fitting.free import RANGES, Bounds, Range
from twinpath._quotes.fitting.targets import Targets
from twinpath._runs.running import encoded_for_smiles

# A start on a bound is moved this far inside, as a share of the usual range. There the model may
# be of a simpler kind, whose plan would not serve its neighbours.
_INSET = 0.02
# A search nears a bound without reaching it. Within this fraction of that inset, it is on it.
_ON_BOUND = 0.1
_HARD_LIMITS = ("rho", "beta")


class _Entry(NamedTuple):
    """A number, or one node of a curve. A positive one is fitted by its logarithm."""

    name: str
    node: int | None
    range: Range
    unit: float = 1.0

    def coordinate(self, value: float) -> float:
        return math.log(max(value, 1e-300)) if self.range.is_positive else value / self.unit

    def value(self, coordinate: float) -> float:
        return math.exp(coordinate) if self.range.is_positive else coordinate * self.unit


def _levels(model: Model, targets: Targets) -> dict[str, float]:
    """Return the values at which the parameters that set a level would match the quotes'."""
    start = getattr(model, "spot", None) or getattr(model, "forward", 1.0)
    # Where beta is below 1, a volatility has units.
    unit = (start + getattr(model, "shift", 0.0)) ** (1 - getattr(model, "beta", 1.0))
    vols = unit * targets.at_the_money()[1]
    levels = dict.fromkeys(("sigma", "alpha"), float(np.median(vols)))
    xi = unit ** (2 - 2 * getattr(model, "gamma", 0.5))
    return levels | {"v0": vols[0] ** 2, "theta": vols[-1] ** 2, "xi": xi}


def _within(name: str, usual: Range, bounds: Bounds | None) -> Range:
    """Return the range under the caller's bounds, which may widen any but a hard limit."""
    if bounds is None:
        return usual
    low, high = bounds
    if name in _HARD_LIMITS or low <= 0 < usual.low or low == -math.inf:
        low = max(low, usual.low)
    if name in _HARD_LIMITS or high == math.inf:
        high = min(high, usual.high)
    if low >= high:
        raise ValueError(f"the bounds of {name} must overlap [{usual.low:g}, {usual.high:g}]")
    return usual._replace(low=low, high=high)


class Unknowns:
    """The free parameters of a model, in coordinates where a move of 1 is a large one."""

    def __init__(self, model: Model, free: dict[str, Bounds | None], targets: Targets) -> None:
        self._model = model
        self._encoded = encoded_for_smiles(model)
        self.has_known_scales = not isinstance(model, SDE)
        self._entries: list[_Entry] = []
        given: list[float] = []
        for entry, value in self._found(free, targets):
            self._entries.append(entry)
            given.append(value)
        self.low, self.high, least, most = np.array(
            [[entry.coordinate(end) for end in entry.range[:4]] for entry in self._entries]
        ).T
        self._usual = np.clip(least, self.low, self.high), np.clip(most, self.low, self.high)
        self._inset = _INSET * np.minimum(most - least, self.high - self.low)
        self._given = np.array(
            [
                centre if entry.range.is_positive and value <= 0 else entry.coordinate(value)
                for entry, value, centre in zip(self._entries, given, self._at(0.5), strict=True)
            ]
        )

    def _found(
        self, free: dict[str, Bounds | None], targets: Targets
    ) -> Iterator[tuple[_Entry, float]]:
        if isinstance(self._model, SDE):
            for name, bounds in free.items():
                value = dict(self._model.params or ())[name]
                unit = 0.5 * abs(value) or 0.1
                usual = Range(-math.inf, math.inf, value - unit, value + unit, False)
                yield _Entry(name, None, _within(name, usual, bounds), unit), value
            return
        levels = _levels(self._model, targets)
        for name, bounds in free.items():
            usual = RANGES[name]
            if name in levels:
                usual = usual._replace(
                    least=usual.least * levels[name], most=usual.most * levels[name]
                )
            held = getattr(self._model, name)
            if not isinstance(held, Curve):
                yield _Entry(name, None, _within(name, usual, bounds)), held
                continue
            # A node that begins after the last quote moves no price.
            seen = 1 + int(np.sum(np.array(held.times)[:-1] < targets.maturity.max()))
            for node in range(seen):
                yield _Entry(name, node, _within(name, usual, bounds)), np.array(held.values)[node]

    def __len__(self) -> int:
        return len(self._entries)

    def _at(self, shares: Any) -> FloatArray:
        point: FloatArray = self._usual[0] + shares * (self._usual[1] - self._usual[0])
        return point

    def _inside(self, point: FloatArray) -> FloatArray:
        """Return the nearest point that is clear of every bound."""
        return np.clip(point, self.low + self._inset, self.high - self._inset)

    def starts(self) -> Iterator[FloatArray]:
        """Yield the caller's own point, a typical one for these quotes, and then others."""
        # A round number may have a formula that its neighbours lack, as gamma = 1/2 does.
        yield self._inside(self._given + 1e-12)
        if not np.allclose(self._given, self._at(0.5)):
            yield self._inside(self._at(0.5))
        # The nodes of a curve move together, and no start depends on the caller's seed.
        names, places = np.unique([entry.name for entry in self._entries], return_inverse=True)
        generator = np.random.default_rng(0)
        while True:
            shares = generator.random(len(names))[places]
            yield self._inside(self._at(shares))
            yield self._inside(self._at(1 - shares))

    def on_bounds(self, point: FloatArray) -> tuple[str, ...]:
        """Return the names that have ended on a bound, in any of their nodes."""
        gaps = np.minimum(point - self.low, self.high - point)
        is_held = gaps < _ON_BOUND * self._inset
        return tuple(dict.fromkeys(self._entries[i].name for i in np.flatnonzero(is_held)))

    def _values(self, point: FloatArray) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for entry, coordinate in zip(self._entries, point.tolist(), strict=True):
            if entry.node is None:
                values[entry.name] = entry.value(coordinate)
            else:
                nodes = values.setdefault(entry.name, list(self._encoded[entry.name]["values"]))
                nodes[entry.node] = entry.value(coordinate)
        return values

    def encoded(self, point: FloatArray) -> dict[str, Any]:
        """Return the model at a point, as the core reads it. This is far quicker than `model`."""
        values = self._values(point)
        if isinstance(self._model, SDE):
            params = [[name, values.get(name, old)] for name, old in self._encoded["params"]]
            return {**self._encoded, "params": params}
        return self._encoded | {
            name: {**self._encoded[name], "values": new} if isinstance(new, list) else new
            for name, new in values.items()
        }

    def with_dividends(self, dividends: dict[str, Any]) -> Unknowns:
        """Return the same unknowns, of a model that is encoded with other dividends."""
        other = copy.copy(self)
        other._encoded = self._encoded | {"dividend": dividends}
        return other

    def model(self, point: FloatArray) -> Model:
        """Return the model at a point."""
        values = self._values(point)
        if isinstance(self._model, SDE):
            params = dict(self._model.params or ()) | values
            return dataclasses.replace(self._model, params=params, twin_value=None)
        for name, new in values.items():
            if isinstance(new, list):
                values[name] = Curve(getattr(self._model, name).times, new)
        return dataclasses.replace(self._model, **values)
