"""Flags that are the fields of twinpath's classes, and what the commands share."""

from __future__ import annotations

import argparse
import dataclasses
import json
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import twinpath as tp
from twinpath._arguments import spelled
from twinpath._storage import Stored, subclasses

NOT_CONVERGED = 3
_MAX_MODEL_BYTES = 100_000_000


def _is_number(field: dataclasses.Field[Any]) -> bool:
    return str(field.type).startswith("float")


def flag_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields that have a flag. A barrier's first two come from other flags."""
    without = ("option", "kind", "leverage")
    return [field for field in dataclasses.fields(kind) if field.name not in without]


def flat_classes(base: type[Stored]) -> dict[str, Any]:
    """Return the classes with only numbers and lists of them for fields, named like asian-call."""
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower(): kind
        for kind in subclasses(base)
        if "option" not in kind.__dataclass_fields__
        and all(_is_number(field) or "ArrayLike" in str(field.type) for field in flag_fields(kind))
    }


def flag(name: str) -> str:
    """Return the flag of a field."""
    return "--" + name.replace("_", "-")


def field_names(classes: Iterable[Any]) -> list[str]:
    """Return the fields of these classes that have a flag, each once."""
    return list(dict.fromkeys(field.name for kind in classes for field in flag_fields(kind)))


def add_choice(group: Any, name: str, names: Iterable[str], **options: Any) -> None:
    """Add a flag whose value may be spelled as in Python too: VarianceSABR for variance-sabr."""
    known = list(names)
    group.add_argument(name, type=lambda text: spelled(text, known), choices=known, **options)


def add_fields(group: Any, classes: dict[str, Any]) -> None:
    """Add a flag for each field, whose help lists the classes that have it."""
    users: dict[str, list[str]] = {}
    lists = set()
    for key, kind in classes.items():
        for field in flag_fields(kind):
            users.setdefault(field.name, []).append(key)
            if not _is_number(field):
                lists.add(field.name)
    for name, keys in users.items():
        count = "+" if name in lists else None
        group.add_argument(flag(name), type=float, nargs=count, metavar="X", help=", ".join(keys))


def build(option: str, classes: dict[str, Any], values: dict[str, Any], *first: Any) -> Any:
    """Build the class that an option names from the flags, refusing those it has no use for."""
    given = {
        name: values[name] for name in field_names(classes.values()) if values[name] is not None
    }
    kind = classes.get(values[option])
    if kind is None:
        if given:
            raise ValueError(f"{', '.join(map(flag, given))} cannot be used without --{option}")
        return None
    chosen, fields = f"--{option} {values[option]}", flag_fields(kind)
    if unused := [name for name in given if name not in [field.name for field in fields]]:
        raise ValueError(f"{chosen} does not take {', '.join(map(flag, unused))}")
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if missing := [name for name in needed if name not in given]:
        raise ValueError(f"{chosen} needs {', '.join(map(flag, missing))}")
    return kind(*first, **given)


MODELS = flat_classes(tp.Model)


def add_command(commands: Any, name: str, summary: str, example: str) -> Any:
    """Add a subcommand whose exit status tells whether it converged."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary.capitalize()}. The exit status is 3 if it falls short.",
        epilog=f"example: twinpath {name} {example}",
        allow_abbrev=False,
    )
    # Before Python 3.14, argparse takes -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    return parser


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
    given = {
        name: values[name] for name in field_names(MODELS.values()) if values[name] is not None
    }
    if unused := [name for name in given if name not in model._fields()]:
        raise ValueError(f"a {type(model).__name__} does not take {', '.join(map(flag, unused))}")
    return dataclasses.replace(model, **given)


@contextmanager
def printing_warnings(command: str) -> Iterator[None]:
    """Show each warning as one line, after the command's output."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        print(f"twinpath {command}: warning: {warning.message}", file=sys.stderr)
