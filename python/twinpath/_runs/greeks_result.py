"""The result of `greeks`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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
    status,
)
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
    """

    value: Any
    rmse: Any
    std_error: Any
    bias: Any
    wrt: Wrt
    method: str
    converged: bool
    axes: tuple[Axis, ...]

    def __post_init__(self) -> None:
        self._set("wrt", self.wrt if isinstance(self.wrt, str) else tuple(self.wrt))
        self._set("axes", tuple((label, tuple(at)) for label, at in self.axes))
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
        indices = np.unravel_index(shown, np.shape(self.value)) if self.axes else ()
        places = [str([int(i) for i in index]) for index in zip(*indices, strict=True)]
        columns: dict[str, list[Any]] = {
            "greek": [self._name + place for place in (places if self.axes else [""])]
        }
        for (label, at), index in zip(self.axes, indices, strict=True):
            columns[f"second {label}" if label in columns else label] = [at[i] for i in index]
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
        """Plot a heat map if it has two axes, as a surface's vegas do, and otherwise bars.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        if len(self.axes) == 2 and np.size(self.value) > 0:
            return draw_heat_map(ax, self.value, self.axes, f"derivative in {self._name}")
        return _bars(ax, self._columns(_MOST_ALONE))


def _shown(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    shown = {name: cells for name, cells in columns.items() if name not in ("std_error", "bias")}
    return shown | estimate_columns(columns["value"], columns["rmse"])


def _bars(ax: Axes | None, columns: dict[str, list[Any]]) -> Axes:
    return draw_bars(ax, columns["greek"], columns["value"], columns["rmse"], "derivative")


@dataclass(frozen=True, eq=False, repr=False)
class Greeks(Report, Mapping[Wrt, Greek]):
    """A price and its derivatives. It reads like a dict from each name or pair to a `Greek`.

    Attributes:
        price: The price, with its own error.
        all: Every `Greek`, in the order of `wrt`.
        converged: Whether the price and every Greek met their tolerances.
        cost: The time steps spent on them all.
        seconds: The time that the run took.
        seed: The seed that repeats the run.
    """

    price: Result
    all: tuple[Greek, ...]
    converged: bool
    cost: float
    seconds: float
    seed: int

    def __getitem__(self, wrt: Wrt) -> Greek:
        found = {greek.wrt: greek for greek in self.all}
        # Two scalar inputs have one cross derivative, in either order.
        swapped = found.get(wrt[::-1]) if isinstance(wrt, tuple) else None
        if wrt not in found and swapped and np.shape(swapped.value) == np.shape(self.price.value):
            return swapped
        if wrt not in found:
            raise KeyError(f"{wrt!r} is not among these Greeks, which are {list(found)}")
        return found[wrt]

    def __iter__(self) -> Iterator[Wrt]:
        return (greek.wrt for greek in self.all)

    def __len__(self) -> int:
        return len(self.all)

    def _columns(self, most: int | None = None) -> dict[str, list[Any]]:
        each = [greek._columns(most) for greek in self.all]
        names = [name for name in ("greek", *ESTIMATE_FIELDS, "method") if name in each[0]]
        return {name: [cell for columns in each for cell in columns[name]] for name in names}

    def _table(self) -> Table:
        prices = self.price._table().above[: np.size(self.price.value)]
        notes = [note for greek in self.all for note in greek._note(_MOST_AMONG_OTHERS)]
        effort = f"after {self.cost:.3g} steps in {self.seconds:.3g} s, seed {self.seed}"
        notes.append(f"{status(self.converged)} {effort}")
        return Table(prices, _shown(self._columns(_MOST_AMONG_OTHERS)), notes)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each entry of each Greek."""
        columns = self._columns()
        return frame_of("greek", columns.pop("greek"), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each Greek, or its largest entries, with bars of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return _bars(ax, self._columns(_MOST_AMONG_OTHERS))
