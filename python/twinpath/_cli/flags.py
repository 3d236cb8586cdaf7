"""Flags that are the fields of twinpath's classes."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from twinpath._arguments import spelled
from twinpath._storage import Stored, subclasses


def _is_number(field: dataclasses.Field[Any]) -> bool:
    return str(field.type).startswith(("float", "int"))


def _flag_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields that have a flag. A barrier's first two come from other flags."""
    without = ("option", "kind", "leverage")
    return [field for field in dataclasses.fields(kind) if field.name not in without]


def flat_classes(base: type[Stored]) -> dict[str, Any]:
    """Return the classes with only numbers and lists of them for fields, named like asian-call."""
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower(): kind
        for kind in subclasses(base)
        if "option" not in kind.__dataclass_fields__
        and all(_is_number(field) or "ArrayLike" in str(field.type) for field in _flag_fields(kind))
    }


def flag(name: str) -> str:
    """Return the flag of a field."""
    return "--" + name.replace("_", "-")


def field_names(classes: Iterable[Any]) -> list[str]:
    """Return the fields of these classes that have a flag, each once."""
    return list(dict.fromkeys(field.name for kind in classes for field in _flag_fields(kind)))


def add_choice(group: Any, name: str, names: Iterable[str], **options: Any) -> None:
    """Add a flag whose value may be spelled as in Python too: VarianceSABR for variance-sabr."""
    known = list(names)
    group.add_argument(name, type=lambda text: spelled(text, known), choices=known, **options)


def add_fields(group: Any, classes: dict[str, Any]) -> None:
    """Add a flag for each field, whose help lists the classes that have it."""
    users: dict[str, list[str]] = {}
    lists, integers = set(), set()
    for key, kind in classes.items():
        for field in _flag_fields(kind):
            users.setdefault(field.name, []).append(key)
            if not _is_number(field):
                lists.add(field.name)
            elif str(field.type).startswith("int"):
                integers.add(field.name)
    for name, keys in users.items():
        count = "+" if name in lists else None
        number, shown = (int, "N") if name in integers else (float, "X")
        group.add_argument(
            flag(name), type=number, nargs=count, metavar=shown, help=", ".join(keys)
        )


def needed_fields(kind: Any) -> list[str]:
    """Return the fields that have a flag and no default."""
    return [field.name for field in _flag_fields(kind) if field.default is dataclasses.MISSING]


def given_flags(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return the values of those flags that were given."""
    return {name: values[name] for name in names if values[name] is not None}


def refuse_unused(subject: str, kind: Any, given: Iterable[str]) -> None:
    """Refuse the flags for which a class has no field."""
    if unused := [name for name in given if name not in field_names([kind])]:
        raise ValueError(f"{subject} does not take {', '.join(map(flag, unused))}")


def build(option: str, classes: dict[str, Any], values: dict[str, Any], *first: Any) -> Any:
    """Build the class that an option names from the flags, refusing those it has no use for."""
    given = given_flags(values, field_names(classes.values()))
    kind = classes.get(values[option])
    if kind is None:
        if given:
            raise ValueError(f"{', '.join(map(flag, given))} cannot be used without --{option}")
        return None
    chosen = f"--{option} {values[option]}"
    refuse_unused(chosen, kind, given)
    if missing := [name for name in needed_fields(kind) if name not in given]:
        raise ValueError(f"{chosen} needs {', '.join(map(flag, missing))}")
    return kind(*first, **given)
