"""Cost against the bid-ask spread (the paper's Table 2) and ρ, and each storage rule's distance to hindsight."""

import pandas as pd

from ....coordinator.storage.slow_loop import StorageRule
from ....results.findings import Chart, Figure, Findings
from ....scenarios.bundled.paper_park import Draft, bounded, devices, paper_park
from .runs import Runs, Tasks, task

COST = "thousand CNY a day"
# Table 2, in thousands of yuan: by the ratio of the buying to the selling price, and by p_e,max − p_o,min per kWh.
BY_RATIO = {1: 78.4, 1.1: 81.9, 1.2: 84.7, 1.3: 86.7, 1.4: 88.2, 1.5: 89.6}
BY_RATIO |= {1.6: 91.2, 1.7: 92.0, 1.8: 92.7, 1.9: 93.4, 2: 94.1}
BY_SPREAD = {0.1: 75.2, 0.2: 86.7, 0.3: 97.5, 0.4: 107.3, 0.5: 116.4, 0.6: 123.5, 0.7: 130.0, 0.8: 135.9, 0.9: 141.5}
RHO_FACTORS = (0.125, 0.25, 0.5, 1, 2, 4, 8)  # of Lemma 2's least ρ


def tasks(steps: int, seeds: range, every: bool) -> Tasks:
    """Unless `every`, only the ends of each sweep."""
    runs: Tasks = {}
    for seed in seeds:
        runs["hindsight", seed] = task(paper_park(steps, seed), horizon="all")
        for rule in StorageRule.kinds:
            runs[rule, seed] = task(paper_park(steps, seed), storage=rule)
    for name, points, vary in (
        ("ratio", BY_RATIO, _at_ratio),
        ("spread", BY_SPREAD, _at_spread),
        ("rho", RHO_FACTORS, _at_rho),
    ):
        for point in points if every else (min(points), max(points)):
            runs[name, point] = task(vary(paper_park(steps, seeds[0]), point))
    return runs


def _at_ratio(case: Draft, ratio: float) -> Draft:
    series = case["series"]
    series["sun"]["scale"] *= 6
    series["feed_in"]["scale"] = 1 / ratio
    return bounded(case, min(series["tariff"]["daily"]) / ratio, max(series["tariff"]["daily"]))


def _at_spread(case: Draft, spread: float) -> Draft:
    low, high = case["run"]["price_bounds"]["power_1"]
    squeeze = 1000 * spread / (high - low)
    case["series"]["tariff"] |= {"scale": squeeze, "offset": low * (1 - squeeze)}
    case["series"]["feed_in"] = {"daily": [low] * 24}
    return bounded(case, low, low + 1000 * spread)


def _at_rho(case: Draft, factor: float) -> Draft:
    low, high = case["run"]["price_bounds"]["power_1"]
    middle, half = (high + low) / 2, factor * (high - low) / 2
    return bounded(case, middle - half, middle + half)


def _costs(runs: Runs, sweep: str) -> dict[float, float]:
    return {point: run.cost for (name, point), run in runs.items() if name == sweep}


def spreads(runs: Runs) -> Findings:
    figures, charts = [], []
    for name, paper, axis in (
        ("ratio", BY_RATIO, "buying price / selling price"),
        ("spread", BY_SPREAD, "highest buying price − lowest selling price (CNY per kWh)"),
    ):
        figures += [Figure(f"cost_at_{name}_{x:g}", paper[x], cost, COST) for x, cost in _costs(runs, name).items()]
        rows = [
            {axis: x, "cost (first point = 100)": 100 * cost / costs[min(costs)], "source": source}
            for source, costs in (("paper", paper), ("ours", _costs(runs, name)))
            for x, cost in costs.items()
        ]
        charts.append(
            Chart(f"Cost against the bid-ask {name}", pd.DataFrame(rows), axis, "cost (first point = 100)", "source")
        )
    note = (
        "The two sweeps of the bid-ask spread are the paper's Table 2, on the first seed and without incentives: six "
        "times the sun with the selling price a share of the buying price, and then the usual sun with the buying "
        "prices squeezed toward the lowest selling price. The paper does not say over what span its costs are, so "
        "compare the trends. In both sweeps the prices themselves change, which moves the cost far more than ρ does."
    )
    return Findings("", figures, [note], charts)


def step_sizes(runs: Runs) -> Findings:
    case, costs = paper_park(1, 0), _costs(runs, "rho")
    (low, high), battery = case["run"]["price_bounds"]["power_1"], devices(case, "storage")[0]
    least = (high - low) / (battery["capacity"] - battery["charge_max"] - battery["discharge_max"])
    table = pd.DataFrame({"ρ (CNY per MWh²)": [least * factor for factor in costs], COST: list(costs.values())})
    note = (
        f"The batteries' ρ is swept in multiples of the least that Lemma 2 allows, {least:g} CNY per MWh². Theorem 1 "
        "bounds the loss by a term that grows with ρ. Below that least value, only the store's own limits keep its "
        "level in range."
    )
    return Findings(
        "",
        [Figure(f"cost_at_rho_x{factor:g}", None, cost, COST) for factor, cost in costs.items()],
        [note],
        [Chart("Cost against ρ", table, "ρ (CNY per MWh²)", COST, log_x=True)],
    )


def hindsight(runs: Runs, seeds: range) -> Findings:
    gap = "above hindsight (%)"
    table = pd.DataFrame(
        {"seed": seed, "storage rule": rule, gap: 100 * (runs[rule, seed].cost / runs["hindsight", seed].cost - 1)}
        for seed in seeds
        for rule in StorageRule.kinds
    )
    means = table.groupby("storage rule")[gap].mean()
    note = (
        "The distance to hindsight compares each online storage rule with one plan that knows the whole span. It is "
        "taken without incentives, so that the plan is the least cost there is. Rules that learn start from nothing."
    )
    return Findings(
        "",
        [Figure(f"above_hindsight_{rule}", None, value, "%") for rule, value in means.items()],
        [note],
        [Chart("Distance to hindsight", means.reset_index(), "storage rule", gap, kind="bar")],
        {"hindsight": table},
    )
