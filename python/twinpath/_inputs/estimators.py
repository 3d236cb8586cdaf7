"""The estimators."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from twinpath import _core
from twinpath._arguments import flag, instance, integer, optional, real
from twinpath._inputs.schemes import Euler, Scheme, Twin, as_scheme
from twinpath._storage import Stored, encode

SWITCHES = ("antithetic", "conditional", "parity", "importance")


@dataclass(frozen=True)
class Estimator(Stored, abstract=True):
    """The base of every estimator. `control=Twin()` subtracts the twin's sampled error."""

    scheme: Scheme = Euler()  # noqa: RUF009 (immutable)
    control: Twin | None = None

    def __post_init__(self) -> None:
        as_scheme("scheme", self.scheme)
        if self.control is not None:
            instance("control", self.control, Twin, "a Twin() or None")
        for name, value in self._fields().items():
            if name in SWITCHES:
                self._set(name, flag(name, value))
            elif name in ("paths", "base_steps"):
                self._set(name, optional(integer, name, value))
            elif name == "spring":
                self._set(name, real(name, value))
            elif name not in ("scheme", "control"):
                self._set(name, integer(name, value))
        _core.check_estimator(encode(self))


def as_estimator(name: str, value: object) -> Estimator:
    """Return the value if it is an estimator."""
    return instance(name, value, Estimator, "MonteCarlo(), MLMC() or MLQMC()")


@dataclass(frozen=True)
class MonteCarlo(Estimator):
    """Plain Monte Carlo on one grid, which gives no estimate of the bias.

    With `control=Twin()` it is Takahashi and Yoshida's estimator.

    Args:
        scheme: As in `MLMC`.
        control: As in `MLMC`.
        steps: The number of time steps.
        paths: Left out, as many as bring the standard error within the tolerance.
        conditional: As in `MLMC`.
        parity: As in `MLMC`.
    """

    _: KW_ONLY
    steps: int = 64
    paths: int | None = None
    conditional: bool = False
    parity: bool = False


@dataclass(frozen=True)
class _Multilevel(Estimator, abstract=True):
    _: KW_ONLY
    refinement: int = 4
    base_steps: int | None = None
    max_levels: int = 20
    antithetic: bool = False
    conditional: bool = False
    parity: bool = False


@dataclass(frozen=True)
class MLMC(_Multilevel):
    """Giles' multilevel estimator; with `control=Twin()`, Tanaka and Yamada's accelerated one.

    Args:
        scheme: How paths are stepped.
        control: A twin, whose sampled error is subtracted.
        refinement: Level `l` has `base_steps * refinement**l` steps.
        base_steps: The steps of level 0. Left out, enough for the scheme to be stable.
        max_levels: The most levels, counting level 0.
        antithetic: Whether to use Giles and Szpruch's coupling.
        conditional: Whether to integrate out noise: the asset's own where `beta = 1`, the last
            step's elsewhere, and every step's for a continuous barrier. Where a payoff or a model
            does not allow it, the error says what is needed.
        parity: Whether to simulate the other side of put-call parity, or for a barrier of in-out
            parity, and add the known difference.
    """


@dataclass(frozen=True)
class MLQMC(_Multilevel):
    """`MLMC` on scrambled Sobol points. It takes the same arguments, and three more.

    Args:
        replicates: How many independent scramblings give the standard error: 8, 16 or 32.
        importance: Whether to use importance sampling, which takes no `control`. On
            `Trapezoidal()`, most options on SABR or CEV take the asset as numeraire, so that no
            path is absorbed. Elsewhere the noise is tilted toward the payoff's far tails.
        spring: The rate at which an `SDE`'s coarse path is pulled toward its fine one, and weighted
            to keep its mean. It helps over long horizons, where the two would part.
    """

    _: KW_ONLY
    replicates: int = 32
    importance: bool = False
    spring: float = 0.0
