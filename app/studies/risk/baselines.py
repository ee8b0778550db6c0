"""What the heat networks, volt/var control and the risk term are each worth: the paper's Tables II to IV."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ....results.findings import Chart, Figure, Findings
from .trials import Trial

FULL, NO_PIPES, NO_VOLT_VAR, NO_RISK = "full", "no_heat_network", "no_volt_var", "no_risk_term"

# Tables II to IV, in dollars: the day-ahead cost, then the intra-day cost.
PAPER = {
    "winter": {
        FULL: (2855.39, 2981.54),
        NO_PIPES: (2907.11, 3033.54),
        NO_VOLT_VAR: (2971.73, 3099.90),
        NO_RISK: (2851.74, 2989.24),
    },
    "summer": {
        FULL: (2511.18, 2604.01),
        NO_PIPES: (2541.86, 2634.27),
        NO_VOLT_VAR: (2613.20, 2708.12),
        NO_RISK: (2501.93, 2615.25),
    },
    "transition": {
        FULL: (2129.95, 2241.81),
        NO_PIPES: (2150.67, 2264.07),
        NO_VOLT_VAR: (2247.22, 2362.84),
        NO_RISK: (2118.19, 2256.08),
    },
}
PAPER_CVAR = {"winter": 2844.50, "summer": 2495.96, "transition": 2156.60}
PAPER_SECONDS = 94.09  # in winter

Done = Mapping[tuple[str, str], Trial]


def baselines(done: Done, committed: Trial, relaxed: Trial) -> Findings:
    """`committed` and `relaxed` plan the same scenarios, with and without on/off decisions."""
    plans = pd.DataFrame([{"season": season, "method": method} | _row(one) for (season, method), one in done.items()])
    full = plans[plans.method == FULL].set_index("season")["expected cost"]
    extra = "expected cost over the full method's (%)"
    bars = plans.assign(**{extra: 100 * (plans["expected cost"] / plans.season.map(full) - 1)})[plans.method != FULL]
    figures = [
        *(figure for season in full.index for figure in _figures(season, done)),
        Figure("largest_gap", 0.01, float(plans["gap (%)"].max()), "%"),
        Figure("fresh_days_lost", None, float(plans["days lost"].sum()), "days"),
        Figure("on_off_plan_time", PAPER_SECONDS, committed.seconds, "s"),
        Figure("on_off_plan_gap", 0.01, 100 * committed.gap, "%"),
        Figure("on_off_cost_over_any_load", None, over(committed.cost, relaxed.cost), "%"),
    ]
    notes = [
        "A baseline's figure is its cost over the full method's. Some of these differences are smaller than the gap "
        "to which an on/off schedule can be solved in minutes. So the engines here may run at any load, which leaves "
        "linear programs that are solved to largest_gap. The rows that begin with on_off give the winter plan with "
        "the paper's on/off decisions.",
        "Without a heat network the pipes' losses would vanish too, and that baseline would win for no merit. So it "
        "serves their mean as a steady load, and its figure is the worth of the pipes as a store. The tap and the "
        "banks move smoothly here, and in whole steps in the paper.",
        "The paper's CVaR is below its mean cost in two seasons, which no distribution allows. Ours is the mean of the "
        "dearest tenth of the scenarios. Its intra-day figures rest on one day. Over many, a plan that gives up "
        "expected cost for less risk cannot expect to be the cheaper one.",
    ]
    charts = [Chart("What each baseline costs", bars, "season", extra, by="method", kind="bar"), *_winter_charts(done)]
    return Findings("", figures, notes, charts, {"plans": plans})


def tanks(pairs: Mapping[float, Sequence[Trial]]) -> Findings:
    """For each size of the tanks, the plan with pipes and the plan without."""
    paper = round(over(PAPER["winter"][NO_PIPES][0], PAPER["winter"][FULL][0]), 2)
    worth = {scale: over(lacking.cost, full.cost) for scale, (full, lacking) in sorted(pairs.items())}
    size, added = "tanks, times the district's", "cost added without the heat network (%)"
    table = pd.DataFrame({size: list(worth), added: list(worth.values())})
    lines = pd.concat([table.assign(source="ours"), table.assign(source="paper", **{added: paper})])
    note = (
        "Pipes and tanks both store heat, so what the pipes add depends on the tanks. The district's hold 1,200 kWh "
        "each, which is our choice."
    )
    figures = [Figure(f"winter_no_heat_network_tanks_x{scale:g}", paper, ours, "%") for scale, ours in worth.items()]
    chart = Chart("The heat networks' worth against the tanks' size", lines, size, added, "source")
    return Findings("", figures, [note], [chart], {"tanks": table})


def over(one: float, other: float) -> float:
    return float(100 * (one / other - 1))


def _row(trial: Trial) -> dict[str, float]:
    kept = trial.days[~np.isnan(trial.days)]
    return {
        "expected cost": trial.cost,
        "CVaR": trial.cvar,
        "intra-day cost": kept.mean() if kept.size else np.nan,
        "days lost": trial.days.size - kept.size,
        "gap (%)": 100 * trial.gap,
        "seconds": trial.seconds,
    }


def _figures(season: str, done: Done) -> Iterator[Figure]:
    paper, full = PAPER[season], done[season, FULL]
    ahead, intra = paper[FULL]
    for method in (NO_PIPES, NO_VOLT_VAR, NO_RISK):
        trial, name = done[season, method], f"{season}_{method}"
        yield Figure(f"{name}_day_ahead", round(over(paper[method][0], ahead), 2), over(trial.cost, full.cost), "%")
        by_day = pd.Series(100 * (trial.days / full.days - 1))
        yield Figure(f"{name}_intra_day", round(over(paper[method][1], intra), 2), by_day.mean(), "%")
        yield Figure(f"{name}_intra_day_standard_error", None, by_day.sem(), "%")
    over_mean = round(over(PAPER_CVAR[season], ahead), 2)
    yield Figure(f"{season}_cvar_over_mean", over_mean, over(full.cvar, full.cost), "%")


def _winter_charts(done: Done) -> Iterator[Chart]:
    winter = {method: trial for (season, method), trial in done.items() if season == "winter"}
    costs = pd.concat([plan.scenarios.assign(method=method) for method, plan in winter.items()])
    yield Chart("Cost by scenario in winter", costs, "method", "cost", kind="box", note="Not weighted by probability.")

    lowest = []
    for method in (FULL, NO_VOLT_VAR):
        details = winter[method].details
        buses = details[details.quantity.str.fullmatch(r"voltage \d+")]
        by_bus = buses.value.groupby(buses.quantity.str.removeprefix("voltage ").astype(int)).min()
        lowest.append(pd.DataFrame({"bus": by_bus.index, "voltage (p.u.)": by_bus.to_numpy(), "method": method}))
    note = "By AC power flow, over all hours and scenarios."
    yield Chart("Lowest voltage in winter", pd.concat(lowest), "bus", "voltage (p.u.)", by="method", note=note)

    details = winter[FULL].details
    shown = ["temperature supply 1", "temperature supply 8", "temperature return 1"]
    water = details[(details.agent == "network_1") & details.quantity.isin(shown)]
    water = water[water.scenario == water.scenario.iloc[0]].assign(hour=lambda rows: rows.time.dt.hour)
    water = water.rename(columns={"value": "°C"})[["hour", "°C", "quantity"]]
    yield Chart("The first heat network in winter", water, "hour", "°C", by="quantity")
