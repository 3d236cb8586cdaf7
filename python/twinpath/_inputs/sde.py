"""A user's own SDE."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import optional, real, real_list
from twinpath._inputs.models import Model
from twinpath._storage import encode
from twinpath._tracing import MAX_DIMENSION, call, formula_of, inputs
from twinpath._tracing.formula import Formula


@dataclass(frozen=True, kw_only=True)
class SDE(Model):
    """`dX = drift(t, X, eps) dt + diffusion(t, X, eps) dB`, with up to 32 components and noises.

    `drift` returns N values and `diffusion` N rows of d; with a scalar `x0`, `x` and both results
    are scalars. Each function is traced once, here, so it may use arithmetic, powers, comparisons,
    `np.where` and NumPy's exp, log, sqrt, sin, cos, tanh, abs, maximum and minimum, but no `if` on
    its arguments.

    The twin is the same SDE at `eps = 0`. `twin_path(t, w)` is its exact solution at Brownian
    position `w`, and `twin_value` is the undiscounted mean of the payoff under it, if you know
    them. `rate` only discounts.
    """

    x0: ArrayLike
    drift: Callable[..., Any] | Formula
    diffusion: Callable[..., Any] | Formula
    eps: float = 0.0
    rate: float = 0.0
    twin_path: Callable[..., Any] | Formula | None = None
    twin_value: float | None = None

    @property
    def dimension(self) -> int:
        """The number of components of the state."""
        return int(np.size(self.x0))

    @property
    def noises(self) -> int:
        """The number of independent Brownian motions."""
        assert isinstance(self.diffusion, Formula)
        return len(self.diffusion.outputs) // self.dimension

    def __post_init__(self) -> None:
        start = real_list("x0", self.x0)
        if not 1 <= len(start) <= MAX_DIMENSION:
            raise ValueError(f"x0 must have 1 to {MAX_DIMENSION} components, got {len(start)}")
        scalar = np.ndim(self.x0) == 0
        self._set("x0", start[0] if scalar else tuple(start))
        self._set("eps", real("eps", self.eps))
        self._set("rate", real("rate", self.rate))
        self._set("twin_value", optional(real, "twin_value", self.twin_value))

        t, eps = inputs(0, 2, scalar=False)
        for name in ("drift", "diffusion"):
            self._trace(name, 2 + len(start), t, inputs(2, len(start), scalar=scalar), eps)
        if self.twin_path is not None:
            self._trace(
                "twin_path", 1 + self.noises, t, inputs(1, self.noises, scalar=self.noises == 1)
            )
        _core.check_model(encode(self))

    def _trace(self, name: str, input_count: int, *arguments: Any) -> None:
        function = getattr(self, name)
        if isinstance(function, Formula):
            if function.inputs != input_count:
                raise ValueError(f"{name} must be traced again for this x0 and these noises")
            return
        result = call(name, function, *arguments)
        formula = formula_of(name, result, input_count)
        size = self.dimension
        if name == "diffusion":
            fits = (result.ndim == 2 and len(result) == size) or (size == 1 and result.ndim < 2)
            wanted = f"{size} rows with one entry for each noise, as in [[a, 0], [b, c]]"
        else:
            fits = result.shape == (size,) or (size == 1 and result.ndim == 0)
            wanted = f"{size} values, one for each component of x0"
        if not fits or result.size == 0:
            raise ValueError(f"{name} must return {wanted}, got shape {result.shape}")
        self._set(name, formula)
