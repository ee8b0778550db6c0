"""The scenario-MPC paper's section 5: what scenarios save against one forecast, and Benders against one solve."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from ...results.findings import Chart, Figure, Findings
from ...results.result import Result
from ...scenarios.bundled import campus
from ...scenarios.case.case import Case
from ..engine.workers import gather
from . import Show
from .sweeping import swept

DAYS, FEWEST_STEPS = 16, 3
SCENARIOS = {1: 9, 2: 27}  # by turbines: as many as three branches for each uncertain series would give
# The paper's Table 4, by turbines: the saving in %, how much sooner Benders ends the longest step, and costs in USD.
PAPER_SAVING = {1: 0.955, 2: 1.249}
PAPER_SPEED = {1: 4.3, 2: 7.2}
PAPER_COST = {1: 10_898.07, 2: 8_944.95}
PAPER_BENDERS_COST = {1: 10_902.76, 2: 8_957.33}
RIVALS = ("corrected_mean", "one_scenario", "uncorrected_forecast")

NOTES = [
    "The paper has one day, and does not say what its deterministic MPC follows. So there are three rivals. The "
    "corrected mean is the mean of the scenarios, which like them carries on the error seen now. One scenario is the "
    "sampled one that lies nearest to the others. The uncorrected forecast ignores the error seen now. A saving is a "
    "mean over the days; one within two standard errors of zero is no saving. Each step is solved to a gap of 0.1%.",
    "The campus buys and sells at one price with no limit that binds, as in the paper. So the wind changes the bill "
    "but no decision, and cost is linear in the price: scenarios can add to their mean only the worth of being free to "
    "react later, through the stores and the CHP. A two-stage program overrates that freedom, since each scenario's "
    "later steps know its whole path. A second turbine raises a saving in percent by lowering the cost.",
    "Speed compares the longest step of the first day, as the paper does, leaving out the first step, which compiles "
    "the model. A figure under 1 means that one solve was quicker. Where a step is easy for one solve, Benders only "
    "pays for its rounds. It gains with more scenarios, and where one solve must branch for long. The ratio of mean "
    "steps is given too.",
    "The paper's profiles exist only as figures, so its costs in USD cannot be reproduced; they are shown for scale.",
]


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """The number of days follows the size. Under a sixteenth, the one day is shortened."""
    days = range(seed, seed + max(round(DAYS * size), 1))
    steps = max(round(campus.STEPS * min(DAYS * size, 1)), FEWEST_STEPS)
    backend = "ray" if steps == campus.STEPS else "inline"
    tasks: dict[tuple[str, int, str, int], Callable[[], dict[str, float]]] = {
        ("turbines", turbines, "day", day): partial(_costs, turbines, day, steps)
        for turbines in reversed(SCENARIOS)
        for day in days
    }
    total = len(tasks) + len(SCENARIOS)
    found = gather(tasks, lambda done, _, text: show(done, total, text), parallel=len(days) > 1)
    costs = pd.DataFrame({"turbines": key[1], "day": key[3]} | own for key, own in found.items())
    costs = costs.sort_values(["turbines", "day"], ignore_index=True)
    figures, timed = [], []
    for done, turbines in enumerate(SCENARIOS, len(tasks)):  # one at a time, as they are timed
        show(done, total, f"turbines {turbines}: Benders against one solve")
        speeds, seconds = _race(turbines, seed, steps, backend)
        suffix = "one_turbine" if turbines == 1 else "two_turbines"
        for name, paper, ours, unit in (*_savings(turbines, costs[costs.turbines == turbines]), *speeds):
            figures.append(Figure(f"{name}_{suffix}", paper, float(ours), unit))
        timed.append(seconds)
    setting = (
        f"The bundled campus over {steps} half hours, 16 steps ahead: {len(days)} seeded day(s) with one wind turbine "
        f"and {SCENARIOS[1]} scenarios, and the same days with two and {SCENARIOS[2]}. Every "
        "controller meets the same real prices and wind, and plans for the worst case of cars that have not arrived. "
        f"Scenario MPC is solved in one piece; on the first day also by Benders, on the {backend} backend."
    )
    by_day = costs.melt(["turbines", "day", "scenarios"], list(RIVALS), "rival", "cost")
    by_day["saving, %"] = 100 * (1 - by_day.scenarios / by_day.cost)
    paired = by_day[by_day.rival == RIVALS[-1]].pivot(index="day", columns="turbines", values="saving, %")
    added = round(PAPER_SAVING[2] - PAPER_SAVING[1], 3), (paired[2] - paired[1]).mean()
    figures.append(Figure(f"saving_against_{RIVALS[-1]}_added_by_the_second_turbine", *added, "points, on like days"))
    by_day["wind"] = [f"{count} turbine(s)" for count in by_day.turbines]
    charts = [
        Chart("What scenarios save, day by day", by_day, "rival", "saving, %", "wind", "box"),
        Chart("Time to decide a step", pd.concat(timed), "step", "seconds", "method", log_y=True),
    ]
    return Findings("Scenario MPC on a campus microgrid", figures, [setting, *NOTES], charts, {"costs": costs})


def _case(turbines: int, day: int) -> dict[str, Any]:
    case: dict[str, Any] = Case.load("campus").model_dump(exclude_unset=True)
    case["series"] = {name: {"values": values.tolist()} for name, values in campus.day(day).items()}
    sample = case["uncertainty"]["sample"]
    sample["count"] = SCENARIOS[turbines]
    if turbines == 2:
        farm = case["agents"]["wind_farm"]["devices"]
        farm["turbine_2"] = farm["turbine_1"] | {"available": "wind_2"}
        sample["series"]["wind_2"] = sample["series"]["wind_1"] | {"forecast": "wind_2_forecast"}
    return case


def _costs(turbines: int, day: int, steps: int) -> dict[str, float]:
    """One day's cost under each controller."""
    case = _case(turbines, day)
    mean = {"uncertainty.sample.count": 1}  # one draw has no shocks
    forgetful = {f"uncertainty.sample.series.{name}.correlation": 0 for name in case["uncertainty"]["sample"]["series"]}
    controllers: dict[str, dict[str, Any]] = {
        "scenarios": {},
        "corrected_mean": mean,
        "one_scenario": {"uncertainty.sample.keep": 1},
        "uncorrected_forecast": mean | forgetful,
        "perfect_forecast": {"uncertainty": None},
    }
    with swept(case, controllers.values(), method="extensive", steps=steps, seed=day) as rows:
        return {name: row.summary["cost"] for name, row in zip(controllers, rows, strict=True)}


