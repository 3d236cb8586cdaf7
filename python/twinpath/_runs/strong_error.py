"""Strong errors of schemes against a fine reference."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twinpath import _core
from twinpath._arguments import FloatArray, Seed, choice, flag, integer, optional, real, real_list
from twinpath._display.plotting import draw_curves
from twinpath._display.records import Report, Table, cell
from twinpath._inputs.models import Model
from twinpath._inputs.schemes import Scheme, as_scheme
from twinpath._runs.labels import labels
from twinpath._runs.running import encoded_model, running
from twinpath._storage import decode, encode

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StrongError(Report):
    """The strong errors of schemes, as arrays shaped `(len(schemes), len(steps))`.

    Attributes:
        schemes: Those that ran, with every automatic setting filled in.
        steps: The numbers of steps.
        p: The order of the norm.
        terminal: The `L^p` error at maturity.
        terminal_std_error: Its standard error.
        terminal_order: Each scheme's fitted order in the step, or None if it is undefined.
        sup: The `L^p` norm of the largest distance along the path, or None with `sup=False`.
        sup_std_error: Its standard error, or None.
        sup_order: Each scheme's fitted order in that norm, or None.
        expected_order: The order that theory gives each scheme on this model.
        seed: The seed that repeats the run.
    """

    schemes: tuple[Scheme, ...]
    steps: NDArray[np.int64]
    p: float
    terminal: FloatArray
    terminal_std_error: FloatArray
    terminal_order: tuple[float | None, ...]
    sup: FloatArray | None
    sup_std_error: FloatArray | None
    sup_order: tuple[float | None, ...]
    expected_order: tuple[float, ...]
    seed: int

    def _table(self) -> Table:
        norms = ["terminal"] if self.sup is None else ["terminal", "sup"]
        rows = [
            [
                name,
                norm,
                *getattr(self, norm)[i],
                getattr(self, f"{norm}_order")[i],
                self.expected_order[i],
            ]
            for norm in norms
            for i, name in enumerate(labels(self.schemes))
        ]
        headings = ["scheme", "norm", *(f"n={n}" for n in self.steps), "order", "theory"]
        columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
        return Table([f"Strong error in L^{cell(self.p)}"], columns, [])

    def plot(
        self, ax: Axes | None = None, *, norm: Literal["terminal", "sup"] = "terminal"
    ) -> Axes:
        """Plot each scheme's error against the number of steps.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
            norm: "terminal" for the error at maturity, or "sup" for the largest along the path.
        """
        allowed = ("terminal",) if self.sup is None else ("terminal", "sup")
        errors = getattr(self, choice("norm", norm, allowed))
        curves = dict(zip(labels(self.schemes), errors, strict=True))
        return draw_curves(ax, self.steps, curves, "steps", f"$L^{{{self.p:g}}}$ error, {norm}")


def strong_error(
    model: Model,
    maturity: float,
    *,
    schemes: Iterable[Scheme],
    steps: ArrayLike,
    reference_steps: int,
    paths: int,
    p: float = 2,
    seed: Seed = None,
    reference: Scheme | None = None,
    sup: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
) -> StrongError:
    """Measure how far each scheme's paths are from fine ones on the same noise.

    The distance is that of the asset for a built-in model, and of the whole state for an `SDE`.
    No path is stored, so memory does not grow with `paths`.

    Args:
        model: A built-in model or an `SDE`.
        maturity: In years.
        schemes: The schemes to compare.
        steps: Numbers of steps, each of which divides `reference_steps`.
        reference_steps: The steps of the reference path.
        paths: The number of paths.
        p: The order of the norm, from 1 to 100.
        seed: As in `price`.
        reference: The reference's scheme. By default each scheme's own, unaccelerated.
        sup: Whether to measure the largest distance over the reference grid, which costs a step
            of every scheme at every reference time.
        threads: As in `price`.
        progress: As in `price`.
    """
    if not isinstance(schemes, Iterable):
        raise TypeError(f"schemes must be a list such as [Euler()], got {schemes!r}")
    counts = [integer("steps", count) for count in real_list("steps", steps)]
    if len(set(counts)) < len(counts):
        raise ValueError(f"steps must not repeat, got {counts}")
    with running(seed, threads, progress) as settings:
        settings.update(
            schemes=[encode(as_scheme("schemes", scheme)) for scheme in schemes],
            steps=counts,
            reference_steps=integer("reference_steps", reference_steps),
            paths=integer("paths", paths),
            p=real("p", p),
            reference=encode(optional(as_scheme, "reference", reference)),
            sup=flag("sup", sup),
        )
        found = _core.strong_error(encoded_model(model), real("maturity", maturity), settings)
    for norm in ("terminal", "sup"):
        curves = found[norm]
        measured = sup or norm == "terminal"
        found[norm] = curves["error"] if measured else None
        found[f"{norm}_std_error"] = curves["std_error"] if measured else None
        found[f"{norm}_order"] = curves["order"]
    return StrongError(
        **{**found, "schemes": decode(found["schemes"]), "steps": counts, "p": settings["p"]}
    )


def strong_order(model: Model, scheme: Scheme) -> float:
    """Return the strong order that theory gives. Milstein's is 1 only if the noise commutes.

    For an `SDE`, commutation is tested with exact derivatives at 16 points around `x0`.

    Args:
        model: A built-in model or an `SDE`.
        scheme: A scheme that can step it.
    """
    return _core.strong_order(encoded_model(model), encode(as_scheme("scheme", scheme)))
