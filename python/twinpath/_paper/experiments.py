"""The paper's experiments, as numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import twinpath as tp
from twinpath._arguments import random_seed

Data = dict[str, Any]

EULER = tp.Euler()
MILSTEIN_TWIN = tp.Accelerated(EULER)
LOGNORMAL_TWIN = tp.Accelerated(EULER, tp.Twin("lognormal"))
BEST_WEIGHT = tp.Accelerated(EULER, tp.Twin(weight="auto"))

COARSE_STEPS = 16
STEPS = [8, 16, 32, 64, 128, 256]
NUS = [0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0]
BETAS = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0]
REFINEMENT = 4


class Sizes(NamedTuple):
    """How much to simulate."""

    strong_paths: int
    reference_steps: int
    # Figures 3 and 4 have only 16 steps, so this is as much finer as figure 2 has at 64.
    ratio_reference_steps: int
    weak_paths: int


FULL = Sizes(100_000, 2**14, 2**12, 10_000_000)
QUICK = Sizes(2_000, 2**12, 2**10, 100_000)


def sabr(beta: float = 0.9, nu: float = 0.1) -> tp.VarianceSABR:
    """Return the paper's model, whose volatility starts at 40% for every beta."""
    return tp.VarianceSABR(spot=100, v0=0.16 * 100 ** (2 * (1 - beta)), beta=beta, nu=nu, rho=-0.6)


@dataclass
class Lab:
    """Runs the experiments, and reports each finished part as a percentage of all the work."""

    sizes: Sizes
    seed: int
    threads: int | None
    advance: Callable[[float], object]

    def experiments(self) -> list[Callable[[], Data]]:
        """Return the experiment behind each figure, in order."""
        return [self._path, self._errors, self._by_nu, self._by_beta, self._call, self._digital]

    def _strong(
        self, model: tp.Model, schemes: list[tp.Scheme], share: float, **options: Any
    ) -> tp.StrongError:
        defaults: Data = {
            "steps": [COARSE_STEPS],
            "reference_steps": self.sizes.ratio_reference_steps,
            "sup": False,
        }
        report = tp.strong_error(
            model,
            1,
            schemes=schemes,
            paths=self.sizes.strong_paths,
            **self._run(),
            **defaults | options,
        )
        self.advance(share)
        return report

    def _run(self) -> dict[str, Any]:
        return {"seed": self.seed, "threads": self.threads, "progress": False}

    def _path(self) -> Data:
        steps = self.sizes.reference_steps
        fine = np.random.default_rng(random_seed("seed", self.seed)).normal(
            0, steps**-0.5, (1, steps, 2)
        )
        coarse = fine.reshape(1, COARSE_STEPS, -1, 2).sum(axis=2)
        runs = {
            "reference": (EULER, fine),
            "standard": (EULER, coarse),
            "accelerated": (MILSTEIN_TWIN, coarse),
        }
        paths = {
            name: tp.simulate(
                sabr(), 1, steps=noise.shape[1], scheme=scheme, increments=noise, **self._run()
            )
            for name, (scheme, noise) in runs.items()
        }
        return {name: path.values[0, :, 0].tolist() for name, path in paths.items()}

    def _errors(self) -> Data:
        sizes = {"steps": STEPS, "reference_steps": self.sizes.reference_steps}
        both = self._strong(sabr(), [EULER, MILSTEIN_TWIN], 45, sup=True, **sizes)
        lognormal = self._strong(sabr(), [LOGNORMAL_TWIN], 4, **sizes)
        assert both.sup is not None
        names = ("standard", "milstein_twin", "lognormal_twin")
        return {
            **sizes,
            "paths": self.sizes.strong_paths,
            "terminal": dict(
                zip(names, [*both.terminal.tolist(), *lognormal.terminal.tolist()], strict=True)
            ),
            "sup": dict(zip(names[:2], both.sup.tolist(), strict=True)),
        }

    def _ratios(
        self, models: list[tp.VarianceSABR], schemes: dict[str, tp.Scheme]
    ) -> tuple[Data, list[tp.StrongError]]:
        reports = [self._strong(model, [EULER, *schemes.values()], 1) for model in models]
        percent = np.array(
            [100 * report.terminal[1:, 0] / report.terminal[0, 0] for report in reports]
        )
        data = {
            "steps": COARSE_STEPS,
            "reference_steps": self.sizes.ratio_reference_steps,
            "paths": self.sizes.strong_paths,
            "percent_of_euler": dict(zip(schemes, percent.T.tolist(), strict=True)),
        }
        return data, reports

    def _by_nu(self) -> Data:
        data, reports = self._ratios(
            [sabr(nu=nu) for nu in NUS], {"weight_one": MILSTEIN_TWIN, "best_weight": BEST_WEIGHT}
        )
        tuned: list[Any] = [report.schemes[-1] for report in reports]
        return {"nu": NUS, **data, "weight": [scheme.twin.weight for scheme in tuned]}

    def _by_beta(self) -> Data:
        schemes: dict[str, tp.Scheme] = {
            "milstein_twin": MILSTEIN_TWIN,
            "lognormal_twin": LOGNORMAL_TWIN,
        }
        return {"beta": BETAS, **self._ratios([sabr(beta=beta) for beta in BETAS], schemes)[0]}

    def _levels(self, payoff: tp.Payoff, controls: dict[str, tp.Twin | None]) -> Data:
        data: Data = {
            "paths": self.sizes.weak_paths,
            "price": {},
            "weak_error": {},
            "standard_deviation": {},
        }
        for name, control in controls.items():
            estimator = tp.MLMC(control=control, refinement=REFINEMENT, base_steps=1)
            report = tp.level_report(
                sabr(beta=1),
                payoff,
                1,
                estimator=estimator,
                levels=4,
                paths=self.sizes.weak_paths,
                **self._run(),
            )
            # The corrections above a level give its bias with less noise than its own mean.
            # Those beyond the last are summed as a geometric series, at weak order 1.
            price = report.mean.sum() + report.mean[-1] / (REFINEMENT - 1)
            data["steps"] = report.steps.tolist()
            data["price"][name] = price
            data["weak_error"][name] = (np.cumsum(report.mean) - price).tolist()
            data["standard_deviation"][name] = np.sqrt(report.variance).tolist()
            self.advance(7.4)
        return data

    def _call(self) -> Data:
        return self._levels(tp.Call(100), {"standard": None, "accelerated": tp.Twin()})

    def _digital(self) -> Data:
        controls = {"standard": None, "accelerated": tp.Twin(), "localised": tp.Twin(smoothing=1)}
        return self._levels(tp.DigitalCall(100), controls)
