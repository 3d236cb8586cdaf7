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
    """Euler-Maruyama on the asset. Strong order 1/2, weak order 1."""


@dataclass(frozen=True)
class Milstein(Scheme):
    """Milstein without Levy areas. Strong order 1 if the noise commutes, else 1/2."""


@dataclass(frozen=True)
class LogEuler(Scheme):
    """Euler on the logarithm of the first component. Exact for Black-Scholes and Merton."""


@dataclass(frozen=True)
class TamedEuler(Scheme):
    """Euler with the drift divided by `1 + h |its slope|`, for a superlinear drift in an SDE."""


@dataclass(frozen=True)
class QE(Scheme):
    """Andersen's quadratic-exponential scheme, for Heston, Bates, and an SDE with square roots."""


@dataclass(frozen=True)
class Trapezoidal(Scheme):
    """A scheme of weak order up to 2 for every built-in model, and accurate at absorption."""


@dataclass(frozen=True)
class Platen(Scheme):
    """Weak order 2 on any SDE, without derivatives. Strong order 3/2 if it has one noise."""


@dataclass(frozen=True)
class ShARK(Scheme):
    """Strong order 3/2 and weak order 2 on an SDE with additive noise, and otherwise Euler's."""


@dataclass(frozen=True)
class DriftImplicit(Scheme):
    """An L-stable step on the drift of a stiff SDE, with Euler's noise and orders."""


@dataclass(frozen=True)
class Twin(Stored):
    """The model at `eps = 0`, run by the same scheme on the same noise.

    `kind="lognormal"` also sets `beta` to 1. `smoothing=h` makes the twin pay a ramp of half-width
    `h` in place of a digital's step, and leaves other payoffs alone. `weight` and `smoothing` may
    be `"auto"`, to be chosen by a pilot run.

    `order=1` adds the expansion's next term. For an SDE that is its Gaussian linearisation about
    the noiseless path; for a built-in model, the term in the vol-of-vol and in `1 - beta`.

    Under Heston and Bates, `kind="hedge"` is no other model: it is a simpler claim on the same
    paths, whose price the model knows. It takes no `weight` and no `smoothing`.
    """

    kind: Literal["natural", "lognormal", "hedge"] = "natural"
    weight: float | Literal["auto"] = 1.0
    smoothing: float | Literal["auto"] | None = None
    order: int = 0

    def __post_init__(self) -> None:
        self._set("order", integer("order", self.order))
        self._set("kind", choice("kind", self.kind, ("natural", "lognormal", "hedge")))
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
