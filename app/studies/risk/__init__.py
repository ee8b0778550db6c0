"""The risk paper's section V: the district in three seasons against three baselines, and the price of caution."""

import pandas as pd

from ....results.findings import Findings
from .. import Show
from . import variants
from .findings import FULL, NO_PIPES, NO_RISK, NO_VOLT_VAR, findings
from .trials import Trial, Trials

DRAWN, KEPT, DAYS = 2000, 10, 5
WEIGHTS = (0, 0.1, 1, 10)
GAP, FINE_GAP = 1e-3, 1e-4
COARSE_GAP = 5e-3  # where engines must run to hold the voltage, closing the gap further takes minutes


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """The size scales the scenarios kept and the days run. Under 1 it also shortens the day, and thins the draw."""
    share, kept = min(size, 1), max(round(KEPT * size), 2)
    trials = Trials(max(round(24 * share), 1), max(round(DRAWN * share), kept), kept, max(round(DAYS * size), 1), seed)
    done: dict[tuple[str, str], Trial] = {}
    total = 4 * len(variants.SEASONS) + len(WEIGHTS)

    def add(season: str, method: str, case: variants.District, gap: float = GAP) -> Trial:
        show(len(done), total, f"{season}, {method}")
        done[season, method] = trials.run(case, gap)
        return done[season, method]

    for season in variants.SEASONS:
        case = variants.district(season)
        details = add(season, FULL, case).plan.table("details")
        add(season, NO_PIPES, variants.without_pipes(case, _mean_losses(details)))
        add(season, NO_VOLT_VAR, variants.without_volt_var(case), COARSE_GAP)
        add(season, NO_RISK, variants.weighted(case, 0))
    winter, by_weight = variants.uncommitted(variants.district("winter")), dict[float, Trial]()
    for weight in WEIGHTS:
        show(len(done) + len(by_weight), total, f"weight {weight}")
        by_weight[weight] = trials.run(variants.weighted(winter, weight), FINE_GAP, operate=False)
    return findings(trials, done, by_weight)


def _mean_losses(details: pd.DataFrame) -> dict[str, float]:
    return details[details.quantity == "losses"].groupby("agent", observed=True).value.mean().to_dict()
