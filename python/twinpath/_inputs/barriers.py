"""Options that a touch of one or two levels knocks in or out."""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass

from numpy.typing import ArrayLike

from twinpath._arguments import choice, instance, real_list
from twinpath._inputs.payoffs import (
    Call,
    DigitalCall,
    DigitalPut,
    Payoff,
    Put,
    _Vanilla,
    move_asset_to_option,
)


@dataclass(frozen=True)
class _Knocked(Payoff, abstract=True):
    option: Call | Put | DigitalCall | DigitalPut
    kind: str
    _: KW_ONLY
    dates: ArrayLike | None = None
    rebate: float = 0.0
    asset: InitVar[int | None] = None

    def _check(self, kinds: tuple[str, ...], asset: int | None) -> None:
        instance("option", self.option, _Vanilla, "a Call, Put, DigitalCall or DigitalPut")
        move_asset_to_option(self, asset)
        self._set("kind", choice("kind", self.kind, kinds))
        if self.dates is not None:
            self._set("dates", tuple(real_list("dates", self.dates)))
        Payoff.__post_init__(self)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.option._shape


@dataclass(frozen=True)
class Barrier(_Knocked):
    """An option that is knocked in or out when the path touches `level`.

    `kind` is "down_out", "down_in", "up_out" or "up_in". Spellings such as "Down-and-Out" work too.
    The path is watched all the time, or only on `dates`. A knock-out pays `rebate` at the hit, and
    a knock-in pays it at maturity if there was none. It watches the option's `asset`, which may
    be given to either.
    """

    level: float

    def __post_init__(self, asset: int | None) -> None:
        self._check(("down_out", "down_in", "up_out", "up_in"), asset)


@dataclass(frozen=True)
class DoubleBarrier(_Knocked):
    """An option that is knocked "in" or "out" when the path touches `lower` or `upper`.

    `dates` and `rebate` are as for a `Barrier`. A no-touch wraps `DigitalCall(0)`.
    """

    lower: float
    upper: float

    def __post_init__(self, asset: int | None) -> None:
        self._check(("out", "in"), asset)
