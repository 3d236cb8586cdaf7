"""The progress bar."""

from __future__ import annotations

import sys
import time
from typing import Any

_QUIET_SECONDS = 1.0


def is_watched() -> bool:
    """Whether a person is likely to see a progress bar: in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """Opens only once a run has proved long, so short ones never pay for importing tqdm."""

    def __init__(self, *, at_once: bool) -> None:
        self._due = time.monotonic() + (0 if at_once else _QUIET_SECONDS)
        self._bar: Any = None

    def __call__(self, done: float, total: float) -> None:
        """Show how many steps are done, of the total now expected."""
        if time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, unit="step", unit_scale=True, leave=False)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Erase the bar."""
        if self._bar is not None:
            self._bar.close()
