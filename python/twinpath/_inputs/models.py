"""The built-in models. The core reads their fields by name."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from twinpath import _core
from twinpath._arguments import real
from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._storage import Stored, encode, our_class


def _parameter(name: str, declared: str, value: object) -> object:
    """Return a number, or the market data that a field's annotation allows in its place."""
    kinds = declared.split(" | ")
    found = [kind.__name__ for kind in (Curve, Dividends, Surface) if isinstance(value, kind)]
    if (found and found[0] in kinds) or (value is None and "None" in kinds):
        return value
    names = {"float": "a real number", "Dividends": "Dividends"}
    wanted = " or ".join(names.get(kind, f"a {kind}") for kind in kinds if kind != "None")
    if found or "float" not in kinds:
        raise TypeError(f"{name} must be {wanted}, got a {type(value).__name__}")
    try:
        return real(name, value)
    except TypeError as error:
        raise TypeError(str(error).replace("a real number", wanted)) from None


class Model(Stored, abstract=True):
    """The base of every model. W and Z have correlation `rho`, and `mu = rate - dividend`.

    A field may hold a `Curve`, `Dividends` or a `Surface` where its annotation says so.
    """

    @property
    def dimension(self) -> int:
        """The number of components of the state."""
        return self._sizes[0]

    @property
    def noises(self) -> int:
        """The number of independent Brownian motions."""
        return self._sizes[1]

    @property
    def _sizes(self) -> tuple[int, int]:
        return _core.check_model(encode(self))

    def _encoded(self) -> dict[str, Any]:
        """Return the model as the core reads it."""
        encoded: dict[str, Any] = encode(self)
        return encoded

    def __post_init__(self) -> None:
        declared = {field.name: str(field.type) for field in fields(our_class(type(self)))}
        for name, value in self._fields().items():
            self._set(name, _parameter(name, declared.get(name, "float"), value))
        _core.check_model(encode(self))


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Model):
    """`dS = mu S dt + sigma S dW`."""

    spot: float
    sigma: float | Curve
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class CEV(Model):
    """`dS = mu S dt + sigma S^beta dW`, absorbed at zero, for `0 <= beta <= 1`."""

    spot: float
    sigma: float | Curve
    beta: float
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True)
class LocalVol(Model):
    """`dS = mu S dt + sigma(t, S) S dW`."""

    spot: float
    sigma: float | Surface
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class SABR(Model):
    """Hagan's SABR: `dF = a (F + shift)^beta dW`, `da = nu a dZ`, `a(0) = alpha`.

    The state is `(F, a)`. `-shift` absorbs, and `rate` only discounts.
    """

    forward: float
    alpha: float
    beta: float
    nu: float | Curve
    rho: float | Curve
    shift: float = 0.0
    rate: float | Curve = 0.0


@dataclass(frozen=True, kw_only=True)
class VarianceSABR(Model):
    """Tanaka and Yamada's SABR: `dS = mu S dt + sqrt(v) S^beta dW`, `dv = nu v dZ`.

    The state is `(S, v)`. Unlike in `SABR`, it is the variance that is lognormal.
    """

    spot: float
    v0: float
    beta: float
    nu: float | Curve
    rho: float | Curve
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class _RevertingVariance(Model, abstract=True):
    spot: float
    v0: float
    kappa: float | Curve
    theta: float | Curve
    xi: float | Curve
    rho: float | Curve


@dataclass(frozen=True, kw_only=True)
class Heston(_RevertingVariance):
    """`dS = mu S dt + sqrt(v) S dW`, `dv = kappa (theta - v) dt + xi sqrt(v) dZ`.

    The state is `(S, v)`. Feller's condition need not hold.
    """

    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class Merton(Model):
    """Black-Scholes with compensated jumps, whose log size is normal."""

    spot: float
    sigma: float | Curve
    jump_intensity: float | Curve
    jump_mean: float
    jump_std: float
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class Bates(_RevertingVariance):
    """Heston with Merton's jumps."""

    jump_intensity: float | Curve
    jump_mean: float
    jump_std: float
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0


@dataclass(frozen=True, kw_only=True)
class LocalStochasticVol(_RevertingVariance):
    """`dS = mu S dt + sqrt(v) S^beta dW + jumps`, `dv = kappa (theta - v) dt + xi v^gamma dZ`.

    For `0 <= beta <= 1` and `0 <= gamma <= 2`. The state is `(S, v)`, and zero absorbs `S`.
    A `leverage` multiplies the volatility of `S` by its value at `(t, S)`.
    """

    beta: float = 1.0
    gamma: float = 0.5
    jump_intensity: float | Curve = 0.0
    jump_mean: float = 0.0
    jump_std: float = 0.0
    rate: float | Curve = 0.0
    dividend: float | Curve | Dividends = 0.0
    leverage: Surface | None = None
