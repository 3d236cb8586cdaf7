"""A traced function means what NumPy computes, or is refused. Each one here is run both ways."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import overrides

import twinpath as tp

POINTS = np.r_[np.random.default_rng(1).uniform(-2, 2, (12, 3)), [[0, 1, -1], [1, 1, 0.5]]]
TABLE = pd.DataFrame({"s": [0.5, -1, 1.5], "vol": [0.2, 0.32, 0.17]}).sort_values("s")
NAMES = {
    "np": np,
    "tp": tp,
    "w": np.array([0.5, 2, -1]),
    "A": np.array([[1, 2, 0], [0, -1, 3], [0.5, 0, 1]]),
    "table": TABLE,
    "plain": pd.Series([3.0, 1, 2]),
    "named": pd.Series([3.0, 1, 2], index=["a", "b", "c"]),
    "renamed": pd.Series([5.0, 7, 9], index=["c", "a", "b"]),
    "unsigned": pd.Series([9, 2, 5], dtype=np.uint8),
    "frame": pd.DataFrame(np.arange(9.0).reshape(3, 3), index=[2, 0, 1]),
}
NAMES["w"].flags.writeable = NAMES["A"].flags.writeable = False


def function_of(source):
    """Statements are separated by semicolons, and the last is the result."""
    *statements, result = source.split(";")
    body = "".join(f"    {line.strip()}\n" for line in statements)
    scope = dict(NAMES)
    exec(f"def f(x):\n{body}    return {result}", scope)
    return scope["f"]


def flat(result):
    if isinstance(result, tuple | list):
        return [value for part in result for value in flat(part)]
    return list(np.asarray(result).flat)


def checksum(function):
    """One finite number from a result of any shape, in which NaN and infinities leave a mark."""

    def summed(x):
        total = 0.0
        for i, value in enumerate(flat(function(x))):
            value = np.add(value, 0, dtype=np.float64)
            total = total + np.cos(i) * tp.where(value != value, 777, np.clip(value, -1e4, 1e4))
        return total

    return summed


def by_numpy(function):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [float(checksum(function)(point.copy())) for point in POINTS]


def as_drift(function):
    """One step moves the state to the point, and the next adds the function to x[3]."""
    model = tp.SDE(
        x0=np.zeros(4),
        drift=lambda t, x, eps: [0, 0, 0, np.where(t > 0.5, checksum(function)(x[:3].copy()), 0)],
        diffusion=lambda t, x, eps: np.eye(4, 3),
    )
    noise = np.stack([POINTS, 0 * POINTS], axis=1)
    return tp.simulate(model, 2, steps=2, increments=noise).values[:, -1, 3]


def at_start(payoff, x0):
    size = np.size(x0)
    model = tp.SDE(x0=x0, drift=lambda t, x, eps: x, diffusion=lambda t, x, eps: np.ones((size, 1)))
    return tp.price(model, payoff, 0).value


def as_payoff(function):
    payoff = tp.Terminal(checksum(function))
    return [at_start(payoff, point) for point in POINTS]


def outcome(function, source):
    # NumPy does the arithmetic of booleans in half precision.
    rtol = 2e-3 if re.search(r"[<>] [01]\b(?!\.)", source) else 1e-9
    try:
        expected = by_numpy(function)
    except Exception:
        return "invalid"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = as_drift(function)
    except (TypeError, ValueError):
        return "refused"
    return "agrees" if np.allclose(found, expected, rtol=rtol, atol=rtol) else "differs"


def assert_none_differ(outcomes, fewest_agreeing):
    assert not "; ".join(source for source, found in outcomes.items() if found == "differs")
    assert list(outcomes.values()).count("agrees") >= fewest_agreeing


TRACED = """
np.sum(w * x)
np.min(x / w)
np.mean(np.log(x))
np.prod(np.abs(x)) ** (1 / len(x))
np.log(x)[1] + (x - 1)[-1] + np.exp(x).max()
np.sum([x, x * x])
y = x; y -= 1; x[0]
y = x[0]; y -= 1; x[0] + y
np.sum(x, where=x > 0)
np.prod(x, where=[True, False, True])
np.max(x, where=x < 1, initial=-5) + x.min(initial=0) + np.sum(x, initial=2)
np.sum(A * x, axis=0), (A * x).max(axis=1, keepdims=True), np.sum(A * x), x.sum(keepdims=True)
np.divide(w, x, out=np.zeros_like(x), where=x != 0)
y = x.copy(); np.subtract(x, 1, y); y
y = x + 0; np.log(x, out=y, where=x > 0); y
np.sum(x, dtype=float), np.add(x > 0, x > 1, dtype=np.float64), np.sum(x > 0, dtype=int)
np.cumsum(x), np.cumsum(x > 0), np.maximum.accumulate(x), np.subtract.outer(x, w)
np.sum(x > 0), np.mean(x > 0), sum(x > 0), np.sum([x[0] > 0, x[1] > 0]), np.any(x), np.all(x > -1)
np.mean([x[0] > 0, x[1] > 0]), np.array([x[0] > 0, x[1] > 0]).sum()
1.0 * (x[0] > 0) + (x[1] > 0), (x > 0).astype(float) + (x > 1).astype(int), x.astype(bool)
(x > 0) ^ (x > 1), ~(x > 0) | (x > 1), (x > 0) * (x < 1), np.where(x > 0, 1, 0) & (x < 1)
np.sign(np.log(x)), np.heaviside(np.log(x), 0.5), np.maximum(np.log(x), 0), np.log(x) > 0
np.nan_to_num(np.log(x)), np.nan_to_num(np.log(x), nan=2, neginf=-3), np.fmax(np.log(x), -1)
y = np.log(x); np.nan_to_num(y, copy=False); y
(x * table.vol).to_numpy()[0], np.std(x * named)
np.isnan(np.sqrt(x)), np.isfinite(1 / x), np.isinf(np.log(x))
np.clip(x, 0, np.inf), np.clip(x, -np.inf, w), x.clip(max=1), np.where(x > 0, np.inf, x)
0 * np.log(x[0]), np.array([0, 1, 0]) @ np.sqrt(x)
np.log1p(x), np.hypot(1e200 * x, 1e200) / 1e200, np.hypot(0 * x, 0)
np.std(x), x.var(ddof=1), np.linalg.norm(x), np.ptp(x), np.average(x, weights=w)
np.interp(x, table.s, table.vol), np.interp(x[0], [-1, 0, 1], unsigned)
np.interp(x, unsigned.sort_values(), named, left=-1), np.interp(np.log(x), [0, 1], [1, 1])
1e20 * np.interp(x, [-3, -2, 2, 3], [1, 1e-20, 3e-20, 1]), np.sqrt(np.interp(x, [-1, 0.1, 0.5], [0.3, 0.1, 0]))
np.select([x < -1, x < 1], [w, x], default=4), np.where(named > 1, x, renamed)
x * table.vol, (x * plain)[0], np.sum(x * named), x @ table.vol, sum(x * table.vol)
np.sum(table.vol * x), (table.vol * x)[0], np.sum(named * np.exp(x)), frame @ x
np.sum(named * x + renamed * x), np.max(x * named + named)
""".strip().splitlines()  # noqa: E501


@pytest.mark.parametrize(
    ("source", "route"),
    [
        *((source, as_drift) for source in TRACED),
        # A payoff is traced for each of 32 lengths, so only the short ones are quick.
        *(pytest.param(s, as_payoff, marks=[pytest.mark.slow] * (len(s) > 50)) for s in TRACED),
    ],
)
def test_it_is_traced_and_agrees(source, route):
    function = function_of(source)
    np.testing.assert_allclose(route(function), by_numpy(function), rtol=1e-10, atol=1e-10)


REFUSED = {
    "np.maximum(x[0] - 120, x[1] - 120, 0)": r"np.maximum\(np.maximum\(a, b\), c\)",
    "np.minimum(x[0], x[1], x[2])": "reads the next as out=",
    "np.exp(x[0], x[1])": "takes 1",
    "(x[0] > 0) + (x[1] > 0)": r"\(a > 0\) \| \(b > 0\)",
    "(x[:2] > 0) @ np.stack([x[0] > 1, x[1] > 1])": "two comparisons",
    "np.divide(w, x, out=np.zeros(3), where=x != 0)": "np.where",
    "np.divide(w, x, where=x != 0)": "np.where",
    "np.sum(x, dtype=np.float32)": "leave dtype out",
    "np.sum(x, dtype=int)": "leave the type out",
    "np.multiply(x, 2, dtype=int, casting='unsafe')": "leave dtype out",
    "x[0].astype(np.float32)": "leave the type out",
    "np.max(x, where=x > 0)": "initial",
    "np.max(x > 0, initial=0.5)": "round initial",
    "~np.where(x > 0, 1, 0)": "a == 0",
    "np.where(x > 0, 2, 0) & (x < 1)": "need comparisons",
    "np.diff(x > 0)[0]": "multiply them by 1.0",
    "x[x > 0]": "np.where",
    "y = x.copy(); y[x < 0] = 0; y": "np.where",
    "np.nansum(x)": "np.nansum cannot be traced",
    "np.linalg.solve(A, x)": "np.linalg.solve cannot be traced",
    "np.exp(np.array([x[0], 1.0]))": "np.stack",
    "(x * plain).std()": "ddof",
    "(x * table.vol).cumsum()[0]": "to_numpy",
    "(x * table.vol).copy()[0]": "to_numpy",
    "(x @ frame) * table.vol": "to_numpy",
    "np.interp(x, [0, 1], [0, 1], period=2)": "period",
    "x * np.ma.array(w, mask=[0, 1, 0])": "masked",
    "x[0] * np.timedelta64(1, 'M')": "expected a real number|years",
    "(x * table.vol)[0]": "to_numpy",
    "x * named + renamed": "to_numpy",
    "renamed + x * named": "to_numpy",
    "(x * named) @ renamed": "to_numpy",
    "(x * frame).sum()": "to_numpy",
}


@pytest.mark.filterwarnings("ignore:Passing more than 2 positional")
@pytest.mark.parametrize(("source", "advice"), REFUSED.items())
def test_it_is_refused_with_what_to_write(source, advice):
    with pytest.raises(TypeError, match=advice):
        as_drift(function_of(source))
    with pytest.raises((TypeError, ValueError), match=advice):
        as_payoff(function_of(source))


@pytest.mark.parametrize(
    "source", ["np.sign(np.sqrt(x))", "np.heaviside(np.log(x), 0)", "1 + 0 * np.sqrt(x)"]
)
def test_nan_is_never_hidden(source):
    with pytest.raises(tp.SimulationError):
        at_start(tp.Terminal(function_of(source)), -1)


@pytest.mark.parametrize(
    "source", ["np.mean([np.maximum(x - 1, 0), 1])", "np.dot([1, 2], [x, 5])", "x.sum() + len(x)"]
)
def test_one_component_is_a_number_or_a_vector(source):
    function = function_of(source)
    expected = function(np.array([3.0]) if "len" in source else 3.0)
    assert at_start(tp.Terminal(function), 3) == expected


def test_a_daily_curve_of_five_years_fits():
    days = np.linspace(0, 5, 1261)
    values = np.random.default_rng(1).uniform(0.1, 0.3, len(days))
    payoff = tp.Terminal(lambda x: np.interp(x, days, values))
    assert at_start(payoff, 2.7) == pytest.approx(np.interp(2.7, days, values), rel=1e-12)


def test_every_ufunc_and_method():
    operands = ["x", "np.log(x)", "1 / x", "x[0]"]
    ufuncs = [
        ufunc.__name__
        for ufunc in overrides.get_overridable_numpy_ufuncs()
        if getattr(np, ufunc.__name__, None) is ufunc and ufunc.nout == 1
    ]
    outcomes = {}
    for name in sorted(ufuncs):
        second = ["", ", np.array([1.5, 2, -1])", ", np.sqrt(x)", ", x > 0"]
        calls = [f"np.{name}({a}{b})" for a in operands for b in second]
        if getattr(np, name).nin == 2:
            calls = [call for call in calls if ", " in call]
            calls += [f"np.{name}(x > 0, x < 1)"]
            calls += [
                f"np.{name}.{method}({a})"
                for method in ("reduce", "accumulate")
                for a in ("x", "(A + 2) * x, axis=1")
            ]
        else:
            calls = [call for call in calls if ", " not in call]
        outcomes |= {call: outcome(function_of(call), call) for call in calls}
    assert_none_differ(outcomes, 400)


@pytest.mark.slow
def test_every_function_that_numpy_hands_over():
    arguments = """
        x | x[0] | x, x * x | x, w | w, x | w, x[0] | x, 1 | x, 3 | x, [0, 2] | [x, x * x]
        | A * x | A * x, x | A * x, 0, 1 | x[0], x[1] | np.log(x) | x > 0 | x > 0, x > 1
        | w, x > 0 | [x > 0, x > 1]
    """
    # These read or write files, leave memory unset, or describe storage rather than values.
    unsuited = ("save", "load", "from", "empty", "share", "copyto", "put", "place", "fill")
    outcomes = {}
    for function in overrides.get_overridable_numpy_array_functions():
        if any(word in function.__name__ for word in unsuited):
            continue
        for given in map(str.strip, arguments.split("|")):
            make = function_of(f"[{given}]")
            outcomes[f"{function.__module__}.{function.__name__}({given})"] = outcome(
                lambda x, function=function, make=make: function(*make(x)), given
            )
    assert_none_differ(outcomes, 600)


def random_source(random, depth):
    """An expression whose value is a vector of three, with NumPy's options and pandas operands."""
    if depth == 0:
        return random.choice(["x", "x[::-1]", "(x * w)", "(x - 0.5)", "(x > 0.1)"])
    forms = """
        ({} + {}) ; ({} - {}) ; ({} * {}) ; ({} / (2 + abs({}))) ; np.maximum({}, {}) ; ({} > 0.3)
        ; (({} > 0.3) & ({} < 0.7)) ; np.where({} > 0.3, {}, {}) ; np.log(1.0 * {} + 0.7)
        ; np.sign({} - 0.31) ; np.tanh(1.0 * {}) ; np.clip({}, -0.6, np.inf) ; np.nan_to_num({})
        ; ({} * np.sum({}, where={} > 0.3)) ; ({} - np.mean({})) ; np.cumsum({}) ; (A @ {})
        ; ({} + np.max({}, keepdims=True, initial=0.2)) ; np.multiply({}, {}, dtype=float)
        ; np.divide({}, 1.7 + {}, out=1.0 * {}, where=x > 0.2) ; np.roll({}, 1)
        ; np.interp({}, table.s, table.vol) ; np.interp({}, [-1, 0, 1], unsigned)
        ; ({} * table.vol) ; ({} + plain) ; np.where(w > 0, {}, named) ; ({}[0] * {})
        ; np.stack([{}, {}]).min(axis=0) ; np.fmin({}, {}) ; {}.astype(float)
    """
    form = random.choice(forms.split(";")).strip()
    return form.format(*(random_source(random, random.integers(depth)) for _ in range(3)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_compositions(seed):
    random = np.random.default_rng(seed)
    sources = [random_source(random, 4) for _ in range(150)]
    assert_none_differ({source: outcome(function_of(source), source) for source in sources}, 100)


def test_a_table_from_a_sorted_frame_prices_as_its_arrays():
    frame = pd.DataFrame({"s": [100, 70, 130], "vol": [0.20, 0.32, 0.17]}).sort_values("s")
    model = tp.SDE(
        x0=100,
        drift=lambda t, x, eps: 0,
        diffusion=lambda t, x, eps: np.interp(x, frame.s, frame.vol) * x,
    )
    result = tp.price(model, tp.Call(100), 1, tol=5e-3, seed=1)
    assert abs(result.value - 8.28) <= 4 * result.rmse + 5e-3 <= 0.025
