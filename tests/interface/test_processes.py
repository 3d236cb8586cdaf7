"""A run as a process: instruction sets, OpenMP, forks, signals, memory and the terminal."""

import os
import pty
import subprocess
import sys

import pytest
import threadpoolctl

import twinpath as tp
from support import ROOT, memory_growth, run, run_python

PRELUDE = "import twinpath as tp\nfrom support import *\n"


@pytest.mark.slow
@pytest.mark.parametrize("isa", tp.build_info()["supported_isas"][:-1])
def test_the_narrower_instruction_sets(isa):
    assert (
        run_python("import twinpath as tp; print(tp.build_info()['isa'])", TWINPATH_ISA=isa).strip()
        == isa
    )
    chosen = (
        "numpy_idioms or papers_scheme or match_the_built_in or two_moments or noise_is_normal "
        "or test_qe or (default_agrees_with_the_reference and (ql_ or giles))"
    )
    run(
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        chosen,
        cwd=ROOT,
        TWINPATH_ISA=isa,
    )


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(RuntimeError, match="TWINPATH_ISA must be one of baseline"):
        run_python("import twinpath", TWINPATH_ISA="avx9000")


@pytest.mark.skipif(not tp.build_info()["openmp"], reason="built without OpenMP")
def test_openmp_settings_are_obeyed():
    code = PRELUDE + (
        "import os\nbefore = len(os.listdir('/proc/self/task'))\n"
        "tp.price(PAPER, CALL, 1, estimator=tp.MonteCarlo(paths=10**5))\n"
        "print(len(os.listdir('/proc/self/task')) - before + 1)"
    )
    assert [int(run_python(code, OMP_NUM_THREADS=str(n))) for n in (1, 3)] == [1, 3]
    with threadpoolctl.threadpool_limits(1, "openmp"):
        assert tp.build_info()["threads"] == 1


def test_a_forked_child_gives_its_parents_result():
    code = (
        PRELUDE
        + """
import multiprocessing
def value(_):
    run = {"seed": 1, "threads": 2}
    pair = tp.MultiAsset([HESTON, tp.LocalVol(100, SKEW, HESTON.rate)], [[1, 0.5], [0.5, 1]])
    note = tp.Product(lambda path: [(1, path.minimum(0, 1).min())], assets=2)
    book = tp.Book({"note": (1, note), "call": (2, tp.Call(100, asset=0), 1)})
    return [
        tp.price(HESTON, CALL, 1, tol=2e-3, **run).value,
        tp.price(HESTON, tp.Bermudan(tp.Put(100), [0.5, 1]), tol=0.02, **run).value,
        tp.price(pair, book, tol=0.2, **run).value,
        tp.greeks(HESTON, CALL, 1, wrt=["v0"], rtol=0.1, method="adjoint", **run)["v0"].value,
        tp.greeks(HESTON, CALL, 1, wrt=["xi"], rtol=0.1, method="differences", **run)["xi"].value,
        tp.smile(SABR, [90, 110], 1, tol=1e-3, **run).value.tolist(),
        tp.calibrate(HESTON, QUOTES, free=["leverage"], tol=5e-3, **run).model,
    ]
parent = value(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(value, range(2)) == [parent] * 2)
"""
    )
    assert run_python(code, timeout=120).strip() == "True"


@pytest.mark.parametrize(
    "endless",
    [
        "tp.price(PAPER, CALL, 1, estimator=tp.MonteCarlo(paths=10**9))",
        "tp.price(PAPER, CALL, 1, estimator=tp.MonteCarlo(paths=10**4, steps=4 * 10**6))",
        "tp.simulate(PAPER, 1, steps=10**6, paths=10**6, times=[1])",
        "tp.greeks(PAPER, CALL, 1, tol={'nu': 1e-4}, max_cost=1e15, estimator=tp.MLMC())",
        "tp.greeks(HESTON, CALL, 1, tol={'v0': 1e-3}, max_cost=1e15, method='adjoint')",
        "tp.price(HESTON, tp.Bermudan(tp.Put(100), np.linspace(0, 1, 10_000)), tol=1e-4)",
        "tp.strong_error(BS, 1, schemes=[tp.Euler()], steps=[4], reference_steps=1e6, paths=1e6)",
        "tp.smile(PAPER_CEV, [90, 110], 1, tol=1e-7, max_cost=1e15)",
        "tp.calibrate(HESTON, QUOTES, free=['leverage'], tol=1e-6, max_cost=1e15)",
        "tp.price(tp.MultiAsset([BATES] * 50, np.eye(50)), tp.Terminal(np.max), 1, "
        "tol=1e-4, max_cost=1e15)",
        "tp.price(HESTON, tp.Product(lambda p: [(1, p.maximum(0, 1))]), tol=1e-4, max_cost=1e15)",
        "tp.greeks(HESTON, tp.American(tp.Put(100)), 1, wrt=['v0'], rtol=1e-4, max_cost=1e15)",
        "tp.calibrate(SABR, tp.Quotes(maturity=1, strike=[80, 100, 120], "
        "implied_vol=[0.3, 0.2, 0.22]), tol=1e-7, max_cost=1e15)",
    ],
)
def test_ctrl_c(endless):
    """The signal comes from a Python thread, which could not run if the GIL were held.

    A fit's modules are imported first. If the signal met an `exec` in one of SciPy's, Python would
    exit with it at the end, even though it was caught.
    """
    code = (
        PRELUDE
        + f"""
import os, signal, threading
if {"calibrate" in endless}:
    import twinpath._quotes.fitting.fit
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {endless}
except KeyboardInterrupt:
    print(tp.price(PAPER, CALL, 1, seed=1).converged)
"""
    )
    assert run_python(code, timeout=60).strip() == "True"


def test_memory_does_not_grow_with_the_paths():
    price = "tp.price(PAPER, CALL, 1, estimator=tp.MonteCarlo(steps=1, paths=size))"
    assert memory_growth(price, (10**4, 10**8)) < 3000


def test_a_progress_bar_shows_only_in_a_terminal():
    code = (
        "import twinpath as tp, twinpath._display.progress as r; r._QUIET_SECONDS = 0\n"
        "model = tp.BlackScholes(spot=1, sigma=0.2)\n"
        "tp.price(model, tp.Call(1), 1, estimator=tp.MonteCarlo(paths=3e6), threads=1)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    )
    reader, terminal = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", code],
        stderr=terminal,
        check=True,
        env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"},
    )
    os.close(terminal)
    assert b"step/s" in os.read(reader, 65536)
    os.close(reader)
