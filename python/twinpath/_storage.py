"""How values and results are stored: as tagged dictionaries and as pickles, both versioned.

Pickles name `twinpath._storage.restore`, so that function stays where it is for good.
"""

from __future__ import annotations

import dataclasses
import sys
from typing import Any, TypeVar

import numpy as np

# A field that a format adds has metadata={"since": version}. Earlier data takes its default, or
# metadata["earlier"] where the default would change its meaning. Every other field must be present.
FORMAT_VERSION = 3
_ADDED_IN_FORMAT_2 = {
    "AsianCall": ("past",),
    "AsianPut": ("past",),
    "Barrier": ("dates", "rebate"),
    "Formula": ("tables",),
    "LocalStochasticVol": ("leverage",),
    "LookbackCall": ("strike", "extreme"),
    "LookbackPut": ("strike", "extreme"),
    "MLQMC": ("importance", "spring"),
    "Result": ("trades", "cash_flows", "lower", "upper", "boundary"),
    "SDE": ("params", "correlation"),
    "Twin": ("order",),
}

_classes: dict[str, type[Stored]] = {}
_S = TypeVar("_S", bound="Stored")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """A frozen dataclass that is stored as its fields, and rebuilt through its constructor."""

    def __init_subclass__(cls, *, abstract: bool = False) -> None:
        if cls.__module__.startswith("twinpath.") and not abstract:
            _classes[cls.__name__] = cls

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @classmethod
    def _check_stored(cls, fields: dict[str, Any]) -> None:
        """Check whatever the constructor takes on trust."""

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        ours = _classes.get(kind.__name__) is kind
        return restore, (kind.__name__ if ours else kind, FORMAT_VERSION, self._fields())

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, ready for JSON, that `from_dict` reads in any later release."""
        return {"format_version": FORMAT_VERSION, **encode(self)}

    @classmethod
    def from_dict(cls: type[_S], data: dict[str, Any]) -> _S:
        """Rebuild what `to_dict` stored.

        Args:
            data: A dict from `to_dict`, of this release or an earlier one.

        Raises:
            ValueError: If it is damaged, holds another class, or is from a later release.
        """
        if not isinstance(data, dict):
            raise TypeError(f"data must be a dict from to_dict(), got {data!r}")
        fields = dict(data)
        version = fields.pop("format_version", None)
        _check_version(version)
        value = decode(fields, version)
        if not isinstance(value, cls):
            raise ValueError(f"data holds a {fields.get('type')}, not a {cls.__name__}")
        return value


def subclasses(base: type[_S]) -> list[type[_S]]:
    """Return twinpath's own concrete classes under a base, in the order of their definitions."""
    return [kind for kind in _classes.values() if issubclass(kind, base)]


def alias_released_modules() -> None:
    """Let a pickle open that names a class or a function itself, by where release 1.0 kept it."""
    modules = (
        "cost_report estimators formula level_report models paths payoffs pricing result schemes "
        "sde strong_error"
    )
    for name in modules.split():
        sys.modules[f"twinpath._{name}"] = sys.modules["twinpath"]


def _check_version(version: object) -> None:
    if isinstance(version, bool) or version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"format_version must be 1 to {FORMAT_VERSION}, got {version!r}: "
            "the data is damaged, or from a later release of twinpath"
        )


def _migrated(kind: type[Stored], version: int, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields as today's format has them, refusing data that has lost one."""
    added = {}
    for field in dataclasses.fields(kind):
        if field.name in fields:
            continue
        in_format_2 = field.name in _ADDED_IN_FORMAT_2.get(kind.__name__, ())
        if version >= field.metadata.get("since", 2 if in_format_2 else 1):
            raise ValueError(f"stored {kind.__name__} is malformed: it has no {field.name!r}")
        if "earlier" in field.metadata:
            added[field.name] = field.metadata["earlier"]
    return {**fields, **added}


def restore(kind: str | type[Stored], version: int, fields: dict[str, Any]) -> Stored:
    """Build a stored object, with every check that its constructor makes."""
    _check_version(version)
    found = kind if isinstance(kind, type) else _classes.get(str(kind))
    if found is None or not issubclass(found, Stored):
        raise ValueError(f"stored data is malformed: twinpath has no class {kind!r}")
    try:
        fields = _migrated(our_class(found), version, fields)
        found._check_stored(fields)
        return found(**fields)
    except TypeError as error:
        raise ValueError(f"stored {found.__name__} is malformed: {error}") from error


def our_class(kind: type[Stored]) -> type[Stored]:
    """Return the class of twinpath's that this one is, or derives from."""
    for base in kind.__mro__:
        if _classes.get(base.__name__) is base:
            return base
    raise TypeError(
        f"{kind.__name__} must be one of twinpath's own classes, as their bases cannot be run or "
        "extended. Write a model of your own as SDE(...), and a payoff as Terminal(f)"
    )


def encode(value: Any) -> Any:
    """Return nested dictionaries, lists and numbers. A user's subclass counts as our class."""
    if type(value) in (float, int, str):
        return value
    if isinstance(value, Stored):
        kind = our_class(type(value))
        names = (field.name for field in dataclasses.fields(kind))
        return {"type": kind.__name__, **{name: encode(getattr(value, name)) for name in names}}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    return value


def decode(data: Any, version: int = FORMAT_VERSION) -> Any:
    """Undo `encode`, leaving lists for each constructor to convert."""
    if isinstance(data, dict):
        fields = {name: decode(value, version) for name, value in data.items() if name != "type"}
        return restore(data.get("type", ""), version, fields)
    if isinstance(data, list):
        return [decode(item, version) for item in data]
    return data
