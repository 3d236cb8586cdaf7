"""What every run hands to the core: the question, the seed, the threads and a progress bar."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twinpath._arguments import flag, instance, integer, optional, random_seed, real
from twinpath._display.progress import Bar, is_watched
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._storage import encode


def encoded_model(model: object) -> Any:
    """Return the model as the core reads it."""
    return encode(instance("model", model, Model, "a model such as SABR(...)"))


def question_of(model: Model, payoff: Payoff, maturity: float) -> dict[str, Any]:
    """Return a pricing problem as the core reads it."""
    question = {"model": encoded_model(model), "maturity": real("maturity", maturity)}
    instance("payoff", payoff, Payoff, "a payoff such as Call(100) or Terminal(f)")
    return {**question, "payoff": payoff._encoded(model)}


@contextmanager
def running(seed: object, threads: object, progress: object) -> Iterator[dict[str, Any]]:
    """Yield the settings that all runs share, and close the progress bar afterwards."""
    shown = is_watched() if progress is None else flag("progress", progress)
    bar = Bar(at_once=bool(progress))
    try:
        yield {
            "seed": optional(random_seed, "seed", seed),
            "threads": optional(integer, "threads", threads),
            "progress": bar if shown else None,
        }
    finally:
        bar.close()
