"""Models, assertions and subprocesses that many tests share."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import twinpath as tp
from cases.workloads import HESTON, PAPER, PAPER_CEV  # noqa: F401 (for the tests)

ROOT = Path(__file__).parents[1]
COMPILERS = [name for name in ("g++", "clang++") if shutil.which(name)] or ["c++"]
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]
JUMPS = {"jump_intensity": 2.0, "jump_mean": -0.1, "jump_std": 0.15}
BS = tp.BlackScholes(spot=100, sigma=0.2, rate=0.05)
CEV = tp.CEV(spot=100, sigma=2.5, beta=0.5, rate=0.03, dividend=0.01)
SABR = tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.2, rho=-0.6)
MERTON = tp.Merton(spot=100, sigma=0.2, rate=0.05, **JUMPS)
BATES = tp.Bates(**vars(HESTON), **JUMPS)
LSV = tp.LocalStochasticVol(
    **vars(replace(HESTON, v0=0.25, theta=0.25)), beta=0.8, gamma=0.7, **JUMPS
)
MODELS = [BS, CEV, SABR, PAPER_CEV, HESTON, MERTON, BATES, LSV]
CALL = tp.Call(100)
SKEW = tp.Surface([0.5], [80, 120], [[0.25, 0.18]])
QUOTES = tp.Quotes(maturity=1, strike=[90, 100, 110], implied_vol=[0.23, 0.21, 0.195])
PAPER_CALL = 15.7968


def name_of(value):
    return type(value).__name__ if hasattr(value, "to_dict") else None


def numbers_of(value):
    """Return the fields of a model that are plain numbers, as those of its C++ struct are."""
    return {name: held for name, held in vars(value).items() if name != "leverage"}


def assert_agrees(result, expected, tol, uncertainty=0.0):
    """The error bar is as tight as was asked, and the truth lies within four of them."""
    assert result.converged
    assert np.all(result.rmse <= tol)
    slack = 4 * result.rmse + uncertainty + 1e-12 * np.abs(expected)
    assert np.all(np.abs(result.value - expected) <= slack), result


def unrecognised(cash_flows):
    """A `Product` with the same cash flows, in a form that no built-in payoff is found in."""

    def disguised(path):
        for time, amount in cash_flows(path):
            yield time, amount + 1e-300 * np.tanh(path(time))

    return tp.Product(disguised)


def assert_greek(greek, expected, rtol, floor=0.0):
    """The error bar is within rtol of the largest entry, or the floor, and it covers the truth."""
    size = np.nanmax(np.abs([greek.value, np.broadcast_to(expected, np.shape(greek.value))]))
    known = np.where(np.isnan(expected), greek.value, expected)
    assert_agrees(greek, known, max(rtol * size, floor), 1e-5 * size + 1e-3 * floor)


def check_price(model, payoff, expected, tol, *, maturity=1, uncertainty=0.0, **options):
    result = tp.price(model, payoff, maturity, tol=tol, seed=1, **options)
    assert_agrees(result, expected, tol, uncertainty)
    return result


def assert_mean(samples, expected, most_error):
    error = samples.std() / np.sqrt(samples.size)
    assert error <= most_error
    assert abs(samples.mean() - expected) <= 4 * error


def without_times(fields):
    """Return what `to_dict` gave, less the one field that differs from run to run."""
    if not isinstance(fields, dict):
        return fields
    return {name: without_times(held) for name, held in fields.items() if name != "seconds"}


def assert_same_bits(one, other):
    assert without_times(one.to_dict()) == without_times(other.to_dict())


def slope(x, y):
    return np.polyfit(np.log(x), np.log(np.abs(y)), 1)[0]


def increments(paths, steps, noises, maturity=1):
    return np.random.default_rng(1).normal(0, np.sqrt(maturity / steps), (paths, steps, noises))


def final_states(model, scheme, *, steps, paths, maturity=1):
    """Return a row for each path."""
    options = {"steps": steps, "paths": paths, "scheme": scheme, "times": [maturity], "seed": 1}
    return tp.simulate(model, maturity, **options).values[:, 0]


def run(*command, timeout=900, cwd=None, **environment):
    """Return what a command prints. Tools installed beside this Python are on its path."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
        env={**os.environ, "PATH": path, **environment},
        check=False,
    )
    if done.returncode != 0:
        raise RuntimeError(f"{command} failed:\n{done.stdout}\n{done.stderr}")
    return done.stdout


def run_python(code, **options):
    return run(
        sys.executable,
        "-c",
        code,
        PYTHONPATH=os.pathsep.join([str(ROOT / "tests"), str(ROOT / "bench")]),
        **options,
    )


def memory_growth(statement, sizes, setup=""):
    """Return the kilobytes by which the second `size` raises the peak of a fresh process."""
    code = f"""
import numpy as np, twinpath as tp
from support import *
{setup}
for size in {sizes}:
    {statement}
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    first, second = map(int, run_python(code).split())
    return second - first
