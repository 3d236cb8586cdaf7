"""The --model flag, which names a built-in model or the JSON of a stored one."""

from __future__ import annotations

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

import twinpath as tp
from twinpath._arguments import spelled
from twinpath._cli.flags import (
    add_fields,
    build,
    field_names,
    flat_classes,
    given_flags,
    refuse_unused,
)
from twinpath._storage import Stored

MODELS = flat_classes(tp.Model)
_MAX_MODEL_BYTES = 100_000_000


def _name_or_file(text: str) -> str | Path:
    if (name := spelled(text, MODELS)) in MODELS:
        return name
    if Path(text).exists() or text.lower().endswith(".json"):
        return Path(text)
    raise argparse.ArgumentTypeError(
        f"invalid choice: {text!r} (choose from {', '.join(MODELS)}, or give a JSON file)"
    )


def add_model(group: Any, **options: Any) -> None:
    """Add --model, and the flags of every model's fields."""
    group.add_argument(
        "--model",
        type=_name_or_file,
        metavar="NAME|FILE",
        help=f"{', '.join(MODELS)}; or the JSON of a fit or a model, whose fields the flags change",
        **options,
    )
    add_fields(group, MODELS)


def _stored_model(path: Path) -> tp.Model:
    with path.open("rb") as file:
        data = file.read(_MAX_MODEL_BYTES)
    try:
        # Given bytes, this also reads the UTF-16 that PowerShell's redirection writes.
        stored = Stored.from_dict(json.loads(data))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not the JSON of a fit or a model: {str(error)[:200]}"
        ) from None
    if isinstance(stored, tp.Calibration):
        return stored.model
    if not isinstance(stored, tp.Model):
        raise ValueError(f"{path} holds a {type(stored).__name__}, not a fit or a model")
    return stored


def model_from(values: dict[str, Any]) -> tp.Model:
    """Return the model that --model names or holds, with the fields that flags give."""
    if not isinstance(values["model"], Path):
        built: tp.Model = build("model", MODELS, values)
        return built
    model = _stored_model(values["model"])
    given = given_flags(values, field_names(MODELS.values()))
    refuse_unused(f"a {type(model).__name__}", type(model), given)
    return dataclasses.replace(model, **given)
