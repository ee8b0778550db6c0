"""The MPC-ADP paper: its five policies against hindsight, on days that none was trained on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ....protocols.messages.training import Policy, Stretch
from ....results.findings import Chart, Figure, Findings
from ....scenarios.case.job import Job
from ....scenarios.case.loading import load_case
from ...engine.workers import gather
from ...training.curve import iterations_to_settle
from ...training.team import Team
from .. import Show
from .microgrid import microgrid

TRAINING_DAYS, TEST_DAYS = 60, 20
WINDOW = 3  # this hour and two more
PRICE_ERROR, PRICES = 0.25, "winter with uncertain prices"
FIXED = {
    "hindsight": Policy("none", 24, 24, closed=True),
    "myopic": Policy("none", closed=True),
    "look-ahead": Policy("none", WINDOW, WINDOW, closed=True),
    "MPC": Policy("none", WINDOW, closed=True),
}
OURS = {"ADP": Policy("spar", closed=True), "MPC-ADP": Policy("spar", WINDOW, closed=True)}
PRINTED = {
    f"{name} {words}": Policy(rule, policy.horizon, closed=True)
    for words, rule in (("as printed", "printed spar"), ("as printed, from zero slopes", "printed spar from zero"))
    for name, policy in OURS.items()
}
FROM_ZERO = {name: policy for name, policy in PRINTED.items() if "zero" in name}
LEARNT = {"MPC with learnt": Policy("learnt", WINDOW, closed=True)}
ON_FORECAST = ", trained on the forecast day"  # such a policy repeats that one day
CERTAIN = {f"{name}{ON_FORECAST}": policy for name, policy in (OURS | PRINTED).items() if policy.horizon == WINDOW}
FORECAST_ONLY = f"MPC-ADP{ON_FORECAST}"
CASES = {
    "winter": FIXED | PRINTED | OURS | CERTAIN,
    "summer": FIXED | FROM_ZERO | OURS,
    PRICES: FIXED | OURS | LEARNT | {FORECAST_ONLY: OURS["MPC-ADP"]},
}
FEWEST = {"winter": {name: CASES["winter"][name] for name in (*FIXED, "MPC-ADP as printed", "MPC-ADP", FORECAST_ONLY)}}
PAPER = {
    "winter": {"myopic": 19.70, "look-ahead": 14.47, "MPC": 7.40, "ADP": 7.08, "MPC-ADP": 2.90},
    "summer": {"myopic": 20.38, "look-ahead": 19.29, "MPC": 9.23, "ADP": 6.94, "MPC-ADP": 1.95},
}
GAP = "gap to hindsight, %"


@dataclass(frozen=True)
class Costs:
    """A policy's cost on each day."""

    training: pd.Series
    test: pd.Series
    inaccurate: int  # windows that the solver did not finish


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """The size scales the training and the test days. Under a quarter, only a few policies run, in winter."""
    training, test = (max(round(size * count), 2) for count in (TRAINING_DAYS, TEST_DAYS))
    days = [Stretch(24 * day, 24) for day in range(1 + training + test)]  # the first is the forecast
    tasks: dict[tuple[str, str], Callable[[], Costs]] = {}
    for case, policies in (CASES if size >= 0.25 else FEWEST).items():
        given = microgrid(case.split()[0], len(days), seed, PRICE_ERROR * (case == PRICES))
        for name, policy in policies.items():
            seen = days[:1] * training if name in CERTAIN else [] if name in FIXED else days[1:-test]
            scored = [] if name in CERTAIN and name != FORECAST_ONLY else days[-test:]
            tasks[case, name] = partial(_costs, given, policy, days[:-test] if name == "hindsight" else seen, scored)
    done = gather(tasks, show, parallel=size >= 0.25)
    by_case: dict[str, dict[str, Costs]] = {}
    for (case, name), costs in done.items():
        by_case.setdefault(case, {})[name] = costs
    return _findings(by_case, _notes(training, test, sum(costs.inaccurate for costs in done.values())))


def _costs(case: dict[str, Any], policy: Policy, training: list[Stretch], test: list[Stretch]) -> Costs:
    with Team(Job(load_case(case), {"backend": "inline"}), 1) as team:
        learning, known = team.side_by_side({"cost": policy}, training, lambda _: None)
        tested, _ = team.side_by_side({"cost": policy}, test, lambda _: None, known)
    return Costs(learning["cost"], tested["cost"], team.inaccurate)


