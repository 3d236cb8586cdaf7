"""The result of `greeks`."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from twinpath._display.frames import frame_of
from twinpath._display.plotting import draw_bars, draw_heat_map
from twinpath._display.records import (
    ESTIMATE_FIELDS,
    Report,
    Table,
    estimate_columns,
    largest,
    plain_text,
    status,
)
from twinpath._inputs.book import Name
from twinpath._runs.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Wrt: TypeAlias = str | tuple[str, ...]
Axis: TypeAlias = tuple[str, tuple[float, ...]]

# A table or a chart shows so many of one Greek's largest entries: alone, and among other Greeks.
_MOST_ALONE, _MOST_AMONG_OTHERS = 40, 9


@dataclass(frozen=True, eq=False, repr=False)
class Greek(Report):
    """One derivative of a price. `float(greek)` is its value, if it has a single entry.

    The first four fields are floats, or arrays shaped like the prices and then like the input.

    Attributes:
        value: The derivative, per unit of its input.
        rmse: As in `Result`.
        std_error: As in `Result`.
        bias: That of the time step, of a bump and of any smoothing, or None under `MonteCarlo`.
        wrt: The input's name, or a pair of names for a second derivative.
        method: How it was found, such as "adjoint" or "differences".
        converged: Whether it met its tolerance.
        axes: A label and the coordinates of each axis of `value`.
        quotes: For vegas by quote, the maturity and the strike of each, asset after asset. An asset
            with fewer quotes than another has empty ones at its end, whose vegas are zero.
    """

    value: Any
    rmse: Any
    std_error: Any
    bias: Any
    wrt: Wrt
    method: str
    converged: bool
    axes: tuple[Axis, ...]
    quotes: tuple[tuple[float, ...], ...] = field(default=(), metadata={"since": 3})

    def __post_init__(self) -> None:
        self._set("wrt", self.wrt if isinstance(self.wrt, str) else tuple(self.wrt))
        self._set("axes", tuple((label, tuple(at)) for label, at in self.axes))
        self._set("quotes", tuple(map(tuple, self.quotes)))
        super().__post_init__()

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this Greek holds {np.size(self.value)} values; use its .value")
        return float(np.asarray(self.value).item())

    @property
    def _name(self) -> str:
        return self.wrt if isinstance(self.wrt, str) else ", ".join(self.wrt)

    def _columns(self, most: int | None = None) -> dict[str, list[Any]]:
        """Return a row for each of the largest entries, in their own order."""
        shown = largest(self.value, most)
        if self.quotes:
            shown = shown[[bool(self.quotes[i % len(self.quotes)]) for i in shown]]
        indices = np.unravel_index(shown, np.shape(self.value)) if self.axes else ()
        places = [str([int(i) for i in index]) for index in zip(*indices, strict=True)]
        columns: dict[str, list[Any]] = {
            "greek": [self._name + place for place in (places if self.axes else [""])]
        }
        for (label, at), index in zip(self.axes, indices, strict=True):
            columns[f"second {label}" if label in columns else label] = [at[i] for i in index]
        if self.quotes:
            del columns["quote"]
            places_of = [self.quotes[i % len(self.quotes)] for i in shown]
            for k, label in enumerate(("maturity", "strike")):
                columns[f"quote {label}" if label in columns else label] = [
                    at[k] for at in places_of
                ]
        for name in ESTIMATE_FIELDS:
            if (found := getattr(self, name)) is not None:
                columns[name] = np.ravel(found)[shown].tolist()
        return {**columns, "method": [self.method] * len(shown)}

    def _note(self, most: int) -> list[str]:
        size = np.size(self.value)
        return [f"{self._name} has {size:,} entries; these are its largest."] * (size > most)

    def _table(self) -> Table:
        return Table([], _shown(self._columns(_MOST_ALONE)), self._note(_MOST_ALONE))

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each entry, and a column for each axis."""
        columns = self._columns()
        return frame_of("greek", columns.pop("greek"), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot a heat map for vegas by quote or by node, or any two axes, and otherwise bars.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        if self.quotes and len(self.axes) == 1:
            (times, rows), (strikes, places) = (
                np.unique(each, return_inverse=True) for each in np.transpose(self.quotes)
            )
            table = np.full((len(times), len(strikes)), np.nan)
            table[rows, places] = 0
            np.add.at(table, (rows, places), self.value)
            axes = [("maturity", times.tolist()), ("strike", strikes.tolist())]
            return draw_heat_map(ax, table, axes, "vega by quote")
        if not self.quotes and len(self.axes) == 2 and np.size(self.value) > 0:
            return draw_heat_map(ax, self.value, self.axes, f"derivative in {self._name}")
        return _bars(ax, self._columns(_MOST_ALONE))


def _shown(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    shown = {name: cells for name, cells in columns.items() if name not in ("std_error", "bias")}
    return shown | estimate_columns(columns["value"], columns["rmse"])


def _bars(ax: Axes | None, columns: dict[str, list[Any]]) -> Axes:
    return draw_bars(ax, columns["greek"], columns["value"], columns["rmse"], "derivative")


def _stacked(parts: list[dict[str, list[Any]]]) -> dict[str, list[Any]]:
    """Join tables row after row. A column of coordinates that one of them lacks is empty there."""
    last = (*ESTIMATE_FIELDS, "method")
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: [cell for part in parts for cell in part.get(name, [None] * len(part["greek"]))]
        for name in sorted(names, key=lambda name: last.index(name) if name in last else -1)
    }


class _ByInput(Report, Mapping[Wrt, Greek], abstract=True):
    """Reads like a dict from each name or pair to a `Greek`."""

    if TYPE_CHECKING:

        @property
        def all(self) -> tuple[Greek, ...]: ...

    def __getitem__(self, wrt: Wrt) -> Greek:
        found = {greek.wrt: greek for greek in self.all}
        # Two scalar inputs have one cross derivative, in either order.
        swapped = found.get(wrt[::-1]) if isinstance(wrt, tuple) else None
        if wrt not in found and swapped and len(swapped.axes) == self._price_axes():
            return swapped
        if wrt not in found:
            raise KeyError(f"{wrt!r} is not among these Greeks, which are {list(found)}")
        return found[wrt]

    def __iter__(self) -> Iterator[Wrt]:
        return (greek.wrt for greek in self.all)

    def __len__(self) -> int:
        return len(self.all)

    def _price_axes(self) -> int:
        return 0

    def _columns(self, most: int | None = None) -> dict[str, list[Any]]:
        return _stacked([greek._columns(most) for greek in self.all])

    def _table(self) -> Table:
        columns = self._columns(_MOST_AMONG_OTHERS)
        shown = {name: columns[name] for name in ("greek", "value", "rmse", "method")}
        notes = [note for greek in self.all for note in greek._note(_MOST_AMONG_OTHERS)]
        return Table([], _shown(shown), notes)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each entry, and a column for each axis."""
        columns = self._columns()
        return frame_of("greek", columns.pop("greek"), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each Greek, or its largest entries, with bars of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return _bars(ax, self._columns(_MOST_AMONG_OTHERS))


@dataclass(frozen=True, eq=False, repr=False)
class PositionGreeks(_ByInput):
    """One position's derivatives, quantity included. It reads like a dict, as `Greeks` does.

    Attributes:
        all: Every `Greek`, in the order of `wrt`.
    """

    all: tuple[Greek, ...]


@dataclass(frozen=True, eq=False, repr=False)
class TradeGreeks(Report, Mapping[Name, PositionGreeks]):
    """The Greeks of a `Book`'s positions. It reads like a dict from each trade's name to its own.

    They add up to the total's. They have true error bars, but no tolerance.

    Attributes:
        names: The trades' names, in the book's order.
        positions: The Greeks of each.
    """

    names: tuple[Name, ...]
    positions: tuple[PositionGreeks, ...]

    @functools.cached_property
    def _by_name(self) -> dict[Name, PositionGreeks]:
        return dict(zip(self.names, self.positions, strict=True))

    def __getitem__(self, name: Name) -> PositionGreeks:
        return self._by_name[name]

    def __iter__(self) -> Iterator[Name]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def _columns(self, most: int | None = None) -> dict[str, list[Any]]:
        parts = [position._columns(most) for position in self.positions]
        names = [name for name, part in zip(self.names, parts, strict=True) for _ in part["greek"]]
        return {"trade": names, **_stacked(parts)}

    def _table(self) -> Table:
        columns = self._columns(1)
        shown = {name: columns[name] for name in ("trade", "greek", "value", "rmse")}
        is_cut = any(np.size(greek.value) > 1 for greek in self.positions[0].all)
        notes = ["Each Greek shows its largest entry; to_frame() has them all."] * is_cut
        return Table([], _shown(shown | {"trade": list(map(plain_text, shown["trade"]))}), notes)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each entry of each position's Greeks."""
        columns = self._columns()
        columns["trade"] = np.array(columns["trade"], dtype=object)  # type: ignore[assignment]
        return frame_of("greek", columns.pop("greek"), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the first Greek's largest entry for the 40 largest positions, with bars of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        columns = _stacked([position.all[0]._columns(1) for position in self.positions])
        shown = largest(columns["value"], _MOST_ALONE)
        value, rmse = (np.take(columns[name], shown) for name in ("value", "rmse"))
        label = f"derivative in {self.positions[0].all[0]._name}"
        return draw_bars(ax, [plain_text(self.names[i]) for i in shown], value, rmse, label)


@dataclass(frozen=True, eq=False, repr=False)
class Greeks(_ByInput):
    """A price and its derivatives. It reads like a dict from each name or pair to a `Greek`.

    Attributes:
        price: The price, with its own error.
        all: Every `Greek`, in the order of `wrt`.
        converged: Whether the price and every Greek met their tolerances.
        cost: The time steps spent on them all.
        seconds: The time that the run took.
        seed: The seed that repeats the run.
        trades: For a `Book`, the Greeks of each position.
    """

    price: Result
    all: tuple[Greek, ...]
    converged: bool
    cost: float
    seconds: float
    seed: int
    trades: TradeGreeks | None = field(default=None, metadata={"since": 3})

    def _price_axes(self) -> int:
        return int(np.ndim(self.price.value))

    def _table(self) -> Table:
        table = super()._table()
        prices = self.price._table().above[: np.size(self.price.value)]
        trades = [f"{len(self.trades)} positions are in greeks.trades"] if self.trades else []
        effort = f"after {self.cost:.3g} steps in {self.seconds:.3g} s, seed {self.seed}"
        return Table(
            prices, table.columns, [*table.below, *trades, f"{status(self.converged)} {effort}"]
        )
