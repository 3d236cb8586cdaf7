"""What every run hands to the core: the model, the seed, the threads and a progress bar."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twinpath import _core
from twinpath._arguments import flag, instance, integer, optional, random_seed
from twinpath._display.progress import Bar, is_watched
from twinpath._inputs.models import Model


def encoded_model(model: object) -> Any:
    """Return the model as the core reads it."""
    return instance("model", model, Model, "a model such as SABR(...) or fit.model")._encoded()


def encoded_for_smiles(model: object) -> dict[str, Any]:
    """Return the model as the core reads it, less an SDE's `twin_value` for another payoff."""
    encoded: dict[str, Any] = encoded_model(model)
    return {**encoded, "twin_value": None} if "twin_value" in encoded else encoded


def warn_of_unit_error(encoded: Any, maturity: float, stacklevel: int = 3) -> None:
    """Warn of an input that is valid, but looks like a percentage or a count of days."""
    if warning := _core.unit_warning(encoded, maturity):
        warnings.warn(warning, UserWarning, stacklevel=stacklevel)


@contextmanager
def running(
    seed: object, threads: object, progress: object, unit: str = "step"
) -> Iterator[dict[str, Any]]:
    """Yield the settings that all runs share, and close the progress bar afterwards."""
    shown = is_watched() if progress is None else flag("progress", progress)
    bar = Bar(unit, at_once=bool(progress))
    try:
        yield {
            "seed": optional(random_seed, "seed", seed),
            "threads": optional(integer, "threads", threads),
            "progress": bar if shown else None,
        }
    finally:
        bar.close()
