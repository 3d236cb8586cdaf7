"""Backward induction from date to date, each period on a mesh of its own.

Every public function here returns a value and its first two derivatives in the starting state.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize

from oracles.contracts import Contract, Event, payment
from oracles.elements import Feature, Mesh, graded_edges
from oracles.processes import Undiscounted


class Resolution(NamedTuple):
    degree: int
    # The fewest time steps in a period.
    steps: int
    # How many standard deviations a mesh covers.
    reach: float
    # The relative size of a bump, and the refinement of an American option's grid.
    bump: float
    refinement: int


COARSE, FINE = Resolution(10, 10, 7, 2e-3, 1), Resolution(12, 14, 8, 1e-3, 2)


@dataclass(frozen=True)
class _Value:
    """A function of z, with the places where it bends and the variance that has smoothed each."""

    function: object
    bends: list


def _sign_changes(gain, z):
    """Return the roots of each row of `gain`, but for those that rounding makes."""
    values = gain(z)
    changes = (values[:, 1:] * values[:, :-1] < 0) & (np.abs(np.diff(values)) > 1e-7)
    return [
        optimize.brentq(lambda x, row=row: gain(np.array([x]))[row, 0], z[i], z[i + 1], xtol=1e-11)
        for row, i in np.argwhere(changes)
    ]


def _before_event(process, event, value, domain):
    state = process.coordinate.state
    kinks = [process.coordinate.of(level) for level in event.levels if np.isfinite(level)]
    if event.gain:
        z = np.linspace(*domain, 400)
        kinks += _sign_changes(lambda z: event.gain(state(z), value.function(z)), z)
    bends = value.bends + [(z, 0) for z in kinks]
    return _Value(lambda z: event.rule(state(z), value.function(z)), bends)


def _within_barriers(contract, barriers, value):
    def function(z):
        return np.where((z <= barriers[0]) | (z >= barriers[1]), contract.rebate, value.function(z))

    return _Value(function, value.bends + [(z, 0) for z in barriers if np.isfinite(z)])


def _before_dividend(process, cash, fraction, value):
    def moved(z, variance):
        paid_from = np.exp(z) + cash
        return np.log(paid_from / (1 - fraction)), variance * (np.exp(z) / paid_from) ** 2

    def function(z):
        return value.function(process.coordinate.of(np.exp(z) * (1 - fraction) - cash))

    bends = [*value.bends, *((z, 0) for z in process.knots), *[(-np.inf, 0)] * bool(cash)]
    return _Value(function, [moved(*bend) for bend in bends])


def _roll_back(process, contract, barriers, value, start, end, resolution):
    duration, middle = end - start, (start + end) / 2
    low, high = process.domain(end, resolution.reach)
    absorbs = (barriers[0] >= low, barriers[1] <= high)
    low, high = max(low, barriers[0]), min(high, barriers[1])

    # Over the period a bend moves against the drift, and widens.
    origin = process.coordinate.of(process.start)
    places, variances = np.array([(origin, 0), *value.bends]).T
    a, b, _ = process.coefficients(middle, places.clip(low, high))
    moved, widened = places - b * duration, variances + 2 * a * duration
    widths = np.sqrt(variances + a * duration)
    features = list(zip(np.minimum(places, moved), np.maximum(places, moved), widths, strict=True))
    features[0] = Feature(origin, origin, np.sqrt(2 * a[0] * end))
    # The mesh must also resolve the value that it is given, which a short period leaves sharp.
    features += [Feature(z, z, np.sqrt(variance)) for z, variance in value.bends if variance]
    for barrier in np.compress(absorbs, barriers):
        # A drift presses the value into a boundary layer.
        spread, drift, _ = process.coefficients(middle, np.array(barrier))
        layer = min(np.sqrt(spread * duration), 2 * spread / (abs(drift) + 1e-12))
        features.append(Feature(barrier, barrier, layer))
    fixed = [*places[1:][variances[1:] == 0], *process.knots]
    mesh = Mesh(graded_edges(low, high, fixed, features, process.spacing), resolution.degree)

    values = mesh.project(value.function)
    values[np.compress(absorbs, [0, -1])] = contract.rebate
    jumps = process.jumps and mesh.jump_generator(process.jumps)
    # A step carries a bend only a fraction of its width, and expects under one jump.
    effort = np.max(np.abs(b) * np.sqrt(duration / a)) / 4
    effort += duration * process.jumps.intensity / 8 if process.jumps else 0
    steps = 2 * int(resolution.steps * (1 + min(effort, 30)) / 2)
    dt = duration / steps
    if process.varies_in_periods:
        # Blanes and Moan's commutator-free Magnus method has order 4, with two exponentials a step.
        for t in end - dt * np.arange(1, steps, 2):
            later, earlier = (
                process.coefficients(t + side * dt / 3**0.5, mesh.points) for side in (1, -1)
            )
            for weight in (0.5 + 3**-0.5, 0.5 - 3**-0.5):
                mixed = [weight * x + (1 - weight) * y for x, y in zip(later, earlier, strict=True)]
                values = mesh.stepper(*mixed, jumps, absorbs, dt)(values)
    else:
        step = mesh.stepper(*process.coefficients(middle, mesh.points), jumps, absorbs, dt)
        for _ in range(steps):
            values = step(values)
    bends = [(z, v) for z, v in zip(moved[1:], widened[1:], strict=True) if low - 1 < z < high + 1]
    return _Value(mesh.function(values), bends)


def _value_at(process, contract, resolution, today):
    maturity = max(event.time for event in contract.events)
    times = [today, *process.times, *(paid[0] for paid in process.dividends)]
    times = {*times, *(event.time for event in contract.events)}
    times = sorted((t for t in times if today <= t <= maturity), reverse=True)
    levels = (contract.lower, contract.upper)
    barriers = [process.coordinate.of(x) if np.isfinite(x) else x for x in levels]
    value = _Value(lambda z: np.zeros((contract.states, len(z))), [])
    for end, start in itertools.pairwise(times):
        for event in reversed([event for event in contract.events if event.time == end]):
            domain = event.gain and process.domain(end, resolution.reach)
            value = _before_event(process, event, value, domain)
        value = _within_barriers(contract, barriers, value)
        # A dividend comes before anything that observes its date.
        for time, cash, fraction in process.dividends:
            if time == end:
                value = _before_dividend(process, cash, fraction, value)
        value = _roll_back(process, contract, barriers, value, start, end, resolution)
    return value


def induct(process, contract, resolution):
    """Value a `Contract` whose events all lie after today, from a start between its barriers."""
    value = _value_at(process, contract, resolution, process.today)
    origin = np.array([process.coordinate.of(process.start)])
    price, slope, curvature = (value.function(origin, order)[0, 0] for order in range(3))
    # The chain rule turns derivatives in z into derivatives in the state.
    scale, bend = process.coordinate.slope(origin[0]), process.coordinate.curvature(origin[0])
    return np.array([price, slope / scale, (curvature - slope * bend / scale) / scale**2])


def switched(process, untouched, touched, lower, upper, resolution):
    """Value a contract that is `touched` if a barrier is ever touched, and else `untouched`.

    The two may differ only in what they pay at maturity.
    """
    surviving = [replace(x, lower=lower, upper=upper) for x in (untouched, touched)]
    kept, lost = (induct(process, contract, resolution) for contract in surviving)
    return induct(process, touched, resolution) + kept - lost


def beyond_extreme(process, strike, side, maturity, resolution):
    """Value max(side * (extreme - strike), 0), on the maximum for side 1 and the minimum for -1.

    It is the integral, over the levels beyond the strike, of the discounted chance of a touch. The
    strike is at or beyond the start, and the second derivative holds only if it is beyond.
    """
    discount = induct(process, Contract([payment(maturity, np.ones_like)]), resolution)[0]
    # One less the chance of no touch would lose the far levels to rounding.
    touch = Contract([payment(maturity, np.zeros_like)], rebate=1)
    first = process.coordinate.of(strike)
    length = max(side * (process.domain(maturity, resolution.reach - 1)[side > 0] - first), 0)
    nodes, weights = legendre.leggauss(3 * resolution.degree)
    total = np.zeros(3)
    # Squaring puts more nodes near the strike, where the chance falls fastest.
    for u, weight in zip((nodes + 1) / 2, weights, strict=True):
        z = first + side * length * u**2
        barrier = {"upper" if side > 0 else "lower": process.coordinate.state(z)}
        chance = induct(Undiscounted(process), replace(touch, **barrier), resolution)
        total += weight * u * length * process.coordinate.slope(z) * chance
    return discount * total


def on_ratio(process, reset, last, resolution, in_asset=False):
    """Value the payment `last` of the ratio of its date's asset to that at `reset`.

    With `in_asset` it is paid in units of the asset at `reset`, as a forward start is.
    """

    def worth_at_reset(fixings):
        """Each fixing is a state of one contract."""
        levels = np.outer(fixings, last.levels).ravel()
        event = Event(last.time, lambda s, after: last.rule(s / fixings[:, None], after), levels)
        value = _value_at(process, Contract([event], len(fixings)), resolution, reset)
        return np.diag(value.function(np.log(fixings)))

    if len(process.knots):
        # The worth is smooth between the surface's knots, so a few nodes on each element serve.
        low, high = process.domain(reset, resolution.reach - 1)
        a, _, _ = process.coefficients(last.time, process.knots)
        widths = np.sqrt(2 * a * (last.time - reset))
        features = []
        for knot, width in zip(process.knots, widths, strict=True):
            crossings = [knot, *(knot - np.log(last.levels))]
            features.append(Feature(min(crossings), max(crossings), width))
        edges = graded_edges(low, high, process.knots, features, lambda z: np.inf)
        mesh = Mesh(edges, resolution.degree - 4)
        pieces = np.concatenate([worth_at_reset(np.exp(z)) for z in mesh.points])
        worth = mesh.function(mesh.project(lambda _: pieces[None]))
    else:
        constant = worth_at_reset(np.array([process.start], float))
        worth = lambda z: np.full((1, len(z)), constant)  # noqa: E731
    assert not any(cash for _, cash, _ in process.dividends), "the asset could be 0 at the reset"
    paid = payment(reset, lambda s: worth(np.log(s)) * s**in_asset)
    return induct(process, Contract([paid]), resolution)
