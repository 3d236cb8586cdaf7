"""The schemes, and the twin that accelerates them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from twinpath import _core
from twinpath._arguments import choice, instance, integer, real
from twinpath._storage import Stored, encode


class Scheme(Stored, abstract=True):
    """The base of every scheme."""


def as_scheme(name: str, value: object) -> Scheme:
    """Return the value if it is a scheme."""
    return instance(name, value, Scheme, "a scheme such as Euler()")


@dataclass(frozen=True)
class Euler(Scheme):
    """Euler-Maruyama. Weak order 1, and strong order 1/2, or 1 with additive noise."""


@dataclass(frozen=True)
class Milstein(Scheme):
    """Milstein without Levy areas. Strong order 1 if the noise commutes, else 1/2."""


@dataclass(frozen=True)
class LogEuler(Scheme):
    """Euler on the logarithm of the first component. Exact for Black-Scholes and Merton."""


@dataclass(frozen=True)
class TamedEuler(Scheme):
    """Euler with the drift divided by `1 + h * abs(its slope)`, for a superlinear `SDE`."""


@dataclass(frozen=True)
class QE(Scheme):
    """Andersen's quadratic-exponential scheme, for Heston, Bates, and an SDE with square roots."""


@dataclass(frozen=True)
class Trapezoidal(Scheme):
    """A scheme of weak order up to 2 for every built-in model, and accurate at absorption."""


@dataclass(frozen=True)
class Platen(Scheme):
    """Platen's scheme of weak order 2 for any `SDE`, without derivatives.

    Its strong order is 3/2 with one noise or additive ones, 1 if they commute, and otherwise 1/2.
    """


@dataclass(frozen=True)
class ShARK(Scheme):
    """Foster, dos Reis and Strange's scheme for an `SDE`.

    With additive noise its strong order is 3/2 and its weak order 2. Otherwise they are 1/2 and 1.
    """


@dataclass(frozen=True)
class DriftImplicit(Scheme):
    """An L-stable step on the drift of a stiff SDE, with Euler's noise and orders."""


@dataclass(frozen=True)
class Twin(Stored):
    """The model at `eps = 0`, run by the same scheme on the same noise.

    Args:
        kind: "natural", or "lognormal" to set `beta` to 1 as well. "hedge" is no other model, but a
            simpler claim on the same paths whose price the model knows. It is for Heston and Bates,
            or for a `Product` or a barrier with `dates` under any model with a formula for puts; on
            one factor, such a barrier with 8 dates or more needs no formula. "learned" is a
            hedge that regression finds, for any payoff under any model, and stands in where
            there is no "hedge". Neither takes the other arguments.
        weight: What multiplies the twin's error, or "auto" to have a pilot run choose.
        smoothing: The half-width of a ramp that the twin pays in place of a digital's step, or
            "auto". Other payoffs ignore it.
        order: 1 adds the expansion's next term. For an `SDE` that is its Gaussian linearisation
            about the noiseless path; for a built-in model, the term in the vol-of-vol and in
            `1 - beta`.
    """

    kind: Literal["natural", "lognormal", "hedge", "learned"] = "natural"
    weight: float | Literal["auto"] = 1.0
    smoothing: float | Literal["auto"] | None = None
    order: int = 0

    def __post_init__(self) -> None:
        self._set("order", integer("order", self.order))
        self._set("kind", choice("kind", self.kind, ("natural", "lognormal", "hedge", "learned")))
        for name in ("weight",) if self.smoothing is None else ("weight", "smoothing"):
            value = getattr(self, name)
            if not isinstance(value, str):
                self._set(name, real(name, value))
            elif value != "auto":
                raise ValueError(f"{name} must be a number or 'auto', got {value!r}")
        if isinstance(self.smoothing, float) and self.smoothing <= 0:
            raise ValueError(f"smoothing must be positive, 'auto' or None, got {self.smoothing}")
        _core.check_twin(encode(self))


@dataclass(frozen=True)
class Accelerated(Scheme):
    """The path `scheme(model) - weight * (scheme(twin) - accurate twin)`.

    The accurate twin is exact where a solution is known, else Milstein's. The result is not
    floored, so payoffs may see a negative asset.
    """

    scheme: Scheme = Euler()
    twin: Twin = Twin()

    def __post_init__(self) -> None:
        if isinstance(as_scheme("scheme", self.scheme), Accelerated):
            raise ValueError("scheme is already accelerated; pass a plain one such as Euler()")
        instance("twin", self.twin, Twin, "a Twin()")
        _core.check_scheme(encode(self))
