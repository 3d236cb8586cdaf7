"""The payoffs that pay at maturity. All but Terminal are written on one asset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import flag, instance, integer, optional, real, real_array, real_list
from twinpath._inputs.models import Model
from twinpath._inputs.multi_asset import MultiAsset
from twinpath._storage import Stored, encode
from twinpath._tracing import MAX_DIMENSION, trace_payoff, trace_payoff_for
from twinpath._tracing.formula import Formula


def _nested_tuples(values: Any) -> Any:
    return tuple(map(_nested_tuples, values)) if isinstance(values, list) else values


class Payoff(Stored, abstract=True):
    """The base of every payoff."""

    def __post_init__(self) -> None:
        """Fields declared as `float` are converted here, and any others by the subclass first."""
        for term in fields(self):
            if term.type in (float, "float"):
                self._set(term.name, real(term.name, getattr(self, term.name)))
            elif term.name == "asset":
                self._set("asset", optional(integer, "asset", getattr(self, term.name)))
        _core.check_payoff(encode(self))

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    def _encoded(self, model: Model) -> Any:
        return encode(self)


# Before format 3 a payoff named no asset, and was on the first.
_ASSET = {"since": 3, "earlier": 0}


class _WithStrikes(Payoff, abstract=True):
    strike: Any
    asset: Any

    def _compared(self) -> tuple[Any, ...]:
        """Wherever a payoff that names no asset can be priced, it is the one on asset 0."""
        return tuple((self._fields() | {"asset": self.asset or 0}).values())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _WithStrikes) or type(other) is not type(self):
            return NotImplemented
        return self._compared() == other._compared()

    def __hash__(self) -> int:
        return hash(self._compared())

    def _check_with_strikes(self) -> None:
        strikes = real_array("strike", self.strike)
        # Checked flat, so that a huge array is refused before it is turned into tuples.
        self._set("strike", strikes.ravel())
        Payoff.__post_init__(self)
        self._set("strike", _nested_tuples(strikes.tolist()))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.strike))


@dataclass(frozen=True, eq=False)
class _Struck(_WithStrikes, abstract=True):
    strike: ArrayLike
    asset: int | None = field(default=None, kw_only=True, metadata=_ASSET)

    def __post_init__(self) -> None:
        self._check_with_strikes()


def move_asset_to_option(wrapper: Any, asset: int | None) -> None:
    """Give the `asset` of a barrier or an early exercise to its option, which stores it."""
    option = wrapper.option
    if isinstance(option, _Struck) and option.asset is None and asset is not None:
        wrapper._set("option", option := replace(option, asset=asset))
    wrapper._set("asset", getattr(option, "asset", None))
    if asset is not None and integer("asset", asset) != wrapper.asset:
        reads = "chooses among the assets itself" if wrapper.asset is None else "is on another"
        raise ValueError(f"asset is {asset}, but the option {reads}; leave asset out")


class _Vanilla(_Struck, abstract=True):
    pass


@dataclass(frozen=True, eq=False)
class Call(_Vanilla):
    """Pays `max(S - strike, 0)`. An array of strikes is priced in one pass.

    On a `MultiAsset`, this and every other built-in payoff needs `asset`, counted from 0.
    """


@dataclass(frozen=True, eq=False)
class Put(_Vanilla):
    """Pays `max(strike - S, 0)`."""


@dataclass(frozen=True, eq=False)
class DigitalCall(_Vanilla):
    """Pays 1 if `S >= strike`."""


@dataclass(frozen=True, eq=False)
class DigitalPut(_Vanilla):
    """Pays 1 if `S < strike`."""


@dataclass(frozen=True, eq=False)
class _Asian(_Struck, abstract=True):
    fixings: ArrayLike | None = None
    _: KW_ONLY
    past: ArrayLike = ()

    def __post_init__(self) -> None:
        self._set("past", tuple(real_list("past", self.past)))
        if self.fixings is not None:
            self._set("fixings", tuple(real_list("fixings", self.fixings)))
        super().__post_init__()


@dataclass(frozen=True, eq=False)
class AsianCall(_Asian):
    """A call on the arithmetic mean at `fixings` (dates in years), or over continuous time.

    `past` holds the values of the fixings so far, which count in the mean.
    """


@dataclass(frozen=True, eq=False)
class AsianPut(_Asian):
    """A put on the mean that `AsianCall` describes."""


@dataclass(frozen=True, eq=False)
class _Lookback(_WithStrikes, abstract=True):
    strike: ArrayLike | None = None
    extreme: float | None = None
    asset: int | None = field(default=None, kw_only=True, metadata=_ASSET)

    def __post_init__(self) -> None:
        self._set("extreme", optional(real, "extreme", self.extreme))
        if self.strike is None:
            super().__post_init__()
        else:
            self._check_with_strikes()


@dataclass(frozen=True, eq=False)
class LookbackCall(_Lookback):
    """Pays the final value less the continuous minimum, or with a `strike` a call on the maximum.

    `extreme` is that minimum or maximum so far.
    """


@dataclass(frozen=True, eq=False)
class LookbackPut(_Lookback):
    """Pays the continuous maximum less the final value, or with a `strike` a put on the minimum.

    `extreme` is that maximum or minimum so far.
    """


@dataclass(frozen=True)
class Terminal(Payoff):
    """Pays `f(x)`, where `x` is the final state. `f` is traced as the functions of an SDE are.

    On a `MultiAsset`, `x` holds the assets alone. With `whole_state`, which data of formats 1 and 2
    has, their volatilities follow them.
    """

    f: Callable[..., Any] | tuple[Formula, ...]
    whole_state: bool = field(
        default=False, kw_only=True, compare=False, metadata={"since": 3, "earlier": True}
    )

    def __post_init__(self) -> None:
        self._set("whole_state", flag("whole_state", self.whole_state))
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
        if isinstance(model, MultiAsset) and not self.whole_state:
            dimension = len(tuple(model.models))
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
        if dimension < model.dimension:
            raise ValueError(
                f"f does not suit a MultiAsset of {dimension} assets: x holds them alone, as x[0] "
                f"to x[{dimension - 1}]. Read a volatility through path.state(t, i) in a Product"
            )
        raise ValueError(
            f"f does not suit a state of {dimension} components: "
            f"read them as x[0] to x[{dimension - 1}]"
        )
