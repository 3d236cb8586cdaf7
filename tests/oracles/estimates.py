"""A value or a derivative, with an estimate of its own error."""

from typing import NamedTuple

from oracles.induction import COARSE, FINE


class Estimate(NamedTuple):
    value: float
    error: float


def estimate(solve, spot_order=0, input_order=0, scale=1):
    """Differentiate `solve(move, resolution)` in the start, and by `move` of one other input.

    `scale` is a move of that input over which the value changes much. The error is the gap to a
    solution that is coarser in every way: degree, time steps, domain and bump.
    """
    stencil = [{0: 1}, {-1: -0.5, 1: 0.5}, {-1: 1, 0: -2, 1: 1}][input_order]

    def at(resolution):
        bump = scale * resolution.bump * (5 if input_order == 2 else 1)
        terms = (w * solve(k * bump, resolution)[spot_order] for k, w in stencil.items())
        return float(sum(terms) / bump**input_order)

    value = at(FINE)
    return Estimate(value, abs(value - at(COARSE)))
