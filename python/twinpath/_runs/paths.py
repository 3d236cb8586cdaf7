"""Sample paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, DTypeLike, NDArray

from twinpath import _core
from twinpath._arguments import FloatArray, Seed, integer, optional, real, real_array, real_list
from twinpath._display.plotting import axes_or_new, draw_fan
from twinpath._display.records import Record
from twinpath._inputs.models import Model
from twinpath._inputs.schemes import Scheme, as_scheme
from twinpath._runs.labels import label
from twinpath._runs.running import encoded_model, running, warn_of_unit_error
from twinpath._storage import decode, encode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_FOR_A_FAN = 40


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Record):
    """Simulated paths. `np.asarray(paths)` is `values`.

    Attributes:
        times: The dates that were kept, in years.
        values: The state in the model's own units, as `values[path, time, component]`.
        seed: The seed that repeats the run.
        scheme: The one that ran, with every automatic setting filled in.
    """

    times: FloatArray
    values: FloatArray
    seed: int
    scheme: Scheme

    def __repr__(self) -> str:
        return f"<Paths of shape {self.values.shape} by {label(self.scheme)}, seed {self.seed}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(dtype or self.values.dtype, copy=bool(copy))

    def plot(self, ax: Axes | None = None, *, component: int = 0, count: int = 20) -> Axes:
        """Plot one component as a fan of its quantiles, under the first `count` paths.

        With too few paths to give quantiles, only the paths are drawn.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
            component: The index of the state's component.
            count: How many paths to draw.
        """
        ax = axes_or_new(ax)
        values = self.values[:, :, component]
        if len(values) >= _FEWEST_FOR_A_FAN:
            draw_fan(ax, self.times, values)
            ax.plot(self.times, values[:count].T, color="0.2", alpha=0.4, linewidth=0.5)
        else:
            ax.plot(self.times, values[:count].T, linewidth=0.8)
        ax.set(xlabel="time", ylabel=f"x[{component}]")
        return ax


def simulate(
    model: Model,
    maturity: float,
    *,
    steps: int,
    paths: int | None = None,
    scheme: Scheme | None = None,
    seed: Seed = None,
    increments: ArrayLike | None = None,
    times: ArrayLike | None = None,
    t0: float = 0.0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Paths:
    """Simulate paths on `steps` equal steps. Path `i` does not depend on how many there are.

    Args:
        model: A built-in model or an `SDE`.
        maturity: When paths end, in years.
        steps: The number of steps.
        paths: The number of paths. It may be left out if `increments` are given.
        scheme: Any scheme, `Accelerated` ones included. It takes exactly the steps that are asked
            for. Left out, it is the model's best, with inner steps where those would be unstable.
        seed: As in `price`. With `increments`, it still decides jumps and space-time areas.
        increments: Independent Brownian increments, shaped `(paths, steps, model.noises)`.
        times: Rising dates, to keep only those. Any that is off the grid is added to it. By default
            every point of the grid is kept.
        t0: When an `SDE` starts from its `x0`.
        threads: As in `price`.
        progress: As in `price`.
    """
    encoded = encoded_model(model)
    steps = integer("steps", steps)
    paths = optional(integer, "paths", paths)
    given = optional(real_array, "increments", increments)
    if given is not None:
        paths = len(given) if paths is None and given.ndim > 0 else paths
        if given.shape != (paths, steps, model.noises):
            raise ValueError(
                "increments must have shape (paths, steps, noises) = "
                f"{(paths, steps, model.noises)}, got {given.shape}"
            )
    if paths is None:
        raise ValueError("paths must be given, unless increments are")
    maturity = real("maturity", maturity)
    warn_of_unit_error(encoded, maturity)
    with running(seed, threads, progress) as settings:
        settings.update(steps=steps, paths=paths, increments=given, t0=real("t0", t0))
        settings.update(
            scheme=encode(optional(as_scheme, "scheme", scheme)),
            times=optional(real_list, "times", times),
        )
        fields = _core.simulate(encoded, maturity, settings)
    values = fields["values"].reshape(paths, len(fields["times"]), model.dimension)
    return Paths(fields["times"], values, fields["seed"], decode(fields["scheme"]))
