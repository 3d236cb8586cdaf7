"""One period of a pricing equation, by spectral elements in space and Padé steps in time.

A value is a polynomial on each element of a mesh, held at Gauss-Lobatto nodes. Every kink and jump
of the data lies on an edge, so the error falls exponentially with the degree.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import linalg, signal, special
from scipy.linalg import lapack


class Feature(NamedTuple):
    """A range of z in which a value bends over the given width."""

    low: float
    high: float
    width: float


def graded_edges(low, high, fixed, features, spacing, refinement=1):
    """Return edges that include `fixed`, are two widths apart at a feature, and widen from it."""
    starts, ends, widths = np.array(features).T[:, :, None]
    ladder = widths * 2.0 ** np.arange(-1, 9)
    fixed = np.unique([low, high, *(z for z in fixed if low + 1e-9 < z < high - 1e-9)])
    fixed = fixed[np.diff(fixed, prepend=-np.inf) > 1e-9]
    probes = [np.linspace(low, high, 100), fixed, starts, ends, starts - ladder, ends + ladder]
    z = np.unique(np.concatenate(probes, axis=None).clip(low, high))
    distances = np.maximum(np.maximum(starts - z, z - ends), 0)
    density = 1 / np.minimum((2 * widths + 0.5 * distances).min(axis=0), spacing(z))
    counted = np.append(0, np.cumsum(np.diff(z) * (density[1:] + density[:-1]) / 2))
    marks = np.interp(fixed, z, counted)
    counts = np.append(0, np.cumsum(refinement * np.ceil(np.diff(marks)).astype(int)))
    return np.interp(np.interp(np.arange(counts[-1] + 1), counts, marks), counted, z)


@functools.cache
def _reference_element(degree):
    """Return the nodes on [-1, 1], their weights, and the maps to coefficients and to slopes."""
    top = legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1], top.deriv().roots(), [1]])
    weights = 2 / (degree * (degree + 1) * top(nodes) ** 2)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    slopes = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(to_coefficients)
    return nodes, weights, to_coefficients, slopes


@dataclass(frozen=True)
class Piecewise:
    """A Chebyshev series for each state of the contract and each element, constant outside."""

    edges: np.ndarray
    coefficients: np.ndarray

    def __call__(self, z, derivative=0):
        index = np.searchsorted(self.edges[1:-1], z)
        left, half = self.edges[index], np.diff(self.edges)[index] / 2
        series = self.coefficients[:, index]
        if derivative:
            series = chebyshev.chebder(series, derivative, axis=-1)
        angles = np.arccos(np.clip((z - left) / half - 1, -1, 1))
        terms = np.cos(angles[..., None] * np.arange(series.shape[-1]))
        return (series * terms).sum(axis=-1) / half**derivative


# The (3, 4) Padé approximant of exp has order 7, and damps stiff modes. Its poles come in conjugate
# pairs, so the upper two serve.
_residues, _poles, _ = signal.residue([4, 60, 360, 840], [1, -16, 120, -480, 840])
_PADE = [(2 * r, p) for r, p in zip(_residues, _poles, strict=True) if p.imag > 0]


class Mesh:
    def __init__(self, edges, degree):
        self.edges, self.degree = edges, degree
        nodes, weights, self._to_coefficients, self._slopes = _reference_element(degree)
        self._halves = np.diff(edges)[:, None] / 2
        # Each element's own nodes and weights, and their places in the mesh's list of nodes.
        self.points = edges[:-1, None] + self._halves * (nodes + 1)
        self._weights = self._halves * weights
        self._places = degree * np.arange(len(edges) - 1)[:, None] + np.arange(degree + 1)
        self._mass = np.bincount(self._places.ravel(), self._weights.ravel())
        self._nodes = np.append(self.points[:, :-1], edges[-1])

    def project(self, function):
        """Return a column of nodal values for each state. An edge averages its two limits."""
        inside = self.points.copy()
        inside[:, [0, -1]] += [1e-13, -1e-13] * (1 + np.abs(inside[:, [0, -1]]))
        weighted = function(inside.ravel()) * self._weights.ravel()
        return (np.array([np.bincount(self._places.ravel(), w) for w in weighted]) / self._mass).T

    def function(self, values):
        return Piecewise(self.edges, values.T[:, self._places] @ self._to_coefficients.T)

    def jump_generator(self, jumps):
        """Return the dense matrix of the jump term. A jump off the mesh takes the end's value."""
        sizes = (self._nodes - self._nodes[:, None] - jumps.mean) / jumps.std
        matrix = np.exp(-(sizes**2) / 2) * (np.abs(sizes) < 20) * self._mass
        matrix /= jumps.std * np.sqrt(2 * np.pi)
        matrix[:, 0] += special.ndtr(sizes[:, 0])
        matrix[:, -1] += special.ndtr(-sizes[:, -1])
        return jumps.intensity * (matrix - np.diag(matrix.sum(axis=1)))

    def _local_generators(self, a, b, rate, absorbs):
        """Galerkin's form, integrated by parts twice so that `a` is never differentiated."""
        slopes = self._slopes / self._halves[:, :, None]
        local = a[:, :, None] * (slopes @ slopes) + b[:, :, None] * slopes
        local *= self._weights[:, :, None]
        local[:, 0] += a[:, :1] * slopes[:, 0]
        local[:, -1] -= a[:, -1:] * slopes[:, -1]
        # A far end reflects, unless the drift leaves by it. Then its value is only discounted.
        for end, outward in [(0, -1), (-1, 1)]:
            local[end, end] *= outward * b[end, end] <= 0
        local -= rate * self._weights[:, :, None] * np.eye(self.degree + 1)
        for end in (0, -1):
            local[end, end] *= not absorbs[end]
        return local / self._mass[self._places][:, :, None]

    def stepper(self, a, b, rate, jump_generator, absorbs, dt):
        """Return the map that takes nodal values back by `dt`. An absorbing end keeps its value."""
        local = dt * self._local_generators(a, b, rate, absorbs).ravel()
        rows, columns = self._places[:, :, None], self._places[:, None, :]
        size, band = len(self._mass), self.degree
        if jump_generator is None:
            places = columns * (3 * band + 1) + 2 * band + rows - columns
            matrix = np.bincount(places.ravel(), local, size * (3 * band + 1)).reshape(size, -1).T
            solvers = [_banded_solver(matrix, band, pole) for _, pole in _PADE]
        else:
            matrix = np.bincount((rows * size + columns).ravel(), local).reshape(size, size)
            moving = slice(int(absorbs[0]), size - int(absorbs[1]))
            matrix[moving] += dt * jump_generator[moving]
            solvers = [_dense_solver(matrix, pole) for _, pole in _PADE]
        pairs = list(zip(_PADE, solvers, strict=True))
        return lambda values: sum((residue * solve(values)).real for (residue, _), solve in pairs)


def _banded_solver(matrix, band, shift):
    shifted = matrix.astype(complex)
    shifted[2 * band] -= shift
    factors, pivots, _ = lapack.zgbtrf(shifted, band, band, overwrite_ab=True)
    return lambda values: lapack.zgbtrs(factors, band, band, values, pivots)[0]


def _dense_solver(matrix, shift):
    factors = linalg.lu_factor(matrix - shift * np.eye(len(matrix)), check_finite=False)
    return lambda values: linalg.lu_solve(factors, values, check_finite=False)