Line = tuple[str, float | None, float, str]


def _savings(turbines: int, costs: pd.DataFrame) -> Iterator[Line]:
    pairs = [(f"saving_against_{rival}", PAPER_SAVING[turbines], "scenarios", rival) for rival in RIVALS]
    for name, paper, own, other in (*pairs, ("perfect_forecast_saving", None, "perfect_forecast", RIVALS[0])):
        saving = 100 * (1 - costs[own] / costs[other])
        yield name, paper, saving.mean(), "%"
        if len(saving) > 1:
            yield f"{name}_standard_error", None, saving.sem(), "%"
    yield "cost", PAPER_COST[turbines], costs.scenarios.mean(), "USD"


def _race(turbines: int, day: int, steps: int, backend: str) -> tuple[list[Line], pd.DataFrame]:
    """Benders against one solve: the figures, and each step's seconds."""
    cost, seconds = {}, {}
    for method, where in (("extensive", "inline"), ("benders", backend)):
        with swept(_case(turbines, day), [{}], method=method, backend=where, steps=steps, seed=day) as (row,):
            cost[method], seconds[method] = row.summary["cost"], Result(row.folder).steps["seconds"].iloc[1:]
    whole, split = seconds.values()
    dearer = round(100 * (PAPER_BENDERS_COST[turbines] / PAPER_COST[turbines] - 1), 3)
    lines: list[Line] = [
        ("benders_speed_up", PAPER_SPEED[turbines], whole.max() / split.max(), "times"),
        ("benders_speed_up_mean_step", None, whole.mean() / split.mean(), "times"),
        ("benders_cost_over_one_solve", dearer, 100 * (cost["benders"] / cost["extensive"] - 1), "%"),
    ]
    table = pd.DataFrame(seconds).assign(step=whole.index + 1).melt("step", None, "method", "seconds")
    return lines, table.assign(method=table.method + f", {SCENARIOS[turbines]} scenarios")
