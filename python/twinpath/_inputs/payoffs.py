"""The payoffs that pay at maturity. All but Terminal read the first component of the state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import instance, optional, real, real_array, real_list
from twinpath._inputs.models import Model
from twinpath._storage import Stored, encode
from twinpath._tracing import MAX_DIMENSION, trace_payoff, trace_payoff_for
from twinpath._tracing.formula import Formula


def _nested_tuples(values: Any) -> Any:
    return tuple(map(_nested_tuples, values)) if isinstance(values, list) else values


class Payoff(Stored, abstract=True):
    """The base of every payoff."""

    def __post_init__(self) -> None:
        """Fields declared as `float` are converted here, and any others by the subclass first."""
        for field in fields(self):
            if field.type in (float, "float"):
                self._set(field.name, real(field.name, getattr(self, field.name)))
        _core.check_payoff(encode(self))

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    def _encoded(self, model: Model) -> Any:
        return encode(self)


class _WithStrikes(Payoff, abstract=True):
    strike: Any

    def _check_with_strikes(self) -> None:
        strikes = real_array("strike", self.strike)
        # Checked flat, so that a huge array is refused before it is turned into tuples.
        self._set("strike", strikes.ravel())
        Payoff.__post_init__(self)
        self._set("strike", _nested_tuples(strikes.tolist()))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.strike))


@dataclass(frozen=True)
class _Struck(_WithStrikes, abstract=True):
    strike: ArrayLike

    def __post_init__(self) -> None:
        self._check_with_strikes()


class _Vanilla(_Struck, abstract=True):
    pass


@dataclass(frozen=True)
class Call(_Vanilla):
    """Pays `max(S - strike, 0)`. An array of strikes is priced in one pass."""


@dataclass(frozen=True)
class Put(_Vanilla):
    """Pays `max(strike - S, 0)`."""


@dataclass(frozen=True)
class DigitalCall(_Vanilla):
    """Pays 1 if `S >= strike`."""


@dataclass(frozen=True)
class DigitalPut(_Vanilla):
    """Pays 1 if `S < strike`."""


@dataclass(frozen=True)
class _Asian(_Struck, abstract=True):
    fixings: ArrayLike | None = None
    _: KW_ONLY
    past: ArrayLike = ()

    def __post_init__(self) -> None:
        self._set("past", tuple(real_list("past", self.past)))
        if self.fixings is not None:
            self._set("fixings", tuple(real_list("fixings", self.fixings)))
        super().__post_init__()


@dataclass(frozen=True)
class AsianCall(_Asian):
    """A call on the arithmetic mean at `fixings` (dates in years), or over continuous time.

    `past` holds the values of the fixings so far, which count in the mean.
    """


@dataclass(frozen=True)
class AsianPut(_Asian):
    """A put on the mean that `AsianCall` describes."""


@dataclass(frozen=True)
class _Lookback(_WithStrikes, abstract=True):
    strike: ArrayLike | None = None
    extreme: float | None = None

    def __post_init__(self) -> None:
        self._set("extreme", optional(real, "extreme", self.extreme))
        if self.strike is None:
            super().__post_init__()
        else:
            self._check_with_strikes()


@dataclass(frozen=True)
class LookbackCall(_Lookback):
    """Pays the final value less the continuous minimum, or with a `strike` a call on the maximum.

    `extreme` is that minimum or maximum so far.
    """


@dataclass(frozen=True)
class LookbackPut(_Lookback):
    """Pays the continuous maximum less the final value, or with a `strike` a put on the minimum.

    `extreme` is that maximum or minimum so far.
    """


@dataclass(frozen=True)
class Terminal(Payoff):
    """Pays `f(x)`, where `x` is the final state. `f` is traced as the functions of an SDE are."""

    f: Callable[..., Any] | tuple[Formula, ...]

    def __post_init__(self) -> None:
        given: Any = self.f
        formulas = (
            tuple(given) if isinstance(given, tuple | list) and given else trace_payoff(given)
        )
        for formula in formulas:
            _core.check_payoff(encode(instance("f", formula, Formula, "a function")))
        self._set("f", formulas)
        # Kept to trace a longer state later. It is no field, so it is neither compared nor stored.
        self._set("_function", given if callable(given) else None)

    def _encoded(self, model: Model) -> Any:
        assert isinstance(self.f, tuple)
        dimension = model.dimension
        for formula in self.f:
            read = [node[1] for node in formula.nodes if node[0] == "input"]
            if formula.inputs in (None, dimension) and max(read, default=0) < dimension:
                return encode(formula)
        if dimension > MAX_DIMENSION and (longest := self.f[-1]).inputs == MAX_DIMENSION:
            function = vars(self)["_function"]
            if function is None or trace_payoff_for(function, MAX_DIMENSION) != longest:
                raise ValueError(
                    f"f was traced for up to {MAX_DIMENSION} components, and has been stored or "
                    f"has changed since. Make the Terminal again for a state of {dimension}"
                )
            return encode(trace_payoff_for(function, dimension))
        raise ValueError(
            f"f does not suit a state of {dimension} components: "
            f"read them as x[0] to x[{dimension - 1}]"
        )
