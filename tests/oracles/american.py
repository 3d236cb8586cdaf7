"""American calls and puts, by second-order finite differences and Richardson extrapolation.

The free boundary moves through any mesh, so spectral elements would gain nothing here.
"""

import itertools

import numpy as np
from scipy import interpolate, special
from scipy.linalg import lapack

from oracles.elements import Feature, graded_edges


def _grid(asset, strike, side, maturity, reach, refinement):
    origin, kink = np.log([asset.start, strike])
    a, b, _ = asset.coefficients(maturity / 2, np.array(kink))
    deviation = np.sqrt(2 * a * maturity)
    layer = min(deviation / 3, 2 * a / (abs(b) + 1e-12))
    features = [Feature(kink, kink, layer), Feature(origin, origin, layer)]
    features.append(Feature(*sorted([origin, origin + b * maturity]), deviation / 2))
    low, high = asset.domain(maturity, reach)
    # The jump term interpolates in z, so it needs narrow cells wherever a call grows.
    widest = 2 if asset.jumps and side > 0 else np.inf
    return graded_edges(low, high, [origin, kink], features, lambda z: widest, 16 * refinement)


def _generator(asset, t, z):
    """Return the three diagonals. Where the drift swamps a cell, they are upwind and monotone.

    The differences are in the asset and not its logarithm, so they are exact on a linear payoff.
    """
    a, log_drift, rate = asset.coefficients(t, z[1:-1])
    b, left, right = log_drift + a, -np.expm1(-np.diff(z)[:-1]), np.expm1(np.diff(z)[1:])
    a = np.maximum(a, np.maximum(b * right, -b * left) / 2)
    lower = np.concatenate([[0], (2 * a - b * right) / (left * (left + right)), [0]])
    upper = np.concatenate([[0], (2 * a + b * left) / (right * (left + right)), [0]])
    return lower, -lower - upper - rate, upper


def _jump_generator(jumps, z):
    """Integrate the normal density exactly against the piecewise linear value."""
    d = (z - z[:, None] - jumps.mean) / jumps.std
    puts = jumps.std * (
        d * special.ndtr(d) + np.exp(-np.minimum(d**2 / 2, 100)) / np.sqrt(2 * np.pi)
    )
    chances = np.diff(np.diff(puts) / np.diff(z), prepend=0, append=1)
    return jumps.intensity * (chances - np.eye(len(z)))


def _solve_with_exercise(lower, diagonal, upper, known, payoff, exercised):
    """Howard's policy iteration, from the last step's exercise region."""
    for _ in range(len(known)):
        held = ~exercised
        rows = (lower * held)[1:], np.where(held, diagonal, 1), (upper * held)[:-1]
        values = lapack.dgtsv(*rows, np.where(held, known, payoff))[3]
        excess = diagonal * values - known
        excess[1:] += lower[1:] * values[:-1]
        excess[:-1] += upper[:-1] * values[1:]
        # Rounding must not flip a node at which the choice does not matter.
        rounding = 1e-13 * diagonal * payoff
        better = np.where(held, values < payoff - rounding, excess > -rounding) & (payoff > 0)
        if np.array_equal(better, exercised):
            break
        exercised = better
    return values, exercised


def _on_grid(asset, strike, side, maturity, reach, refinement):
    z = _grid(asset, strike, side, maturity, reach, refinement)
    payoff = np.maximum(side * (np.exp(z) - strike), 0)
    jumps = asset.jumps and _jump_generator(asset.jumps, z)
    times = {0, maturity, *asset.times, *(paid[0] for paid in asset.dividends)}
    times = sorted((t for t in times if t <= maturity), reverse=True)
    values, exercised = payoff, payoff < 0
    for end, start in itertools.pairwise(times):
        for time, cash, fraction in asset.dividends:
            if time == end:
                after = np.maximum(np.exp(z) * (1 - fraction) - cash, np.exp(z[0]))
                values = np.maximum(interpolate.CubicSpline(z, values)(np.log(after)), payoff)
        # The second-order backward difference formula, on steps that are short after a kink.
        count = refinement * int(10 + 30 * np.sqrt((end - start) / maturity))
        elapsed = (end - start) * np.linspace(0, 1, count + 1) ** 2
        steps, older = np.diff(elapsed), values
        generator = _generator(asset, (start + end) / 2, z)
        for dt, ratio, t in zip(
            steps, [0, *steps[1:] / steps[:-1]], end - elapsed[1:], strict=True
        ):
            if asset.varies_in_periods:
                generator = _generator(asset, max(t, start + 1e-12), z)
            known = (1 + ratio) * values - ratio**2 / (1 + ratio) * older
            if asset.jumps:
                known += dt * (jumps @ (values + ratio * (values - older)))
            lower, diagonal, upper = (-dt * x for x in generator)
            diagonal += (1 + 2 * ratio) / (1 + ratio)
            older = values
            values, exercised = _solve_with_exercise(
                lower, diagonal, upper, known, payoff, exercised
            )
    origin = np.argmin(np.abs(z - np.log(asset.start)))
    if exercised[origin - 1 : origin + 2].all():
        return np.array([side * (asset.start - strike), side, 0])
    near = slice(origin - 1, origin + 2)
    # These are the scheme's own differences, which keep their order where the cells are unequal.
    half_gamma, delta, value = np.polyfit(np.exp(z[near]) - asset.start, values[near], 2)
    return np.array([value, delta, 2 * half_gamma])


def american(asset, strike, side, maturity, resolution):
    """Return the value, delta and gamma of a call for side 1, or of a put for side -1."""
    # The jump term is a dense matrix, so it affords a grid half as fine.
    refinement = resolution.refinement * (1 if asset.jumps else 2)
    coarse, fine = (
        _on_grid(asset, strike, side, maturity, resolution.reach - 2, k * refinement)
        for k in (1, 2)
    )
    return fine + (fine - coarse) / 3
