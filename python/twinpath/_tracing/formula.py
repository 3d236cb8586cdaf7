"""A traced function, as data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from twinpath._arguments import instance, integer, real, real_list
from twinpath._storage import Stored

# A longer product's repr is a summary, as a long NumPy array's is.
_MOST_SHOWN = 1000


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
    earlier nodes that it reads. A lookup ends with the number of one of the `tables`. `inputs` is
    None for a payoff that suits any dimension. The last inputs are an `SDE`'s `params`, by name.
    """

    nodes: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]
    inputs: int | None = None
    tables: tuple[tuple[float, ...], ...] = ()
    # Only some data of format 2 has it.
    params: tuple[str, ...] = field(default=(), metadata={"since": 3})

    def __post_init__(self) -> None:
        self._set("nodes", tuple(map(_node, self.nodes)))
        self._set("outputs", tuple(map(_index, self.outputs)))
        self._set("tables", tuple(tuple(real_list("a table", table)) for table in self.tables))
        if self.inputs is not None:
            self._set("inputs", _index(self.inputs))
        if not isinstance(self.params, tuple | list) or len(self.params) > (self.inputs or 0):
            raise ValueError(f"the formula is malformed: it has the params {self.params!r}")
        self._set("params", tuple(map(str, self.params)))

    def _with_params(self, names: Sequence[str]) -> Formula:
        """Return it with its params in this order. Any that it has no names for keep theirs."""
        if self.params == tuple(names):
            return self
        first = (self.inputs or 0) - len(names)
        places = {first + i: first + names.index(name) for i, name in enumerate(self.params)}
        nodes = tuple(
            ("input", places[node[1]]) if node[0] == "input" and node[-1] in places else node
            for node in self.nodes
        )
        return replace(self, nodes=nodes, params=tuple(names))


def _observation(entry: object) -> tuple[str, float, float, int]:
    if not isinstance(entry, tuple | list) or len(entry) != 4 or not isinstance(entry[0], str):
        raise ValueError(f"the product is malformed: {entry!r} is not an observation")
    kind, start, end, component = entry
    return kind, real("a date", start), real("a date", end), _index(component)


@dataclass(frozen=True, repr=False)
class CashFlowFormula(Stored):
    """What a `Product` keeps of its function, and accepts in its place.

    The outputs of `amounts` are paid at `times`, and its inputs are the `observations`. Each of
    those is `(kind, start, end, component)`, where `kind` is "state", "minimum" or "maximum".
    """

    amounts: Formula
    observations: tuple[tuple[str, float, float, int], ...]
    times: tuple[float, ...]

    def __post_init__(self) -> None:
        instance("amounts", self.amounts, Formula, "a Formula")
        self._set("observations", tuple(map(_observation, self.observations)))
        self._set("times", tuple(real_list("times", self.times)))
        if self.amounts.inputs != len(self.observations):
            raise ValueError("the product is malformed: it must have an input for each observation")

    def __repr__(self) -> str:
        if len(self.amounts.nodes) + len(self.times) > _MOST_SHOWN:
            return f"<{len(self.times)} cash flows on {len(self.observations)} observations>"
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"CashFlowFormula({fields})"
