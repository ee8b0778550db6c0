"""The scenario-MPC paper's section 5: what scenarios save against one forecast, and Benders against one solve."""

from typing import Any

import pandas as pd

from ...results.findings import Chart, Figure, Findings
from ...results.result import Result
from ...scenarios.bundled import campus
from ...scenarios.case.case import Case
from ..engine.api import run
from . import Show

DAYS, FEWEST_STEPS = 4, 3
SCENARIOS = {1: 9, 2: 27}  # by turbines: as many as three branches for each uncertain series would give
# The paper's Table 4, by turbines: costs in USD, the saving in %, and how much sooner Benders ends the longest step.
PAPER_COST = {
    1: {"scenarios": 10_898.07, "benders": 10_902.76},
    2: {"scenarios": 8_944.95, "benders": 8_957.33},
}
PAPER_SAVING = {1: 0.955, 2: 1.249}
PAPER_SPEED = {1: 4.3, 2: 7.2}
CONTROLLERS = {"deterministic": "extensive", "scenarios": "extensive", "perfect": "central", "benders": "benders"}

NOTES = [
    "Savings are means over the days, each with its standard error beside it where there are several. No controller "
    "can expect to save more than perfect forecasts do, so that figure is the scale to read them by. The paper has one "
    "day, and does not say which one scenario its deterministic MPC follows. Ours follows the mean of the scenarios, "
    "and like the scenarios it learns from the error seen now, which makes it a strong rival. A saving near 0.1% is "
    "within the gap at which the solves stop.",
    "The campus buys and sells at one price with no limit that binds, as in the paper. So the wind changes the bill "
    "but no decision, and cost is linear in the price: scenarios can add only the worth of being free to react later, "
    "through the stores and the CHP. A two-stage program overrates that freedom, since each scenario's later steps "
    "know its whole path, so it can also cost more than the mean forecast. Expect more from scenarios where "
    "imbalances are penalised or the connection is tight.",
    "Speed compares the longest step of the first day, as the paper does, leaving out the first step, which compiles "
    "the model. A figure under 1 means that one solve was quicker. Most steps are easy for one solve, and there "
    "Benders only pays for its rounds; it gains in the few that are hard. So the ratio of mean steps is given too.",
    "The paper's profiles exist only as figures, so its costs in USD cannot be reproduced; they are shown for scale. "
    "The paper reheats its leaky tank to keep it at its minimum; ours may cool below that, and is then of little use.",
]


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """A size under a quarter shortens the one day; above that, the number of days follows the size."""
    days = range(seed, seed + max(round(DAYS * size), 1))
    steps = max(round(campus.STEPS * min(DAYS * size, 1)), FEWEST_STEPS)
    backend = "ray" if steps == campus.STEPS else "inline"
    plan = [
        (turbines, day, controller)
        for turbines, own in ((1, days), (2, days[::DAYS]))  # a day with two turbines takes three times as long
        for day in own
        for controller in CONTROLLERS
        if controller != "benders" or day == seed
    ]
    rows, timed = [], []
    for done, (turbines, day, controller) in enumerate(plan):
        show(done, len(plan), f"{turbines} turbine(s), day {day}: {controller}")
        result = _run(turbines, day, controller, steps, backend if controller == "benders" else "inline")
        names = {"turbines": turbines, "day": day, "controller": controller}
        seconds = result.steps["seconds"].iloc[1:]
        spent = {"longest step, s": seconds.max(), "mean step, s": seconds.mean(), "status": result.summary["status"]}
        rows.append(names | {"cost": result.summary["cost"], "stored change": result.summary["stored_change"]} | spent)
        if day == seed and controller in ("scenarios", "benders"):
            label = f"{CONTROLLERS[controller]}, {SCENARIOS[turbines]} scenarios"
            timed.append(pd.DataFrame({"step": seconds.index + 1, "seconds": seconds, "method": label}))
    runs = pd.DataFrame(rows)
    costs = runs.pivot(index=["turbines", "day"], columns="controller", values="cost")
    savings = 100 * (1 - costs[["scenarios", "perfect"]].div(costs["deterministic"], axis=0))
    setting = (
        f"The bundled campus over {steps} half hours, 16 steps ahead: {len(days)} seeded day(s) with one wind "
        f"turbine and {SCENARIOS[1]} scenarios, and {len(days[::DAYS])} with two and {SCENARIOS[2]}. "
        "Every controller meets the same real prices and wind, and plans for the worst case of cars that have not "
        "arrived. Scenario MPC is solved in one piece; on the first day also by Benders, on the "
        f"{backend} backend. Both stop at a gap of 0.1%."
    )
    figures = [figure for turbines in SCENARIOS for figure in _figures(turbines, runs, savings.loc[turbines])]
    by_day = savings.reset_index().melt(["turbines", "day"], value_name="saving, %")
    by_day["run"] = [f"{count} turbine(s), day {day}" for count, day in zip(by_day.turbines, by_day.day, strict=True)]
    charts = [
        Chart("Saving against deterministic MPC", by_day, "run", "saving, %", "controller", "bar"),
        Chart("Time to decide a step", pd.concat(timed), "step", "seconds", "method", log_y=True),
    ]
    return Findings("Scenario MPC on a campus microgrid", figures, [setting, *NOTES], charts, {"runs": runs})


def _run(turbines: int, day: int, controller: str, steps: int, backend: str) -> Result:
    case: dict[str, Any] = Case.load("campus").model_dump(exclude_unset=True)
    case["series"] = {name: {"values": values.tolist()} for name, values in campus.day(day).items()}
    sample = case["uncertainty"]["sample"]
    sample["count"] = 1 if controller == "deterministic" else SCENARIOS[turbines]  # one draw has no shocks: the mean
    if turbines == 2:
        farm = case["agents"]["wind_farm"]["devices"]
        farm["turbine_2"] = farm["turbine_1"] | {"available": "wind_2"}
        sample["series"]["wind_2"] = sample["series"]["wind_1"] | {"forecast": "wind_2_forecast"}
    if controller == "perfect":
        del case["uncertainty"]
    return run(case, method=CONTROLLERS[controller], backend=backend, steps=steps, seed=day)


def _figures(turbines: int, runs: pd.DataFrame, savings: pd.DataFrame) -> list[Figure]:
    own, paper = runs[runs["turbines"] == turbines], PAPER_COST[turbines]
    first = own[own["day"] == own["day"].min()].set_index("controller")
    speed = first.loc["scenarios", ["longest step, s", "mean step, s"]] / first.loc["benders"]
    dearer = 100 * (first["cost"]["benders"] / first["cost"]["scenarios"] - 1)
    figures = [
        ("scenario_saving", PAPER_SAVING[turbines], savings["scenarios"].mean(), "%"),
        *([("scenario_saving_standard_error", None, savings["scenarios"].sem(), "%")] if len(savings) > 1 else []),
        ("perfect_forecast_saving", None, savings["perfect"].mean(), "%"),
        ("benders_speed_up", PAPER_SPEED[turbines], speed["longest step, s"], "times"),
        ("benders_speed_up_mean_step", None, speed["mean step, s"], "times"),
        ("benders_cost_over_one_solve", round(100 * (paper["benders"] / paper["scenarios"] - 1), 3), dearer, "%"),
        ("cost", paper["scenarios"], own["cost"][own["controller"] == "scenarios"].mean(), "USD"),
    ]
    suffix = "one_turbine" if turbines == 1 else "two_turbines"
    return [Figure(f"{name}_{suffix}", theirs, float(ours), unit) for name, theirs, ours, unit in figures]
