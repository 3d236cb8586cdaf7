"""A traced function, as data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from twinpath._arguments import integer, real
from twinpath._storage import Stored


def _index(value: object) -> int:
    index = integer("an index in a formula", value)
    if index < 0:
        raise ValueError(f"the formula is malformed: it has the index {index}")
    return index


def _node(node: object) -> tuple[Any, ...]:
    if not isinstance(node, tuple | list) or not node or not isinstance(node[0], str):
        raise ValueError(f"the formula is malformed: {node!r} is not an operation")
    name, *operands = node
    if name == "constant":
        return (name, *(real("a constant in a formula", value) for value in operands))
    return (name, *map(_index, operands))


@dataclass(frozen=True)
class Formula(Stored):
    """What `SDE` and `Terminal` keep of a function, and accept in its place.

    Each node is `("constant", value)`, `("input", number)`, or the name of an operation and the
    earlier nodes that it reads. `inputs` is None for a payoff that suits any dimension.
    """

    nodes: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]
    inputs: int | None = None

    def __post_init__(self) -> None:
        self._set("nodes", tuple(map(_node, self.nodes)))
        self._set("outputs", tuple(map(_index, self.outputs)))
        if self.inputs is not None:
            self._set("inputs", _index(self.inputs))
