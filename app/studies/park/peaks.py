"""What shifting does to the peak, with and without a demand charge."""

import itertools
from collections.abc import Callable

import pandas as pd

from ....results.findings import Chart, Figure, Findings
from ....scenarios.bundled.paper_park import Draft, paper_park
from .programme import with_incentives
from .runs import Runs, Tasks, task

CHARGE = 40_000  # CNY per MW, for 30 days
HORIZONS = {"online": 1, "plan": "all"}
SHIFTS: dict[str, Callable[[int, int], Draft]] = {"no_shifts": paper_park, "shifts": with_incentives}


def tasks(steps: int, seed: int) -> Tasks:
    charges = {"no_charge": [], "demand_charge": [{"price": CHARGE * steps / 720, "period": "run"}]}
    variants = {
        (control, charge): {
            "run.storage": "drift",
            "run.horizon": HORIZONS[control],
            "agents.utility.devices.power.demand_charges": charges[charge],
        }
        for control, charge in itertools.product(HORIZONS, charges)
    }
    return {(name, seed): task(case(steps, seed), variants) for name, case in SHIFTS.items()}


def peaks(runs: Runs, seeds: range) -> Findings:
    powers = pd.concat(runs["parts", seed]["whole"].powers.assign(seed=seed) for seed in seeds)
    powers = powers.assign(
        hour=powers.index.hour, before=powers.demand, after=powers.demand - powers.moved + powers.served
    )
    tariff = pd.Series(paper_park(1, 0)["series"]["tariff"]["daily"])
    dear = powers[powers.hour.isin(tariff.index[tariff == tariff.max()])]
    figures = [Figure("load_moved", None, 100 * powers.moved.sum() / powers.demand.sum(), "%")]
    for name, rows in (("peak", powers), ("peak_in_dear_hours", dear)):
        highest = rows.groupby("seed")[["before", "after"]].max().mean()
        figures += [Figure(f"{name}_{when}_shifting", None, power, "MW") for when, power in highest.items()]
    imports = pd.DataFrame(
        {"case": f"{control}_{charge}", "incentives": shifts, "peak import (MW)": run.powers["import"].max()}
        for shifts in SHIFTS
        for (control, charge), run in runs[shifts, seeds[0]].items()
    )
    figures += [Figure(f"peak_import_{case}_{shifts}", None, peak, "MW") for case, shifts, peak in imports.to_numpy()]
    day = powers.groupby("hour")[["before", "after"]].mean().reset_index().melt("hour", None, "shifting", "load (MW)")
    note = (
        "Offers follow prices, not the peak. Load leaves the dearest tariff hours, and some of it lands in the "
        "cheaper afternoon, when these factories are as busy as in the morning; so the peak over all hours can rise. "
        f"The paper has no demand charge. The peak_import rows add one of {CHARGE:,} CNY per MW and month, on the "
        "first seed and under the storage rule drift. A plan sees that charge in the price of the hours that set the "
        "peak. Online, an offer rests on past prices, and can send load into what will be such an hour."
    )
    charts = [
        Chart("The factories' inelastic load on a mean day", day, "hour", "load (MW)", "shifting"),
        Chart("The highest import from the grid", imports, "case", "peak import (MW)", "incentives", "bar"),
    ]
    return Findings("", figures, [note], charts)
