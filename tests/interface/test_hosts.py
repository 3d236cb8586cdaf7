"""twinpath inside other people's programs: their threads, forks, streams and notebooks."""

import ctypes.util
import shutil
import sys
from pathlib import Path

import pytest

import twinpath as tp
from support import CALL, PAPER, run, run_python

PRELUDE = """
import twinpath as tp
model, call = tp.CEV(spot=1, sigma=0.2, beta=0.5), tp.Call(1)
def price(paths, **options):
    return tp.price(model, call, 1, estimator=tp.MonteCarlo(paths=paths), seed=1, **options)
"""


@pytest.mark.parametrize(
    "work",
    [
        "price(10**9)",
        "price(10**9, threads=1, progress=True)",
        "price(64)",
        "tp.simulate(model, 1, steps=8, paths=1000)",
        "tp.multilevel(lambda l, a, b: time.sleep(0.01) or [0.5**l] * (b - a), cost=lambda l: 1)",
    ],
)
def test_python_exits_while_a_daemon_thread_works(work):
    """The slow finaliser keeps the interpreter shutting down until the thread wants the GIL."""
    code = f"""{PRELUDE}
import threading, time
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
def forever():
    while True:
        {work}
time.slow = Slow()
threading.Thread(target=forever, daemon=True).start()
time.sleep(0.3)
print("done")
"""
    assert run_python(code, timeout=60).strip() == "done"


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GNU OpenMP")
def test_a_child_forked_after_another_library_used_openmp():
    """The parent opens a parallel region, as Numba's prange does, and never imports twinpath."""
    code = f"""
import ctypes, ctypes.util, os, signal
ctypes.CDLL(ctypes.util.find_library("gomp")).GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
if os.fork() == 0:
    signal.alarm(30)
    exec({PRELUDE!r})
    print(price(10**5, threads=3).value == price(10**5).value == price(10**5, threads=1).value)
else:
    os.wait()
"""
    assert run_python(code, timeout=60).strip() == "True"


class Bare:
    def __init__(self):
        self.text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


class Closed(Bare):
    def write(self, *text):
        raise ValueError("I/O operation on closed file")

    isatty = flush = write


@pytest.mark.parametrize("stream", [Bare(), Closed(), None], ids=lambda s: type(s).__name__)
@pytest.mark.parametrize("progress", [None, True])
def test_any_stand_in_for_stderr(stream, progress, monkeypatch):
    estimator = tp.MonteCarlo(paths=2_000_000)
    monkeypatch.setattr(sys, "stderr", stream)
    result = tp.price(PAPER, CALL, 1, estimator=estimator, seed=1, threads=1, progress=progress)
    assert abs(result.value - 15.8) < 4 * result.rmse < 0.25
    if type(stream) is Bare:
        assert ("step" in stream.text) == bool(progress)


def test_a_progress_bar_leaves_multiprocessing_and_threads_alone():
    code = f"""{PRELUDE}
import io, multiprocessing, sys, threading
sys.stderr = io.StringIO()
price(10**6, threads=1, progress=True)
multiprocessing.set_start_method("spawn")
print("step" in sys.stderr.getvalue(), threading.active_count())
"""
    assert run_python(code).split() == ["True", "1"]


def test_a_notebook_is_left_with_no_bar():
    code = f"""{PRELUDE}
import ipykernel.zmqshell
from IPython.core.interactiveshell import InteractiveShell
InteractiveShell.instance().config.IPKernelApp.name = "notebook"
import IPython.display
shown = []
IPython.display.display = shown.append
price(10**6, threads=1, progress=True)
(box,) = shown
print(box.comm is None, box.children[1].bar_style != "danger")
"""
    assert run_python(code).split() == ["True", "True"]


def test_a_build_with_the_baseline_alone(tmp_path):
    package = Path(tp.get_include()).parent
    shutil.copytree(
        package, tmp_path / "twinpath", ignore=shutil.ignore_patterns("_avx*", "include")
    )
    code = f"{PRELUDE}\nprint(tp.build_info()['supported_isas'], price(1000).converged)"
    options = {"PYTHONPATH": str(tmp_path), "cwd": tmp_path}
    assert (
        run(sys.executable, "-c", code, TWINPATH_ISA="", **options).strip() == "['baseline'] True"
    )
    with pytest.raises(RuntimeError, match="must be one of baseline with this build"):
        run(sys.executable, "-c", code, TWINPATH_ISA="avx2", **options)
