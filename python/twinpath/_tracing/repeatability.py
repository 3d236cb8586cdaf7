"""Refuses a function that draws random numbers, or that changes from one call to the next.

A function is traced, not run on each path, so such a draw would be frozen for all paths.
"""

from __future__ import annotations

import functools
import gc
import itertools
import pickle
import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")
# The search for generators stops after so many objects, and so many items of one list or dict.
_MOST_OBJECTS = 2000
_MOST_ITEMS = 100
_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
# An attribute that is read without being named.
_IMPLICIT_NAMES = frozenset({"__call__"})


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _parts(value: Any, names: frozenset[str]) -> Iterable[Any]:
    """Return what code that uses these names can reach from the value in one step."""
    if isinstance(value, FunctionType):
        defaults = (value.__defaults__, value.__kwdefaults__)
        cells = [part for cell in value.__closure__ or () for part in gc.get_referents(cell)]
        return [*cells, *defaults, *map(value.__globals__.get, names)]
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType | BuiltinMethodType):
        return value.__self__, getattr(value, "__func__", None)
    if isinstance(value, dict | list | tuple):
        return itertools.islice(value.values() if isinstance(value, dict) else value, _MOST_ITEMS)
    owners = [getattr(owner, "__dict__", {}) for owner in (value, *type(value).__mro__)]
    named = [owner[name] for owner in owners for name in names if name in owner]
    # An object's own methods may read any of its attributes.
    return named if isinstance(value, ModuleType | type) else [*named, owners[0]]


def _reachable_from(function: Callable[..., Any]) -> list[Any]:
    """Return the objects that the function can reach, those of modules included."""
    seen: dict[int, Any] = {}
    waiting = deque([(function, _IMPLICIT_NAMES)])
    while waiting and len(seen) < _MOST_OBJECTS:
        value, names = waiting.popleft()
        if id(value) in seen or isinstance(value, float | int | str | np.ndarray | None):
            continue
        seen[id(value)] = value
        if isinstance(value, FunctionType):
            names = _IMPLICIT_NAMES.union(_names_in(value.__code__))
        waiting.extend((part, names) for part in _parts(value, names))
    return list(seen.values())


def traced_twice(name: str, function: Callable[..., Any], trace: Callable[[], _T]) -> _T:
    """Return `trace()`, if doing it again gives the same and draws no random number.

    Comparing the traces is not enough, as two draws of a rare event are usually equal.
    """
    first = trace()
    reachable = _reachable_from(function)
    # One that the function makes, or that the system feeds, has no state to compare.
    makers = (*_GENERATORS, random.SystemRandom, np.random.default_rng)
    has_own = any(
        isinstance(value, random.SystemRandom) or any(value is maker for maker in makers)
        for value in reachable
    )
    generators = [] if has_own else [x for x in reachable if isinstance(x, _GENERATORS)]
    states = pickle.dumps(generators)
    try:
        is_repeatable = trace() == first and pickle.dumps(generators) == states
    except (TypeError, ValueError, StopIteration):
        # The first call used something up, such as an iterator.
        is_repeatable = False
    if has_own or not is_repeatable:
        raise ValueError(
            f"{name} draws random numbers, or changes from one call to the next. One trace serves "
            "all paths, so it must depend on its arguments alone. Put randomness in the model: "
            "in an SDE's diffusion, or in the jumps of a model such as Merton"
        )
    return first
