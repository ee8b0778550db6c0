"""What storage, renewables and incentives each save (the paper's Table 4), and what shifting does to the peak."""

import pandas as pd

from ....results.findings import Chart, Figure, Findings
from ....scenarios.bundled.paper_park import paper_park, without
from .programme import with_incentives
from .runs import Runs, Tasks, task

PAPER = {"saving_storage": 6.17, "saving_renewables": 7.23, "saving_incentives": 8.16}
# The run with a part and the run without. A storage rule's name alone is that rule's run with no incentives.
PAIRS = {
    "saving_storage": ("whole", "no storage"),
    "saving_renewables": ("whole", "no renewables"),
    "saving_incentives": ("whole", "paper"),
    "saving_storage_by_drift": ("whole by drift", "no storage"),
    "saving_incentives_by_drift": ("whole by drift", "drift"),
    "saving_incentives_and_elastic_loads": ("whole", "no elastic loads"),
}


def tasks(steps: int, seeds: range) -> Tasks:
    runs: Tasks = {("by prices", seeds[0]): task(with_incentives(steps, seeds[0]), storage="drift", method="auto")}
    for seed in seeds:
        runs["whole", seed] = task(with_incentives(steps, seed))
        runs["whole by drift", seed] = task(with_incentives(steps, seed), storage="drift")
        runs["no storage", seed] = task(without(with_incentives(steps, seed), "storage"))
        runs["no renewables", seed] = task(without(with_incentives(steps, seed), "renewable"))
        runs["no elastic loads", seed] = task(without(paper_park(steps, seed), "elastic_load"))
    return runs


def savings(runs: Runs, seeds: range) -> Findings:
    table = pd.DataFrame(
        {
            name: [100 * (1 - runs[whole, seed].cost / runs[lacking, seed].cost) for seed in seeds]
            for name, (whole, lacking) in PAIRS.items()
        },
        pd.Index(seeds, name="seed"),
    )
    figures = [Figure(name, PAPER.get(name), table[name].mean(), "%") for name in table]
    if len(seeds) > 1:
        figures += [Figure(f"{name}_sd", None, table[name].std(), "%") for name in PAPER]
    apart = runs["by prices", seeds[0]].cost / runs["whole by drift", seeds[0]].cost - 1
    figures.append(Figure("cost_by_prices_over_central", None, 100 * apart, "%"))
    bars = [
        {"part": name.removeprefix("saving_"), "saving (%)": value, "source": source}
        for name, paper in PAPER.items()
        for source, value in (("paper", paper), ("ours", table[name].mean()))
    ]
    notes = [
        "A saving is the cost without that part less the cost with it, as a share of the former; rows that end in _sd "
        "are standard deviations over the seeds. The paper gives its load, sun and prices only as pictures, so ours "
        "differ. The renewables' saving follows the size of the panels, which it does not state.",
        "The three savings use the paper's multiplier for storage. It is constant within a slot, so a store swings "
        "between full charge and full discharge around one level, and trades little between cheap and dear hours. "
        "Rows that end in _by_drift use parkwatt's default rule instead.",
        "Incentives move a few percent of the inelastic load, and earn on it only the difference between two prices, "
        "less the factories' loss of satisfaction. The paper counts more: nothing in its cost serves the moved energy "
        "later, and its baseline lacks the elastic loads as well. "
        "saving_incentives_and_elastic_loads uses that baseline.",
    ]
    chart = Chart("What each part saves", pd.DataFrame(bars), "part", "saving (%)", "source", "bar")
    return Findings("", figures, notes, [chart], {"savings": table.reset_index()})


def peaks(runs: Runs, seeds: range) -> Findings:
    powers = pd.concat(runs["whole", seed].powers.assign(seed=seed) for seed in seeds)
    powers = powers.assign(
        hour=powers.index.hour, before=powers.demand, after=powers.demand - powers.moved + powers.served
    )
    tariff = pd.Series(paper_park(1, 0)["series"]["tariff"]["daily"])
    dear = powers[powers.hour.isin(tariff.index[tariff == tariff.max()])]
    figures = [Figure("load_moved", None, 100 * powers.moved.sum() / powers.demand.sum(), "%")]
    for name, rows in (("peak", powers), ("peak_in_dear_hours", dear)):
        highest = rows.groupby("seed")[["before", "after"]].max().mean()
        figures += [Figure(f"{name}_{when}_shifting", None, power, "MW") for when, power in highest.items()]
    for when, variant in (("before", "paper"), ("after", "whole")):
        highest = sum(runs[variant, seed].powers["import"].max() for seed in seeds) / len(seeds)
        figures.append(Figure(f"peak_import_{when}_shifting", None, highest, "MW"))
    day = powers.groupby("hour")[["before", "after"]].mean().reset_index().melt("hour", None, "shifting", "load (MW)")
    note = (
        "Offers follow prices, not the peak. Load leaves the dearest tariff hours, and much of it comes back in the "
        "cheaper afternoon, when these factories are as busy as in the morning; so the peak over all hours can rise. "
        "A limit on a feeder or on import raises the price when it binds, and the offers then avoid those hours."
    )
    chart = Chart("The factories' inelastic load on a mean day", day, "hour", "load (MW)", "shifting")
    return Findings("", figures, [note], [chart])
