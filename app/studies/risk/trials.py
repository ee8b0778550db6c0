"""One day-ahead plan, and the days that are then run on it."""

import time
import warnings
from dataclasses import dataclass

import numpy as np

import parkwatt

from ....protocols.errors import InfeasibleError
from ....protocols.wire import Array
from ....results.result import Result
from .variants import District, real_days


@dataclass(frozen=True)
class Trial:
    plan: Result
    seconds: float
    days: Array  # the cost of each real day; NaN where the plan could not be kept

    @property
    def cost(self) -> float:
        return float(self.plan.summary["cost"])

    @property
    def cvar(self) -> float:
        return float(self.plan.summary["cvar"])


@dataclass(frozen=True)
class Trials:
    steps: int
    drawn: int
    kept: int
    days: int
    seed: int

    def run(self, case: District, gap: float, operate: bool = True) -> Trial:
        case["uncertainty"]["sample"] |= {"count": self.drawn, "keep": self.kept}
        began = time.perf_counter()
        plan = self._solve(case, method="benders", gap=gap, seed=self.seed)
        seconds = time.perf_counter() - began
        days = real_days(case, self.days if operate else 0, self.seed + 1)
        return Trial(plan, seconds, np.array([self._operate(day, plan) for day in days]))

    def _operate(self, day: District, plan: Result) -> float:
        try:
            return float(
                self._solve(day, method="central", plan=plan.folder, horizon=1, storage="none").summary["cost"]
            )
        except InfeasibleError:
            return np.nan

    def _solve(self, case: District, **options: object) -> Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the study's table counts them
            return parkwatt.run(case, backend="inline", steps=self.steps, **options)
