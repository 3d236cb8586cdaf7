"""Traced functions against NumPy, and what cannot be traced."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

import twinpath as tp
from support import BS, HESTON

POINTS = np.random.default_rng(1).uniform(-3, 3, (70, 2))


def traced(function, points=POINTS):
    """Evaluate on the compiled path: one step moves x to the point, and the next adds f to x[2]."""
    model = tp.SDE(
        x0=[0, 0, 0],
        drift=lambda t, x, eps: [0, 0, np.where(t > 0.5, function(x[:2]), 0)],
        diffusion=lambda t, x, eps: np.eye(3, 2),
    )
    noise = np.stack([points, 0 * points], axis=1)
    return tp.simulate(model, 2, steps=2, increments=noise).values[:, -1, 2]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[0] ** 3 - x[1] ** -2 + 2 ** x[0] + abs(x[0]) ** x[1] + abs(x[1]) ** 0.5,
        lambda x: np.where((x[0] > 0) & ~(x[1] >= 1) | (x[0] == x[1]), np.log(abs(x[0])), -1),
        lambda x: tp.where(x[0] <= x[1], 1, x[1]) + (x[0] != 1) * np.sign(x[1]),
        lambda x: np.exp(x).sum() + np.maximum(x, 0.5).prod() + np.max(x) + np.mean(x),
        lambda x: np.array([[1, 2], [3, 4]]) @ x @ np.sin(x) + np.dot(x, x) + np.linalg.norm(x),
        lambda x: np.clip(x[0], -1, 1) + np.clip(x, 0, None)[1] + np.square(x[1]) * np.float64(2),
        lambda x: np.tanh(np.array([x[0], x[1]]))[1] + np.tan(x[0] / 3) + sum(x),
        lambda x: np.sin(1e7 * x[0]) + np.cos(1e5 * x[1]),
    ],
)
def test_numpy_idioms(function):
    np.testing.assert_allclose(
        traced(function), [function(point) for point in POINTS], rtol=1e-12, atol=1e-14
    )


OF_ONE_NUMBER = [
    lambda x: (x > 0.3) + 2.0 * (x >= -1) + 4.0 * (x < 1) + 8.0 * (x <= 2) + 16.0 * (1 > x * x),  # noqa: SIM300
    lambda x: np.where((x > 0) & (x != 1) | (x == -1), np.sign(x), np.heaviside(x + 1, 0.5)),
    lambda x: np.clip(x, a_min=-1, a_max=1) + np.hypot(x, 2) + np.log2(abs(x)) * np.log10(x * x),
    lambda x: np.sinh(x) + np.cosh(x) + np.exp2(x) + np.expm1(x) + np.log1p(abs(x)),
    lambda x: 1e12 * (np.sinh(1e-12 * x) + np.expm1(1e-12 * x) + np.log1p(1e-12 * x)),
    lambda x: np.interp(x, [-2, 0, 0.5, 2], [1, 3, -1, 2]) + np.interp(x, [0], [5], -1, right=7),
    lambda x: np.interp(x * x, [1, 4], [np.interp(x, [-1, 1], row) for row in ([1, 2], [5, 3])]),
    lambda x: np.select([x < -1, x < 1], [x, 2 * x], default=4) + (x > 1).astype(float),
]


@pytest.mark.parametrize("function", OF_ONE_NUMBER)
def test_every_kind_of_state_takes_every_function(function):
    """A component of a vector, a scalar state and a payoff's state are three classes."""
    points = POINTS[:12]
    expected = [function(x) for x in points[:, 0]]
    np.testing.assert_allclose(traced(lambda x: function(x[0]), points), expected, rtol=1e-12)
    for x0, value in zip(points[:, 0], expected, strict=True):
        model = tp.SDE(x0=x0, drift=lambda t, x, eps: function(x), diffusion=lambda t, x, eps: 0)
        paths = tp.simulate(model, 1, steps=1, paths=1, scheme=tp.Euler())
        assert paths.values[0, 1, 0] == pytest.approx(x0 + value)
        assert tp.price(model, tp.Terminal(function), 0).value == pytest.approx(value)


