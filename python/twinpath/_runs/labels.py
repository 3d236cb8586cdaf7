"""Short names of schemes and estimators, for tables and legends."""

from __future__ import annotations

from twinpath._inputs.estimators import SWITCHES, Estimator
from twinpath._inputs.schemes import Accelerated, Scheme, Twin


def _twin_label(twin: Twin) -> str:
    names = {"natural": "twin", "lognormal": "lognormal twin", "learned": "learned hedge"}
    parts = [names.get(twin.kind, twin.kind)]
    for name, default in (("order", 0), ("weight", 1), ("smoothing", None)):
        value = getattr(twin, name)
        if value != default:
            parts.append(f"{name} {value if isinstance(value, str) else format(value, '.3g')}")
    return ", ".join(parts)


def label(method: Scheme | Estimator | None) -> str:
    """Name a scheme or an estimator in a few words."""
    if method is None:
        return "automatic"
    if isinstance(method, Accelerated):
        return f"accelerated {label(method.scheme)} ({_twin_label(method.twin)})"
    if isinstance(method, Scheme):
        return type(method).__name__
    parts = [type(method).__name__, label(method.scheme)]
    parts += [name for name in SWITCHES if getattr(method, name, False)]
    if spring := getattr(method, "spring", 0):
        parts.append(f"spring {spring:.3g}")
    return ", ".join(parts + ([_twin_label(method.control)] if method.control else []))


def labels(methods: tuple[Scheme | Estimator | None, ...]) -> list[str]:
    """Name each method, numbering those whose names would be the same."""
    names = [label(method) for method in methods]
    return [f"{name} [{i}]" if names.count(name) > 1 else name for i, name in enumerate(names)]