def _gaps(costs: Mapping[str, pd.Series], best: Any) -> pd.DataFrame:
    """The paper's (57): for each day and policy, the cost above that day's best, in percent."""
    own = {name: days for name, days in costs.items() if len(days) and name != "hindsight"}
    return 100 * (pd.DataFrame(own).div(best, axis=0) - 1)


def _long(gaps: pd.DataFrame, counted: str) -> pd.DataFrame:
    return gaps.assign(**{counted: gaps.index + 1}).melt(counted, var_name="policy", value_name=GAP)


def _findings(by_case: Mapping[str, Mapping[str, Costs]], notes: list[str]) -> Findings:
    figures, charts, tables = list[Figure](), [], {}
    for case, policies in by_case.items():
        best = policies["hindsight"]
        gaps = _gaps({name: costs.test for name, costs in policies.items()}, best.test)
        learning = _gaps({n: c.training for n, c in policies.items() if n not in CERTAIN}, best.training.to_numpy()[1:])
        figures += _tested(case, gaps)
        tables[case], smooth = _long(gaps, "day"), _long(learning.rolling(10, min_periods=1).mean(), "training day")
        charts += [
            Chart(f"Test days in {case}", tables[case], "policy", GAP, kind="box"),
            Chart(f"Learning in {case}", smooth, "training day", GAP, "policy", note="The mean of the last ten days."),
        ]
    winter = by_case["winter"]
    repeated = {name.removesuffix(ON_FORECAST): winter[name].training for name in CERTAIN if name in winter}
    steady = _gaps(repeated, winter["hindsight"].training[0])
    for name, costs in repeated.items():
        figures += [
            Figure(f"no uncertainty: {name}, gap to hindsight", 2.81, steady[name].iloc[-1], "%"),
            Figure(f"no uncertainty: {name}, to converge", 52, iterations_to_settle(costs), "iterations"),
        ]
    charts.append(Chart("MPC-ADP on the forecast day", _long(steady, "iteration"), "iteration", GAP, "policy"))
    table = pd.concat(tables, names=["case"]).reset_index(0)
    return Findings("Learnt storage values in a multi-energy microgrid", figures, notes, charts, {"gaps": table})


def _tested(case: str, gaps: pd.DataFrame) -> Iterator[Figure]:
    for policy, gap in gaps.items():
        paper = PAPER.get(case, {}).get(str(policy).split(" as printed")[0])
        yield Figure(f"{case}: {policy}, gap to hindsight", paper, gap.mean(), "%")
        yield Figure(f"{case}: {policy}, standard deviation over days", None, gap.std(), "%")


def _notes(training: int, test: int, inaccurate: int) -> list[str]:
    return [
        f"A 15-bus feeder and an 8-node thermal network, with a battery and a tank that start each day empty. The "
        f"learning policies see {training} sampled days, and all are then tested on {test} others, each from the same "
        "trained values. The paper has 2,000 and 1,000.",
        "Myopic decides one hour at a time. Look-ahead plans three hours and carries them out; MPC plans three and "
        "carries out one. None of them values what is left in store. ADP and MPC-ADP add a learnt value. A window sees "
        "its own hours exactly, and hindsight the whole day. No policy values the heat in the pipes past its window, "
        "which hindsight uses as a third store.",
        "As printed, SPAR moves only the slopes at a store's level, so a store explores its capacity slowly, and the "
        "result depends on the first slopes and on the number of training days. The paper's first slopes step by 0.1, "
        "with no unit: we take USD per kWh, and also start from zero slopes. Plain ADP and MPC-ADP are --storage spar, "
        "in which slices that no level has reached yet move with each update. MPC with learnt is not in the "
        "paper: it takes its values from a model of the prices (--storage learnt).",
        "With the paper's fixed tariff and an uncongested grid, the sampled wind, sun and demand hardly change what "
        "stored energy is worth: compare MPC-ADP with the one that is trained on the forecast day alone. So one case "
        f"adds errors of {PRICE_ERROR:.0%} to the price, which last for hours. There hindsight knows something that no "
        "policy can.",
        "The ratings and pipes are the paper's, but its prices and profiles exist only as figures, so ours are made up "
        "to match its description. A gap is a share of the day's cost, so it grows with the tariff's spread and "
        "shrinks with the net load: compare the order of the policies, and the ratios between them. Convergence is the "
        "first iteration from which the cost stays within 0.5% of its mean over the last ten.",
        *([f"The solver did not finish {inaccurate} windows."] if inaccurate else []),
    ]
