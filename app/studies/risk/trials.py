"""Day-ahead plans, and the fresh days that are then run on each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....protocols.wire import Array
from ....results.result import Result
from ....results.sweep_folder import Row
from ..sweeping import swept
from . import variants
from .variants import District

GAP = 1e-5
WEIGHT = "uncertainty.risk.weight"
SHOWN = r"losses|voltage \d+|temperature (supply [18]|return 1)"


@dataclass(frozen=True)
class Trial:
    cost: float  # expected over the kept scenarios, as is the next
    cvar: float
    gap: float
    seconds: float
    scenarios: pd.DataFrame
    details: pd.DataFrame
    days: Array  # the cost of each fresh day; NaN where the plan could not be kept

    @property
    def spread(self) -> float:
        """The standard deviation of the kept scenarios' costs."""
        return float(np.sqrt(self.scenarios.probability @ (self.scenarios.cost - self.cost) ** 2))


@dataclass(frozen=True)
class Trials:
    steps: int
    drawn: int
    kept: int
    seed: int

    def by_weight(
        self, case: District, weights: Sequence[float], days: int, reduction: str = "backward"
    ) -> list[Trial]:
        """A plan for each weight of CVaR, with engines that may run at any load. All meet the same fresh days."""
        case = self._sampled(variants.uncommitted(case), reduction)
        runs = [{WEIGHT: weight} for weight in weights]
        with swept(case, runs, method="extensive", gap=GAP, steps=self.steps, seed=self.seed) as rows:
            return [self._trial(case, row, days) for row in rows]

    def with_and_without_pipes(self, case: District, weight: float, days: int) -> list[Trial]:
        (full,) = self.by_weight(case, [weight], days)
        losses = full.details[full.details.quantity == "losses"].groupby("agent", observed=True).value.mean()
        return [full, *self.by_weight(variants.without_pipes(case, losses.to_dict()), [weight], days)]

    def committed(self, case: District) -> list[Trial]:
        """The plan as `parkwatt run district` makes it: engines on or off, by Benders, to the default gap."""
        with swept(self._sampled(case, "forward"), [{}], method="benders", steps=self.steps, seed=self.seed) as rows:
            return [self._trial(case, rows[0], 0)]

    def _sampled(self, case: District, reduction: str) -> District:
        sample = case["uncertainty"]["sample"] | {"count": self.drawn, "keep": self.kept, "reduction": reduction}
        return case | {"uncertainty": case["uncertainty"] | {"sample": sample}}

    def _trial(self, case: District, row: Row, days: int) -> Trial:
        plan, summary, costs = Result(row.folder), row.summary, []
        if days:
            # The plan holds all that ties one hour to the next, so one solve gives what hour after hour would.
            fresh = variants.fresh_days(case, days, self.seed + 1)
            options = {"method": "central", "plan": row.folder, "steps": self.steps, "gap": GAP}
            with swept(variants.on_the_day(case), fresh, ["infeasible"], **options) as rows:
                costs = [day.summary.get("cost", np.nan) for day in rows]
        details = plan.table("details")
        details = details[details.quantity.str.fullmatch(SHOWN)]
        figures = summary["cost"], summary["cvar"], summary["gap"], row.seconds
        return Trial(*figures, plan.table("scenarios"), details, np.array(costs))