UNARY = [np.negative, np.exp, np.log, np.sqrt, np.sin, np.cos, np.tanh, np.abs]
BINARY = [np.add, np.subtract, np.multiply, np.divide, np.power, np.maximum, np.minimum]
LEAVES = st.one_of(st.sampled_from(["x", "y"]), st.sampled_from([-2.0, -0.3, 0.5, 1.0, 1.7, 3.0]))
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.tuples(st.sampled_from(UNARY), inner)
        | st.tuples(st.sampled_from(BINARY), inner, inner)
        | st.tuples(st.just(lambda a, b, c: np.where(a < 0.123, b, c)), inner, inner, inner)
    ),
    max_leaves=12,
)


def apply(tree, x):
    if isinstance(tree, tuple):
        return tree[0](*(apply(branch, x) for branch in tree[1:]))
    return x["xy".index(tree)] if isinstance(tree, str) else tree + 0 * x[0]


@settings(max_examples=400)
@given(TREES)
def test_random_expressions(tree):
    with np.errstate(all="ignore"):
        expected, nearby = (apply(tree, POINTS.T * factor) for factor in (1, 1 + 1e-9))
        # Where the function is this sensitive, rounding decides its value.
        steady = (np.abs(nearby - expected) < 1e-5 * np.abs(expected)) & (np.abs(expected) < 1e30)
    assume(steady.any())
    np.testing.assert_allclose(
        traced(lambda x: apply(tree, x), POINTS[steady]), expected[steady], rtol=1e-8, atol=1e-12
    )


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        np.log,
        np.sqrt,
        np.sin,
        np.cos,
        np.tanh,
        np.abs,
        lambda x: 1 / x,
        lambda x: x**1.7,
        lambda x: x**x,
        lambda x: np.maximum(x, 1) * np.minimum(x, 2) ** 2,
    ],
)
def test_milsteins_derivatives(function):
    model = tp.SDE(x0=1.3, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: function(x))
    moved = tp.simulate(model, 1, steps=1, increments=[[[0.0]]], scheme=tp.Milstein()).values[
        0, 1, 0
    ]
    derivative = (function(1.3 + 1e-6) - function(1.3 - 1e-6)) / 2e-6
    assert moved == pytest.approx(1.3 - function(1.3) * derivative / 2, abs=1e-8)


def test_components_that_swap_do_not_overwrite_each_other():
    model = tp.SDE(
        x0=[1, 2],
        drift=lambda t, x, eps: [x[1] - x[0], x[0] - x[1]],
        diffusion=lambda t, x, eps: [[0], [0]],
    )
    paths = tp.simulate(model, 1, steps=1, paths=1, scheme=tp.Euler())
    assert paths.values[0, 1].tolist() == [2, 1]


def fill_floats(x):
    out = np.zeros(2)
    out[0] = x[0]
    return out


