"""The models that the benchmarks share."""

from __future__ import annotations

import numpy as np

import twinpath as tp

PAPER = tp.VarianceSABR(spot=100, v0=0.16, beta=1, nu=0.1, rho=-0.6)
PAPER_CEV = tp.VarianceSABR(spot=100, v0=0.16 * 100**0.2, beta=0.9, nu=0.1, rho=-0.6)
HESTON = tp.Heston(spot=100, v0=0.04, kappa=5, theta=0.04, xi=0.25, rho=-0.5, rate=0.05)
STRIKE = 100.0
DOWN_OUT = tp.Barrier(tp.Call(STRIKE), "down_out", 85)
# Under HESTON, by QuantLib 1.44's FdHestonBarrierEngine on 400 times, 800 spots and 200 variances.
# Halving each of those moves it by 1.1e-4.
DOWN_OUT_PRICE = 9.88999


def sabr_as_sde(m: tp.VarianceSABR) -> tp.SDE:
    """The state is the asset and the log of its variance, as in the built-in Euler scheme."""
    across = np.sqrt(1 - m.rho**2)
    return tp.SDE(
        x0=[m.spot, np.log(m.v0)],
        eps=m.nu,
        drift=lambda t, x, eps: [0, -(eps**2) / 2],
        diffusion=lambda t, x, eps: [
            [np.exp(x[1] / 2) * np.maximum(x[0], 0) ** m.beta, 0],
            [eps * m.rho, eps * across],
        ],
    )


def heston_as_sde(m: tp.Heston, cap: float | None = None) -> tp.SDE:
    """Fully truncated, as in the built-in Euler scheme. A cap is on the variance in the noise."""
    across = np.sqrt(1 - m.rho**2)

    def diffusion(t: float, x: np.ndarray, eps: float) -> list[list[float]]:
        vol = np.sqrt(np.clip(x[1], 0, cap))
        return [[vol * x[0], 0], [eps * m.rho * vol, eps * across * vol]]

    return tp.SDE(
        x0=[m.spot, m.v0],
        eps=m.xi,
        rate=m.rate,
        drift=lambda t, x, eps: [m.rate * x[0], m.kappa * (m.theta - np.maximum(x[1], 0))],
        diffusion=diffusion,
    )


def long_sde(operations: int) -> tp.SDE:
    """A drift of about this many operations."""
    return tp.SDE(
        x0=1.0,
        drift=lambda t, x, eps: -sum(np.tanh(x + i) for i in range(operations // 4)) / operations,
        diffusion=lambda t, x, eps: 0.2,
    )
