"""Giles' convergence table."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, Seed, integer
from twinpath._display.records import Table
from twinpath._inputs.estimators import Estimator, as_estimator
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._runs.question import question_of
from twinpath._runs.result import Levels
from twinpath._runs.running import running
from twinpath._storage import decode, encode

_DIAGNOSTICS = ("fine_mean", "fine_variance", "kurtosis", "consistency")


@dataclass(frozen=True, eq=False, repr=False)
class LevelReport(Levels):
    """Giles' convergence table: the fields of `Levels`, and diagnostics shaped like `mean`.

    Here `mean` and `variance` are those of the correction `P[l] - P[l - 1]`.

    Attributes:
        fine_mean: The mean of `P[l]`.
        fine_variance: The variance of `P[l]`.
        kurtosis: That of the correction, or 0 where it has no variance.
        consistency: How far the means are from telescoping, in units of three standard errors.
        warnings: What looks wrong, in words.
        estimator: The one that ran, with every automatic setting filled in.
        seed: The seed that repeats the run.
    """

    fine_mean: FloatArray
    fine_variance: FloatArray
    kurtosis: FloatArray
    consistency: FloatArray
    warnings: tuple[str, ...]
    estimator: Estimator
    seed: int

    def _table(self) -> Table:
        levels = super()._table()
        columns = {**levels.columns, **{name: getattr(self, name) for name in _DIAGNOSTICS}}
        notes = [f"Warning: {warning}" for warning in self.warnings]
        return Table([repr(self.estimator)], columns, levels.below + notes)


def level_report(
    model: Model,
    payoff: Payoff,
    maturity: ArrayLike | None = None,
    *,
    estimator: Estimator,
    levels: int,
    paths: int,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> LevelReport:
    """Sample each level of a multilevel estimator equally, to see how it converges.

    Args:
        model: As in `price`.
        payoff: As in `price`, but without early exercise.
        maturity: As in `price`.
        estimator: An `MLMC` or an `MLQMC`.
        levels: The finest level. Levels 0 to this one are sampled.
        paths: The samples on each level. For `MLQMC` it is rounded up to a power of two.
        seed: As in `price`.
        threads: As in `price`.
        progress: As in `price`.
    """
    question, layout = question_of(model, payoff, maturity)
    with running(seed, threads, progress) as settings:
        settings["estimator"] = encode(as_estimator("estimator", estimator))
        settings.update(levels=integer("levels", levels), paths=integer("paths", paths))
        fields = _core.level_report(question, settings)
    for name in ("mean", "variance", *_DIAGNOSTICS):
        fields[name] = layout.arrange(fields[name])
    return LevelReport(**{**fields, "estimator": decode(fields["estimator"])})
