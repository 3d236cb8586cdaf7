"""The mean of a variance given the asset, under the leverage that fits a local volatility.

It comes from the Fokker-Planck equation of the two, in implicit steps on a coarse grid.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.special import ndtr

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve
from twinpath._inputs.models import LocalStochasticVol
from twinpath._quotes.fitting.forward_equation import Step
from twinpath._quotes.fitting.local_vol import hats
from twinpath._quotes.fitting.targets import Targets

_VARIANCES = 24
# Neighbouring nodes differ by this fraction of their distance from the forward.
_SPACING = 0.05
# At a node with less probability than this, the mean variance is that of all the nodes.
_LEAST_MASS = 1e-4
# Where the variance all but vanishes, its mean stays above this fraction of that one.
_LEAST_FRACTION = 1e-2


def _derivatives(nodes: FloatArray) -> tuple[Any, Any]:
    """Return the first and second central differences. At each end the first is one-sided."""
    left, right = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    first = np.gradient(np.eye(len(nodes)), nodes, axis=0)
    weights = 2 / (left + right) * [1 / left, -1 / left - 1 / right, 1 / right]
    second = sparse.diags(weights, [0, 1, 2], (len(left), len(nodes))).toarray()
    return first, np.pad(second, [(1, 1), (0, 0)])


def _on(value: float | Curve, time: float) -> float:
    return float(value(time)) if isinstance(value, Curve) else value


def log_of(columns: FloatArray) -> FloatArray:
    """Return the logarithm of the first column, and its slopes from those in the others."""
    return np.hstack([np.log(columns[:, :1]), columns[:, 1:] / columns[:, :1]])


class JointLaw:
    """Probabilities on nodes of the asset, in the forward equation's units, by its variance."""

    def __init__(self, model: LocalStochasticVol, targets: Targets) -> None:
        maturities, vols = targets.at_the_money()
        deviations, last = vols * np.sqrt(maturities), maturities[-1]
        count = math.ceil(math.asinh(min(6 * deviations.max(), 10) / deviations.min()) / _SPACING)
        self.logs = deviations.min() * np.sinh(_SPACING * np.arange(-count, count + 1))
        theta, xi, kappa = (
            np.max(each.values) if isinstance(each, Curve) else each
            for each in (model.theta, model.xi, model.kappa)
        )
        usual = max(model.v0, theta)
        tail = xi**2 * usual ** (2 * model.gamma - 1) * last / (2 + 2 * kappa * last)
        roots = np.sinh(np.linspace(0, 2, _VARIANCES)) / math.sinh(2)
        self._variances = (1.5 * usual + 4 * math.sqrt(usual * tail) + 8 * tail) * roots**2
        self._gamma: float | None = None

    def _lay_out(self, gamma: float) -> None:
        """Each term of the generator, transposed, and the same in LAPACK's bands."""
        if gamma == self._gamma:
            return
        (dx, dxx), (dv, dvv) = _derivatives(self.logs), _derivatives(self._variances)
        dx[[0, -1]] = 0
        v, same = self._variances[:, None], np.eye(len(dx))
        is_inner = (v > 0) & (v < v[-1])
        factors = [
            (0.5 * (dxx - dx), np.diag(self._variances)),
            (dx, is_inner * v ** (gamma + 0.5) * dv),
            (same, dv),
            (same, -v * dv),
            (same, 0.5 * v ** (2 * gamma) * dvv),
            (-np.expm1(-self.logs)[:, None] * dx, np.eye(len(v))),
        ]
        self._terms = [sparse.kron(*map(sparse.csr_array, pair), "coo").T for pair in factors]
        self._bands = np.zeros((len(factors), 3 * _VARIANCES + 4, len(dx) * _VARIANCES))
        for bands, term in zip(self._bands, self._terms, strict=True):
            bands[2 * _VARIANCES + 2 + term.row - term.col, term.col] = term.data
        self._gamma = gamma

    def _jumps(self, model: LocalStochasticVol) -> FloatArray:
        edges = np.array([-np.inf, *(0.5 * (self.logs[1:] + self.logs[:-1])), np.inf])
        deviations = np.hypot(model.jump_std, 0.5 * np.gradient(self.logs))
        below = ndtr((edges[:, None] - self.logs - model.jump_mean) / deviations)
        generator: FloatArray = np.diff(below, axis=0) - np.eye(len(self.logs))
        return generator

    def _log_mean(self, law: FloatArray) -> FloatArray:
        """Return log E[v | S], and its slopes where the law has theirs in further columns."""
        law = law.reshape(len(self.logs), _VARIANCES, -1)
        mass, moment = law.sum(axis=1), self._variances @ law
        whole = moment.sum(axis=0)
        moment = moment + (_LEAST_FRACTION * mass[:, :1] + _LEAST_MASS) * whole
        mass = mass + _LEAST_MASS * (np.arange(len(whole)) == 0)
        # Central differences may leave a far tail below zero.
        is_sound = (mass[:, :1] > 0.5 * _LEAST_MASS) & (
            moment[:, :1] > _LEAST_FRACTION * whole[0] * mass[:, :1]
        )
        mass = np.where(is_sound, mass, np.arange(len(whole)) == 0)
        moment = np.where(is_sound, moment, whole)
        found: FloatArray = moment / moment[:, :1] - mass / mass[:, :1]
        found[:, 0] = np.log(moment[:, 0] / mass[:, 0])
        return found

    def log_means(
        self,
        model: LocalStochasticVol,
        steps: list[Step],
        local: list[FloatArray],
        knots: FloatArray,
    ) -> FloatArray:
        """Return log E[v | S] by time and node, and in further columns its slopes.

        `local` has the local volatility at the knots and its slopes, for each step.
        """
        self._lay_out(model.gamma)
        size, width = len(self.logs), _VARIANCES + 1
        law: FloatArray = np.zeros((size, _VARIANCES, local[0].shape[1]))
        law[size // 2, :, 0] = hats(self._variances, np.array([model.v0]))
        found = np.zeros((1 + len(steps), size, law.shape[2]))
        found[0, :, 0] = math.log(model.v0)
        jumps, time = self._jumps(model), 0.0
        for i, (step, vols) in enumerate(zip(steps, local, strict=True)):
            if step.jumps:
                law = expm(step.jumps * jumps) @ law.reshape(size, -1)
            law = law.reshape(size * _VARIANCES, -1)
            logs = log_of(hats(knots, step.unit * np.exp(self.logs)) @ vols) - 0.5 * found[i]
            logs = np.repeat(logs, _VARIANCES, axis=0)
            lever, middle, time = np.exp(logs[:, 0]), time + 0.5 * step.length, time + step.length
            kappa, theta, xi, rho = (
                _on(each, middle) for each in (model.kappa, model.theta, model.xi, model.rho)
            )
            rates = [
                lever**2,
                rho * xi * lever,
                kappa * theta,
                kappa,
                xi**2,
                step.cash / step.length,
            ]
            bands = -step.length * sum(map(np.multiply, self._bands, rates), np.zeros(1))
            bands[2 * width] += 1
            factors, pivots, _ = dgbtrf(bands, width, width)
            law[:, :1] = dgbtrs(factors, width, width, law[:, :1], pivots)[0]
            if (moving := 1 + np.flatnonzero(logs[:, 1:].any(axis=0))).size:
                moved = step.length * law[:, :1] * logs[:, moving]
                source = self._terms[0] @ (2 * lever[:, None] ** 2 * moved)
                source += self._terms[1] @ (rho * xi * lever[:, None] * moved)
                law[:, moving] = dgbtrs(factors, width, width, law[:, moving] + source, pivots)[0]
            found[i + 1] = self._log_mean(law)
        return found