@pytest.mark.parametrize(
    ("drift", "error", "advice"),
    [
        (lambda x: [x[0] if x[0] > 0 else 0, 0], TypeError, "np.where"),
        (lambda x: [max(x[0], 0), 0], TypeError, "np.maximum"),
        (lambda x: [0 < x[0] < 1, 0], TypeError, "&"),
        (lambda x: x if (x > 0).all() else -x, TypeError, "drift"),
        (lambda x: [math.exp(x[0]), 0], TypeError, "np.exp"),
        (fill_floats, TypeError, "return a list"),
        (np.arctan, TypeError, "np.arctan cannot be traced"),
        (lambda x: np.interp(x, [1, 0], [1, 2]), TypeError, "rising points"),
        (lambda x: [[1, 2][int(x[0])], 0], TypeError, "np.interp"),
        (lambda x: [CubicSpline([0, 1, 2], [1, 3, 2])(x[0]), 0], TypeError, "drift.*np.interp"),
        (lambda x: x[0], ValueError, "must return 2 values"),
        (lambda x: [x[2], 0], ValueError, "component"),
        (lambda x: [None, 0], TypeError, "must return numbers"),
        (lambda x: [np.nan * x[0], 0], ValueError, "finite"),
        (lambda x: [sum(np.sin(x[0] + i) for i in range(4000)), 0], ValueError, "limit is 10000"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(drift, error, advice):
    with pytest.raises(error, match=advice):
        tp.SDE(x0=[1, 2], drift=lambda t, x, eps: drift(x), diffusion=lambda t, x, eps: np.eye(2))


@pytest.mark.parametrize("diffusion", [[1, 1], [[1, 0]], 1, [[], []]])
def test_a_diffusion_of_the_wrong_shape(diffusion):
    with pytest.raises(ValueError, match="diffusion must return 2 rows"):
        tp.SDE(x0=[1, 2], drift=lambda t, x, eps: x, diffusion=lambda t, x, eps: diffusion)


def test_a_function_with_the_wrong_arguments_is_told_the_right_ones():
    with pytest.raises(TypeError, match=r"drift\(t, x, eps\)"):
        tp.SDE(x0=1, drift=lambda t, x: x, diffusion=lambda t, x, eps: 1)


def unpack(x):
    asset, variance = x
    return asset * variance


@pytest.mark.parametrize(
    ("model", "function", "expected"),
    [
        (HESTON, unpack, 4),
        (HESTON, lambda x: x[-1], 0.04),
        (HESTON, np.sum, 100.04),
        (HESTON, np.mean, 50.02),
        (HESTON, lambda x: np.dot(x, x), 10000.0016),
        (HESTON, lambda x: x.max(), 100),
        (HESTON, lambda x: sum(x) / len(x), 50.02),
        (HESTON, lambda x: (x > 1).sum() + 2 * np.all(x > 0) + 4 * np.any(x > 200), 3),
        (BS, lambda x: x - 1, 99),
        (BS, lambda x: x[0] - 1, 99),
        (BS, lambda x: 7, 7),
    ],
)
def test_a_payoff_may_use_the_state_in_any_way(model, function, expected):
    assert tp.price(model, tp.Terminal(function), 0).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "function"), [(BS, unpack), (HESTON, lambda x: x[2]), (HESTON, lambda x: x - 1)]
)
def test_a_payoff_for_another_dimension_is_refused(model, function):
    with pytest.raises(ValueError, match="does not suit"):
        tp.price(model, tp.Terminal(function), 1)


def test_a_payoff_cannot_branch():
    with pytest.raises(TypeError, match=r"np\.where"):
        tp.Terminal(lambda x: 1 if x[0] > 100 else 0)


NODES = st.lists(
    st.tuples(
        st.sampled_from(["constant", "input", "add", "exp", "where", "multiply_add", ""])
    ).flatmap(
        lambda name: st.lists(st.integers(-1, 4) | st.just(2**70), max_size=4).map(
            lambda rest: (*name, *rest)
        )
    ),
    max_size=5,
)


@settings(max_examples=500)
@given(NODES, st.lists(st.integers(-1, 5), max_size=2))
def test_a_malformed_program_is_refused(nodes, outputs):
    arities = {"constant": 1, "input": 1, "add": 2, "exp": 1, "where": 3}

    def is_sound(index, name, *operands):
        limit = {"constant": math.inf, "input": 1}.get(name, index)
        return len(operands) == arities.get(name) and all(
            name == "constant" or 0 <= k < limit for k in operands
        )

    def use():
        return tp.Terminal([tp.Formula(nodes, outputs)])._encoded(tp.BlackScholes(spot=1, sigma=1))

    if (
        len(outputs) == 1
        and 0 <= outputs[0] < len(nodes)
        and all(is_sound(i, *node) for i, node in enumerate(nodes))
    ):
        assert use()["outputs"] == outputs
    else:
        with pytest.raises(ValueError, match=r"malformed|must|reads|suit"):
            use()
