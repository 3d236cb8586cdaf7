"""Options that their holder may exercise before they expire."""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import real_list
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Call, Payoff, Put, Terminal, move_asset_to_option
from twinpath._storage import encode


@dataclass(frozen=True)
class _Exercisable(Payoff, abstract=True):
    option: Call | Put | Terminal
    _: KW_ONLY
    asset: InitVar[int | None] = None

    def __post_init__(self, asset: int | None) -> None:
        if not isinstance(self.option, Call | Put | Terminal):
            raise TypeError(f"option must be a Call, a Put or a Terminal, got {self.option!r}")
        move_asset_to_option(self, asset)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.option._shape

    def _encoded(self, model: Model) -> Any:
        return {**encode(self), "option": self.option._encoded(model)}


@dataclass(frozen=True)
class Bermudan(_Exercisable):
    """An `option` that may be exercised on any of `dates`, in years. It expires on the last.

    It pays what the option would on that date. The holder may also let it lapse, so a `Terminal`
    never pays less than 0. A date sees the asset after any dividend on it.
    """

    dates: ArrayLike

    def __post_init__(self, asset: int | None) -> None:
        super().__post_init__(asset)
        self._set("dates", tuple(real_list("dates", self.dates)))
        # A Terminal has no one formula before it meets a model, so a put stands in for the option.
        _core.check_payoff({**encode(self), "option": encode(Put(0))})


@dataclass(frozen=True)
class American(_Exercisable):
    """An `option` that may be exercised at any time from today to maturity.

    That includes the instant before a dividend. It pays as a `Bermudan` does.
    """
