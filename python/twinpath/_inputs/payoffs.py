"""The payoffs. All pay at maturity, and all but Terminal read the first component of the state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import choice, instance, real, real_array, real_list
from twinpath._inputs.models import Model
from twinpath._storage import Stored, encode
from twinpath._tracing import trace_payoff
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


@dataclass(frozen=True)
class _Struck(Payoff, abstract=True):
    strike: ArrayLike

    def __post_init__(self) -> None:
        strikes = real_array("strike", self.strike)
        # Checked flat, so that a huge array is refused before it is turned into tuples.
        self._set("strike", strikes.ravel())
        super().__post_init__()
        self._set("strike", _nested_tuples(strikes.tolist()))

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.strike)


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

    def __post_init__(self) -> None:
        if self.fixings is not None:
            self._set("fixings", tuple(real_list("fixings", self.fixings)))
        super().__post_init__()


@dataclass(frozen=True)
class AsianCall(_Asian):
    """A call on the arithmetic mean at `fixings` (dates in years), or over continuous time."""


@dataclass(frozen=True)
class AsianPut(_Asian):
    """A put on the arithmetic mean at `fixings` (dates in years), or over continuous time."""


@dataclass(frozen=True)
class LookbackCall(Payoff):
    """Pays the final value less the continuous minimum."""


@dataclass(frozen=True)
class LookbackPut(Payoff):
    """Pays the continuous maximum less the final value."""


@dataclass(frozen=True)
class Barrier(Payoff):
    """An option that is knocked in or out when the path touches `level`. There is no rebate.

    `kind` is "down_out", "down_in", "up_out" or "up_in". Spellings such as "Down-and-Out" work too.
    """

    option: Call | Put | DigitalCall | DigitalPut
    kind: str
    level: float

    def __post_init__(self) -> None:
        instance("option", self.option, _Vanilla, "a Call, Put, DigitalCall or DigitalPut")
        self._set("kind", choice("kind", self.kind, ("down_out", "down_in", "up_out", "up_in")))
        super().__post_init__()

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.option._shape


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

    def _encoded(self, model: Model) -> Any:
        assert isinstance(self.f, tuple)
        dimension = model.dimension
        for formula in self.f:
            read = [node[1] for node in formula.nodes if node[0] == "input"]
            if formula.inputs in (None, dimension) and max(read, default=0) < dimension:
                return encode(formula)
        raise ValueError(
            f"f does not suit a state of {dimension} components: "
            f"read them as x[0] to x[{dimension - 1}]"
        )
