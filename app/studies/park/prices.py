"""Cost against the bid-ask spread: the paper's Table 2."""

import pandas as pd

from ....results.findings import Chart, Figure, Findings
from ....scenarios.bundled.paper_park import bounds, paper_park
from ...engine.sweeps import Changes
from .runs import COST, Runs, Tasks, task

# Table 2, in thousands of yuan: by the ratio of the buying to the selling price, and by p_e,max − p_o,min per kWh.
BY_RATIO = {1: 78.4, 1.1: 81.9, 1.2: 84.7, 1.3: 86.7, 1.4: 88.2, 1.5: 89.6}
BY_RATIO |= {1.6: 91.2, 1.7: 92.0, 1.8: 92.7, 1.9: 93.4, 2: 94.1}
BY_SPREAD = {0.1: 75.2, 0.2: 86.7, 0.3: 97.5, 0.4: 107.3, 0.5: 116.4, 0.6: 123.5, 0.7: 130.0, 0.8: 135.9, 0.9: 141.5}


def tasks(steps: int, seed: int, whole: bool) -> Tasks:
    """Unless `whole`, only the ends of each sweep."""
    case = paper_park(steps, seed)
    (low, high), series = case["run"]["price_bounds"]["power_1"], case["series"]

    def at_ratio(ratio: float) -> Changes:
        return {
            "series.sun.scale": 6 * series["sun"]["scale"],
            "series.feed_in.scale": 1 / ratio,
            "run.price_bounds": bounds(min(series["tariff"]["daily"]) / ratio, high),
        }

    def at_spread(spread: float) -> Changes:
        squeeze = 1000 * spread / (high - low)
        return {
            "series.tariff.scale": squeeze,
            "series.tariff.offset": low * (1 - squeeze),
            "series.feed_in": {"daily": [low] * 24},
            "run.price_bounds": bounds(low, low + 1000 * spread),
        }

    return {
        (name, seed): task(case, {x: changes(x) for x in (points if whole else (min(points), max(points)))})
        for name, points, changes in (("ratio", BY_RATIO, at_ratio), ("spread", BY_SPREAD, at_spread))
    }


def spreads(runs: Runs, seed: int) -> Findings:
    figures, charts = [], []
    for name, paper, axis in (
        ("ratio", BY_RATIO, "buying price / selling price"),
        ("spread", BY_SPREAD, "highest buying price − lowest selling price (CNY per kWh)"),
    ):
        ours = {point: run.cost for point, run in runs[name, seed].items()}
        figures += [Figure(f"cost_at_{name}_{x:g}", paper[x], cost, COST) for x, cost in ours.items()]
        rows = [
            {axis: x, "cost (first point = 100)": 100 * cost / costs[min(costs)], "source": source}
            for source, costs in (("paper", paper), ("ours", ours))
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
