"""The study's figures beside the paper's, its charts and its notes."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ....results.findings import Chart, Figure, Findings
from .trials import Trial, Trials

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
PAPER_SECONDS = {"winter": 94.09, "summer": 120.54, "transition": 101.36}

Done = Mapping[tuple[str, str], Trial]


def findings(trials: Trials, done: Done, by_weight: Mapping[float, Trial]) -> Findings:
    plans = pd.DataFrame(
        [{"season": season, "method": method} | _row(trial) for (season, method), trial in done.items()]
    )
    frontier = pd.DataFrame([{"weight": weight} | _row(trial) for weight, trial in by_weight.items()])
    frontier = frontier.drop(columns=["intra-day cost", "days lost"])
    full = plans[plans.method == FULL].set_index("season")["expected cost"]
    extra = "expected cost over the full method's (%)"
    baselines = plans[plans.method != FULL].assign(
        **{extra: lambda rows: 100 * (rows["expected cost"] / rows.season.map(full) - 1)}
    )
    neutral, cautious = by_weight[0], by_weight[max(by_weight)]
    figures = [
        *_figures(done),
        Figure("heaviest_weight_expected_cost_over_neutral", None, _over(cautious.cost, neutral.cost), "%"),
        Figure("heaviest_weight_cvar_over_neutral", None, _over(cautious.cvar, neutral.cvar), "%"),
        Figure("largest_gap", 0.01, float(pd.concat([plans, frontier])["gap (%)"].max()), "%"),
        Figure("real_days_lost", None, float(plans["days lost"].sum()), "days"),
    ]
    charts = [
        Chart("What each baseline costs", baselines, "season", extra, by="method", kind="bar"),
        Chart("Expected cost against CVaR in winter", frontier, "CVaR", "expected cost", by="weight", kind="scatter"),
        *_winter_charts(done),
    ]
    tables = {"plans": plans, "frontier": frontier}
    return Findings("A district's networks, and the risk of a dear day", figures, _notes(trials), charts, tables)


def _row(trial: Trial) -> dict[str, float | str]:
    summary, kept = trial.plan.summary, trial.days[~np.isnan(trial.days)]
    return {
        "expected cost": trial.cost,
        "CVaR": trial.cvar,
        "intra-day cost": kept.mean() if kept.size else np.nan,
        "days lost": trial.days.size - kept.size,
        "gap (%)": 100 * summary["gap"],
        "status": summary["status"],
        "warnings": len(summary["warnings"]),
        "seconds": trial.seconds,
    }


def _figures(done: Done) -> Iterator[Figure]:
    for season, paper in PAPER.items():
        full, (ahead, intra) = done[season, FULL], paper[FULL]
        for method in (NO_PIPES, NO_VOLT_VAR, NO_RISK):
            trial, name = done[season, method], f"{season}_{method}"
            yield Figure(
                f"{name}_day_ahead", round(_over(paper[method][0], ahead), 2), _over(trial.cost, full.cost), "%"
            )
            both = ~np.isnan(trial.days + full.days)
            ours = _over(trial.days[both].sum(), full.days[both].sum()) if both.any() else np.nan
            yield Figure(f"{name}_intra_day", round(_over(paper[method][1], intra), 2), ours, "%")
        over_mean = round(_over(PAPER_CVAR[season], ahead), 2)
        yield Figure(f"{season}_cvar_over_mean", over_mean, _over(full.cvar, full.cost), "%")
        yield Figure(f"{season}_plan_time", PAPER_SECONDS[season], full.seconds, "s")


def _over(one: float, other: float) -> float:
    return float(100 * (one / other - 1))


def _winter_charts(done: Done) -> Iterator[Chart]:
    winter = {method: trial.plan for (season, method), trial in done.items() if season == "winter"}
    costs = pd.concat([plan.table("scenarios").assign(method=method) for method, plan in winter.items()])
    yield Chart("Cost by scenario in winter", costs, "method", "cost", kind="box", note="Not weighted by probability.")

    lowest = []
    for method in (FULL, NO_VOLT_VAR):
        details = winter[method].table("details")
        buses = details[details.quantity.str.fullmatch(r"voltage \d+")]
        by_bus = buses.value.groupby(buses.quantity.str.removeprefix("voltage ").astype(int)).min()
        lowest.append(pd.DataFrame({"bus": by_bus.index, "voltage (p.u.)": by_bus.to_numpy(), "method": method}))
    note = "By AC power flow, over all hours and scenarios."
    yield Chart("Lowest voltage in winter", pd.concat(lowest), "bus", "voltage (p.u.)", by="method", note=note)

    details = winter[FULL].table("details")
    shown = ["temperature supply 1", "temperature supply 8", "temperature return 1"]
    water = details[(details.agent == "network_1") & details.quantity.isin(shown)]
    water = water[water.scenario == water.scenario.iloc[0]].assign(hour=lambda rows: rows.time.dt.hour)
    water = water.rename(columns={"value": "°C"})[["hour", "°C", "quantity"]]
    yield Chart("The first heat network in winter", water, "hour", "°C", by="quantity")


def _notes(trials: Trials) -> list[str]:
    return [
        f"The bundled district over {trials.steps} h: {trials.drawn:,} Latin hypercube scenarios reduced to "
        f"{trials.kept}, planned by Benders. Stores, pipes, the tap, the banks and the engines' on/off schedule are "
        f"then held through {trials.days} newly drawn day(s), hour by hour. A day is lost if no dispatch can keep the "
        "plan. In summer the networks carry cold, from absorption and electric chillers. A baseline's figure is its "
        "cost over the full method's. Profiles, prices and sizes are ours, so only ratios can be compared.",
        "Without a heat network the pipes' losses would vanish too, and that baseline would win for no merit. So it "
        "serves their mean as a steady load, and its figure is the worth of the pipes as a store. The tap and the "
        "banks move smoothly here, and in whole steps in the paper.",
        "The paper's CVaR is below its mean cost in two seasons, which no distribution allows. Ours is the mean of the "
        "dearest tenth of the scenarios.",
        "The risk term changes little. The grid makes up any forecast error at a known price, so a calm day is dear "
        "whatever was planned. The paper's intra-day gain from that term rests on one day; over many, a plan that "
        "gives up expected cost cannot expect one.",
        "Each plan is optimal only to within its gap, which plans.csv gives: smaller differences are the solver's. "
        "The weight moves the cost by less than the gap of an on/off schedule, so the plans in frontier.csv let the "
        "engines run at any load, and are solved ten times as closely. Where CVaR still moves by less than that gap, "
        "the case has nothing to hedge with.",
    ]
