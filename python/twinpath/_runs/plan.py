"""The plan of a price, which can be run again at other inputs."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from twinpath._inputs.estimators import Estimator, as_estimator
from twinpath._storage import Stored, decode, encode


@dataclass(frozen=True, repr=False)
class Plan(Stored):
    """The levels, samples, controls and random numbers of a price, for `price(plan=...)`.

    Attributes:
        estimators: One for each run. Only a `Book` that was priced in groups has several.
        runs: The seed, the samples and any learned hedge of each, as JSON text.
    """

    estimators: tuple[Estimator, ...]
    runs: tuple[str, ...]

    def __post_init__(self) -> None:
        self._set("estimators", tuple(as_estimator("estimators", one) for one in self.estimators))
        self._set("runs", tuple(self.runs))

    def __repr__(self) -> str:
        if len(self.runs) != 1:
            return f"<Plan of {len(self.runs)} runs>"
        return f"<Plan of {self.estimators[0]!r}>"

    def _encoded(self) -> list[dict[str, Any]]:
        pairs = zip(self.estimators, self.runs, strict=True)
        return [{**json.loads(run), "estimator": encode(estimator)} for estimator, run in pairs]


def plan_from(runs: list[dict[str, Any]]) -> Plan | None:
    """Build a Plan from the core's fields."""
    estimators = tuple(decode(run.pop("estimator")) for run in runs)
    return Plan(estimators, tuple(map(json.dumps, runs))) if runs else None
