"""The risk paper's section V: the district in three seasons against three baselines, and the price of caution."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ....results.findings import Findings, joined
from ...engine.workers import gather
from .. import Show
from . import variants
from .baselines import FULL, NO_PIPES, NO_RISK, NO_VOLT_VAR, baselines, tanks
from .frontier import frontier, spreads
from .trials import Trial, Trials

DRAWN, KEPT, DAYS, TAIL_DAYS = 2000, 10, 10, 100
WEIGHT, WEIGHTS = 0.1, [0, 0.1, 1, 10]  # of CVaR: the paper's, and the frontier's
TANKS = [0, 0.25, 0.5, 2]  # times the district's
IMBALANCE = [1, 1.5, 3]  # times the tariff; at 1 there is no reason to buy ahead, as in the paper


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """The size scales the scenarios kept and the days run. Under 1 it also shortens the day, and thins the rest."""
    share, kept = min(size, 1), max(round(KEPT * size), 2)
    trials = Trials(max(round(24 * share), 1), max(round(DRAWN * share), 10 * kept), kept, seed)
    days, tail_days = (max(round(count * size), 2) for count in (DAYS, TAIL_DAYS))
    seasons, scales, multiples, weights = list(variants.SEASONS), TANKS, IMBALANCE, WEIGHTS
    if size < 0.25:
        seasons, scales, multiples, weights = seasons[:1], scales[:1], multiples[::2], weights[::3]

    winter = variants.district("winter")
    tasks: dict[tuple[Any, ...], Callable[[], list[Trial]]] = {("on/off",): partial(trials.committed, winter)}
    for multiple in multiples:
        case = winter if multiple == 1 else variants.with_imbalance_prices(winter, multiple)
        for weight in weights:
            tasks["imbalance", multiple, weight] = partial(trials.by_weight, case, [weight], tail_days)
    for season in seasons:
        case = variants.district(season)
        tasks[season, NO_PIPES] = partial(trials.with_and_without_pipes, case, WEIGHT, days)
        tasks[season, NO_VOLT_VAR] = partial(trials.by_weight, variants.without_volt_var(case), [WEIGHT], days)
        tasks[season, NO_RISK] = partial(trials.by_weight, case, [0], days)
    for scale in scales:
        tasks["tanks", scale] = partial(trials.with_and_without_pipes, variants.tanks_scaled(winter, scale), WEIGHT, 0)
    tasks["forward",] = partial(trials.by_weight, winter, [WEIGHT], 0, "forward")
    done = gather(tasks, show, parallel=size >= 0.5)

    plans = {}
    for season in seasons:
        plans[season, FULL] = done[season, NO_PIPES][0]
        plans |= {(season, method): done[season, method][-1] for method in (NO_PIPES, NO_VOLT_VAR, NO_RISK)}
    by_weight = {
        (multiple, weight): done["imbalance", multiple, weight][0] for multiple in multiples for weight in weights
    }
    forward = done["forward",][0]
    setting = (
        f"The bundled district over {trials.steps} h: {trials.drawn:,} Latin hypercube scenarios, reduced backward to "
        f"{kept}. Stores, pipes, the tap and the banks are planned a day ahead, and then held through fresh days: "
        f"{days} for each baseline, and {tail_days} for each weight of CVaR. A day is lost if no dispatch can keep the "
        "plan. In summer the networks carry cold. Profiles, prices and sizes are ours, so only ratios can be compared."
    )
    parts = [
        baselines(plans, done["on/off",][0], forward),
        tanks({1: done["winter", NO_PIPES]} | {scale: done["tanks", scale] for scale in scales}),
        frontier(by_weight, seed),
        spreads(plans["winter", FULL], forward, by_weight[1, 0]),
    ]
    return joined("A district's networks, and the risk of a dear day", setting, parts)
