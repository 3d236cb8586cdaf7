"""Market data and several assets on one thread: against known prices, Dal and QuantLib."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import twinpath as tp
from cases.market import CASES, FINE_SURFACE, G7, G7_WEIGHTS, SMILE, WEEKLY, basket_call, resampled
from products import known_prices, price
from timing import best_times, run_parts, timed

RTOL = 1e-4


def steps() -> None:
    """Each prices the weekly barrier, in one step a week, with its times on those dates."""
    from peers.market import dal_up_out

    model = FINE_SURFACE
    surface, paths = model.sigma, 2**16

    def nested(t: object, x: object) -> object:
        return np.interp(
            t, surface.times, [np.interp(x, surface.spots, row) for row in surface.values]
        )

    def as_sde(sigma: Callable) -> tp.SDE:
        return tp.SDE(
            x0=100, drift=lambda t, x, eps: 0.02 * x, diffusion=lambda t, x, eps: sigma(t, x) * x
        )

    def run(stepped: tp.Model, scheme: tp.Scheme) -> Callable:
        estimator = tp.MonteCarlo(scheme, steps=156, paths=paths)
        return partial(price, stepped, WEEKLY.payoff, 3, estimator=estimator, seed=1)

    times = best_times(
        {
            "Dal": partial(dal_up_out, model, WEEKLY.payoff, paths),
            "LogEuler, as Dal's": run(model, tp.LogEuler()),
            "Trapezoidal": run(model, tp.Trapezoidal()),
            "an SDE on the Surface": run(as_sde(surface), tp.LogEuler()),
            "an SDE on np.interp": run(as_sde(nested), tp.LogEuler()),
        },
        rounds=3,
    )
    for name, seconds in times.items():
        print(f"{name:26}{1e9 * seconds / paths / 156:7.1f} ns{times['Dal'] / seconds:7.1f}x")


def weekly_barrier() -> None:
    """Dal would take hours, so both errors are taken to fall as the root of the paths.

    Dal's points are not randomised, so its spread is the change from halving them, over nine spots.
    Its bias is taken to fall as its step does. It interpolates in the logarithm of the spot, so it
    gets the surface at many spots.
    """
    from peers.market import dal_up_out

    model = resampled(np.array(SMILE.times), np.linspace(50, 160, 221))
    tol, paths = RTOL * WEEKLY.value, 2**17
    changes = [
        np.subtract(
            *(dal_up_out(replace(model, spot=spot), WEEKLY.payoff, n) for n in (paths, paths // 2))
        )
        for spot in range(96, 105)
    ]
    spread = np.sqrt(np.mean(np.square(changes)) / 32)
    value, seconds = timed(partial(dal_up_out, model, WEEKLY.payoff), 32 * paths)
    # It is charged only for the bias that stands out of its noise.
    bias = max(abs(value - WEEKLY.value) - 2 * spread, 0)
    finer = math.ceil(3**0.5 * bias / tol) or 1
    peer = finer * seconds * spread**2 / (tol**2 - (bias / finer) ** 2)
    result = price(*WEEKLY[:3], tol=3 * tol, seed=1)
    own = result.seconds * (result.rmse / tol) ** 2
    print(f"Dal: {value:.5f} +- {spread:.2g} in {seconds:.3g} s; it needs {finer} steps a week")
    print(f"twinpath: {result.value:.5f} +- {result.rmse:.2g} in {result.seconds:.3g} s")
    print(f"To 1e-4: {own:.3g} s, and Dal {peer:.3g} s, or {peer / own:.2g} times as long")


def basket() -> None:
    """The peers' points are not randomised, so errors are observed over nine strikes."""
    from peers.market import choi_basket, dal_basket, quantlib_basket

    strikes = range(96, 105)
    values = np.array([choi_basket(G7, G7_WEIGHTS, strike, 20) for strike in strikes])

    def observed(runs: list[Callable], expected: np.ndarray) -> tuple[float, float]:
        found, seconds = np.transpose([timed(run) for run in runs])
        return np.sqrt(np.mean((found / expected - 1) ** 2)), seconds.mean()

    def own(payoff: tp.Payoff, seed: int) -> float:
        return price(G7, payoff, 1, rtol=RTOL, seed=seed).value

    calls = [basket_call(G7_WEIGHTS, strike) for strike in strikes]
    error, ours = observed(
        [partial(own, call, seed) for seed, call in enumerate(16 * calls)], np.tile(values, 16)
    )
    ours *= max(error / RTOL, 1) ** 2
    print(f"twinpath: {ours:.3g} s, observed error {error:.2g}")
    sizes = [2**power for power in range(10, 26)]
    peers = {
        "Dal": (dal_basket, sizes),
        "QuantLib": (quantlib_basket, sizes),
        "Choi": (choi_basket, range(1, 21)),
    }
    for name, (peer, choices) in peers.items():
        for size in choices:
            runs = [partial(peer, G7, G7_WEIGHTS, strike, size) for strike in strikes]
            error, seconds = observed(runs, values)
            if error <= RTOL:
                break
        print(f"{name}: {seconds:.3g} s at {size}, error {error:.2g}; {seconds / ours:.3g}x")


if __name__ == "__main__":
    parts = {"steps": steps, "barrier": weekly_barrier, "basket": basket}
    run_parts(__doc__, {"prices": partial(known_prices, CASES), **parts})
