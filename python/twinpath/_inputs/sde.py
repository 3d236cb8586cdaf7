"""A user's own SDE."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import optional, real, real_list, real_rows
from twinpath._inputs.models import Model
from twinpath._storage import encode
from twinpath._tracing import MAX_DIMENSION, call, formula_of, inputs
from twinpath._tracing.formula import Formula
from twinpath._tracing.recording import SmallParameter
from twinpath._tracing.repeatability import traced_twice

# `greeks` gives these names another meaning, so no parameter may have one.
_RESERVED = ("x0", "eps", "rate", "maturity", "price", "params", "correlation")
_MAX_PARAMS = 1000


def _params(given: Any) -> tuple[tuple[str, float], ...]:
    try:
        named = dict(given)
    except (TypeError, ValueError):
        raise TypeError(f'params must be a dict such as {{"kappa": 0.5}}, got {given!r}') from None
    if len(named) > _MAX_PARAMS:
        raise ValueError(f"params may hold up to {_MAX_PARAMS} values, got {len(named)}")
    for name in named:
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
            raise ValueError(
                f"a name in params must be an identifier other than {', '.join(_RESERVED)}; "
                f"got {name!r}"
            )
    return tuple((str(name), real(f"params[{name!r}]", value)) for name, value in named.items())


def _correlation(given: Any) -> tuple[tuple[float, ...], ...]:
    rows = real_rows("correlation", given, "a row for each noise")
    if any(len(row) != len(rows) for row in rows):
        raise ValueError(f"correlation must be square, with a row for each noise, got {given!r}")
    return rows


def _require_same_names(function: str, traced: tuple[str, ...], names: list[str]) -> None:
    if traced and sorted(traced) != sorted(names):
        raise ValueError(
            f"params must name {', '.join(traced)}, with which {function} was traced; got "
            f"{', '.join(names) or 'none'}. To change one, give "
            f'dict(sde.params) | {{"{traced[0]}": value}}'
        )


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


@dataclass(frozen=True, kw_only=True)
class SDE(Model):
    """`dX = drift(t, X, eps) dt + diffusion(t, X, eps) dB`, with up to 32 components and noises.

    Each function is traced here, so it may use arithmetic, powers, comparisons, `np.where` and
    NumPy's exp, log, sqrt, sin, cos, tanh, abs, maximum and minimum, but no `if` on its arguments
    and no random numbers.

    Args:
        x0: The N initial values. If it is a scalar, so are `x` and the results of both functions.
        drift: `drift(t, x, eps)` returns N values.
        diffusion: `diffusion(t, x, eps)` returns N rows, with an entry for each noise.
        eps: The small parameter. The twin is the same SDE at `eps = 0`.
        rate: The discount rate. It does not enter the drift.
        twin_path: `twin_path(t, w)` is the twin's exact solution at Brownian position `w`, if you
            know it.
        twin_value: The undiscounted mean of the payoff under the twin, if you know it.
        params: With `{"kappa": 0.5}` the functions take a last argument `p`, and `p["kappa"]` stays
            an input that `greeks` and `calibrate` can name. `dict(sde.params)` gives the dict
            again.
        correlation: That of the Brownian motions, which `twin_path` then takes too. With it,
            `diffusion` may return N values, one for each noise.
    """

    x0: ArrayLike
    drift: Callable[..., Any] | Formula
    diffusion: Callable[..., Any] | Formula
    eps: float = 0.0
    rate: float = 0.0
    twin_path: Callable[..., Any] | Formula | None = None
    twin_value: float | None = None
    params: Mapping[str, float] | Iterable[tuple[str, float]] | None = None
    correlation: ArrayLike | None = None

    @property
    def dimension(self) -> int:
        """The number of components of the state."""
        return int(np.size(self.x0))

    @property
    def noises(self) -> int:
        """The number of Brownian motions."""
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
        self._set("params", None if self.params is None else _params(self.params))
        if self.correlation is not None:
            self._set("correlation", _correlation(self.correlation))

        (t,), eps = inputs(0, 1, scalar=False), SmallParameter("input", value=1)
        for name in ("drift", "diffusion"):
            self._trace(name, 2 + len(start), t, inputs(2, len(start), scalar=scalar), eps)
        if self.twin_path is not None:
            self._trace(
                "twin_path", 1 + self.noises, t, inputs(1, self.noises, scalar=self.noises == 1)
            )
        _core.check_model(encode(self))

    def _trace(self, name: str, input_count: int, *arguments: Any) -> None:
        function = getattr(self, name)
        names = list(dict(self.params or ()))
        p = {key: inputs(input_count + i, 1, scalar=True) for i, key in enumerate(names)}
        input_count += len(names)
        if isinstance(function, Formula):
            _require_same_names(name, function.params, names)
            if function.inputs != input_count:
                raise ValueError(f"{name} must be traced again for this x0, noises and params")
            self._set(name, function._with_params(names))
            return
        if self.params is not None and _accepts(function, len(arguments) + 1):
            arguments = (*arguments, p)
        trace = functools.partial(self._formula, name, input_count, arguments)
        self._set(name, traced_twice(name, function, trace)._with_params(names))

    def _formula(self, name: str, input_count: int, arguments: tuple[Any, ...]) -> Formula:
        # A function may write to its state or its params, which the next trace must not see.
        fresh = [each.copy() if isinstance(each, np.ndarray | dict) else each for each in arguments]
        result = call(name, getattr(self, name), *fresh)
        size = self.dimension
        if name == "diffusion" and self.correlation is not None and result.shape == (size,):
            result = np.diag(result)
        formula = formula_of(name, result, input_count)
        if name == "diffusion":
            fits = (result.ndim == 2 and len(result) == size) or (size == 1 and result.ndim < 2)
            wanted = f"{size} rows with one entry for each noise, as in [[a, 0], [b, c]]"
        else:
            fits = result.shape == (size,) or (size == 1 and result.ndim == 0)
            wanted = f"{size} values, one for each component of x0"
        if not fits or result.size == 0:
            raise ValueError(f"{name} must return {wanted}, got shape {result.shape}")
        return formula
