"""The progress bar."""

from __future__ import annotations

import functools
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_QUIET_SECONDS = 1.0
# What a host's stand-in for sys.stderr raises if it is partial, closed or gone.
_STREAM_ERRORS = (AttributeError, OSError, ValueError)


def is_watched() -> bool:
    """Whether a person is likely to see a progress bar: in a terminal or a notebook."""
    with suppress(*_STREAM_ERRORS):
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    return False


@functools.cache
def _bar_class() -> Any:
    """Return a tqdm that leaves its host as it found it."""
    with warnings.catch_warnings():
        # A notebook without ipywidgets gets a bar of text, which needs no warning.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    # The default monitor is a thread that stays, and the default lock fixes the start method of
    # multiprocessing.
    kind: Any = type("tqdm", (tqdm,), {"monitor_interval": 0})
    kind.set_lock(threading.RLock())
    return kind


class Bar:
    """Opens only once a run has proved long, so short ones never pay for importing tqdm."""

    def __init__(self, unit: str, *, at_once: bool) -> None:
        self._unit = unit
        self._due = time.monotonic() + (0 if at_once else _QUIET_SECONDS)
        self._bar: Any = None

    def __call__(self, done: float, total: float) -> None:
        """Show how many steps are done, of the total now expected."""
        if time.monotonic() < self._due or sys.stderr is None:
            return
        with suppress(*_STREAM_ERRORS):
            if self._bar is None:
                self._bar = _bar_class()(
                    total=total,
                    initial=done,
                    unit=self._unit,
                    unit_scale=self._unit == "step",
                    leave=False,
                )
            self._bar.total = total
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Erase the bar."""
        if self._bar is None:
            return
        # A notebook keeps a bar that stops short of its total, and turns it red.
        self._bar.total = self._bar.n
        with suppress(*_STREAM_ERRORS):
            self._bar.close()


class Counter:
    """Drives a bar through iterations whose number is not known beforehand."""

    # About those of a fit by formula, and of the last stages of a simulated one.
    _EXPECTED, _AHEAD = 30, 10

    def __init__(self, bar: Callable[[float, float], None] | None) -> None:
        self._bar = bar
        self._done = 0

    def tick(self) -> None:
        """Count one more."""
        self._done += 1
        self.refresh()

    def refresh(self, *_: float) -> None:
        """Show the count. The core calls it during a long iteration."""
        if self._bar is not None:
            self._bar(self._done, max(self._EXPECTED, self._done + self._AHEAD))
