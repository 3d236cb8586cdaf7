"""What every run hands to the core: the question, the seed, the threads and a progress bar."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twinpath._arguments import flag, instance, integer, optional, random_seed, real
from twinpath._models import Model
from twinpath._payoffs import Payoff
from twinpath._storage import encode

_QUIET_SECONDS = 1.0


def encoded_model(model: object) -> Any:
    """Return the model as the core reads it."""
    return encode(instance("model", model, Model, "a model such as SABR(...)"))


def question_of(model: Model, payoff: Payoff, maturity: float) -> dict[str, Any]:
    """Return a pricing problem as the core reads it."""
    question = {"model": encoded_model(model), "maturity": real("maturity", maturity)}
    instance("payoff", payoff, Payoff, "a payoff such as Call(100) or Terminal(f)")
    return {**question, "payoff": payoff._encoded(model.dimension)}


def is_watched() -> bool:
    """Whether a person is likely to see a progress bar: in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _Bar:
    """Opens only once a run has proved long, so short ones never pay for importing tqdm."""

    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay
        self._bar: Any = None

    def __call__(self, done: float, total: float) -> None:
        if time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, unit="step", unit_scale=True, leave=False)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def running(seed: object, threads: object, progress: object) -> Iterator[dict[str, Any]]:
    """Yield the settings that all runs share, and close the progress bar afterwards."""
    shown = is_watched() if progress is None else flag("progress", progress)
    bar = _Bar(0.0 if progress else _QUIET_SECONDS)
    try:
        yield {
            "seed": optional(random_seed, "seed", seed),
            "threads": optional(integer, "threads", threads),
            "progress": bar if shown else None,
        }
    finally:
        bar.close()
