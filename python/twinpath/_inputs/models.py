"""The built-in models. The core reads their fields by name."""

from __future__ import annotations

from dataclasses import dataclass

from twinpath import _core
from twinpath._arguments import real
from twinpath._storage import Stored, encode


class Model(Stored, abstract=True):
    """The base of every model. W and Z have correlation `rho`, and `mu = rate - dividend`."""

    @property
    def dimension(self) -> int:
        """The number of components of the state."""
        return _core.check_model(encode(self))[0]

    @property
    def noises(self) -> int:
        """The number of independent Brownian motions."""
        return _core.check_model(encode(self))[1]

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            self._set(name, real(name, value))
        _core.check_model(encode(self))


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Model):
    """`dS = mu S dt + sigma S dW`."""

    spot: float
    sigma: float
    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class CEV(Model):
    """`dS = mu S dt + sigma S^beta dW`, absorbed at zero, for `0 <= beta <= 1`."""

    spot: float
    sigma: float
    beta: float
    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SABR(Model):
    """Hagan's SABR: `dF = a (F + shift)^beta dW`, `da = nu a dZ`, `a(0) = alpha`.

    The state is `(F, a)`. `-shift` absorbs, and `rate` only discounts.
    """

    forward: float
    alpha: float
    beta: float
    nu: float
    rho: float
    shift: float = 0.0
    rate: float = 0.0


@dataclass(frozen=True, kw_only=True)
class VarianceSABR(Model):
    """Tanaka and Yamada's SABR: `dS = mu S dt + sqrt(v) S^beta dW`, `dv = nu v dZ`.

    The state is `(S, v)`. Unlike in `SABR`, it is the variance that is lognormal.
    """

    spot: float
    v0: float
    beta: float
    nu: float
    rho: float
    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class _RevertingVariance(Model, abstract=True):
    spot: float
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float


@dataclass(frozen=True, kw_only=True)
class Heston(_RevertingVariance):
    """`dS = mu S dt + sqrt(v) S dW`, `dv = kappa (theta - v) dt + xi sqrt(v) dZ`.

    The state is `(S, v)`. Feller's condition need not hold.
    """

    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Merton(Model):
    """Black-Scholes with compensated jumps, whose log size is normal."""

    spot: float
    sigma: float
    jump_intensity: float
    jump_mean: float
    jump_std: float
    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Bates(_RevertingVariance):
    """Heston with Merton's jumps."""

    jump_intensity: float
    jump_mean: float
    jump_std: float
    rate: float = 0.0
    dividend: float = 0.0


@dataclass(frozen=True, kw_only=True)
class LocalStochasticVol(_RevertingVariance):
    """`dS = mu S dt + sqrt(v) S^beta dW + jumps`, `dv = kappa (theta - v) dt + xi v^gamma dZ`.

    For `0 <= beta <= 1` and `0 <= gamma <= 2`. The state is `(S, v)`, and zero absorbs `S`.
    """

    beta: float = 1.0
    gamma: float = 0.5
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_std: float = 0.0
    rate: float = 0.0
    dividend: float = 0.0
