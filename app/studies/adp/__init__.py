"""The MPC-ADP paper: five policies against hindsight, in winter and summer, on days that none was trained on."""

from collections.abc import Callable

import pandas as pd

from ....protocols.messages.training import Policy, Stretch
from ....results.findings import Chart, Figure, Findings
from ....scenarios.case.job import Job
from ....scenarios.case.loading import load_case
from ...engine.placement import cores
from ...training.curve import iterations_to_settle
from ...training.team import Team
from .. import Show
from .microgrid import microgrid

TRAINING_DAYS, TEST_DAYS, ITERATIONS = 60, 40, 60
WINDOW = 3  # this hour and two more
HINDSIGHT = {"hindsight": Policy("none", 24, 24, closed=True)}
FIXED = {
    "myopic": Policy("none", closed=True),
    "look-ahead": Policy("none", WINDOW, WINDOW, closed=True),
    "MPC": Policy("none", WINDOW, closed=True),
}
LEARNING = {
    "ADP": Policy("spar", closed=True),
    "MPC-ADP": Policy("spar", WINDOW, closed=True),
    "learnt": Policy("learnt", closed=True),
    "MPC with learnt": Policy("learnt", WINDOW, closed=True),
}
PAPER = {
    "winter": {"myopic": 19.70, "look-ahead": 14.47, "MPC": 7.40, "ADP": 7.08, "MPC-ADP": 2.90},
    "summer": {"myopic": 20.38, "look-ahead": 19.29, "MPC": 9.23, "ADP": 6.94, "MPC-ADP": 1.95},
}
GAP = "gap to hindsight, %"


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    training, test, iterations = (max(round(size * count), 2) for count in (TRAINING_DAYS, TEST_DAYS, ITERATIONS))
    days = [Stretch(24 * day, 24) for day in range(1 + training + test)]
    total = 2 * (training * (len(LEARNING) + 1) + test * (len(LEARNING) + len(FIXED) + 1)) + iterations + 1
    finished, inaccurate, learning, tested = 0, 0, {}, {}

    def counting(text: str) -> Callable[[int], None]:
        def count(more: int) -> None:
            nonlocal finished
            finished += more
            show(finished, total, text)

        return count

    for season in PAPER:
        job = Job(load_case(microgrid(season, len(days), seed)), {"backend": "ray" if size else "inline"})
        with Team(job, min(cores(), len(LEARNING))) as team:
            costs, known = team.side_by_side(LEARNING | HINDSIGHT, days[1:-test], counting(f"{season}: training"))
            learning[season] = _gaps(costs)
            costs, _ = team.side_by_side(FIXED | LEARNING | HINDSIGHT, days[-test:], counting(f"{season}: test"), known)
            tested[season] = _gaps(costs)
            if season == "winter":
                count = counting("winter with no uncertainty")
                certain, _ = team.side_by_side({"MPC-ADP": LEARNING["MPC-ADP"]}, days[:1] * iterations, count)
                certain["hindsight"] = team.side_by_side(HINDSIGHT, days[:1], count)[0].hindsight[0]
        inaccurate += team.inaccurate
    return _findings(learning, tested, certain, inaccurate)


def _gaps(costs: pd.DataFrame) -> pd.DataFrame:
    """The paper's (57): for each day and policy, the cost above that day's best, in percent."""
    return 100 * (costs.drop(columns="hindsight").div(costs.hindsight, axis=0) - 1)


def _long(gaps: pd.DataFrame, counted: str) -> pd.DataFrame:
    return gaps.assign(**{counted: gaps.index + 1}).melt(counted, var_name="policy", value_name=GAP)


def _findings(
    learning: dict[str, pd.DataFrame], tested: dict[str, pd.DataFrame], certain: pd.DataFrame, inaccurate: int
) -> Findings:
    figures, charts, steady = [], [], _gaps(certain)
    for season, gaps in tested.items():
        for policy, gap in gaps.items():
            figures += [
                Figure(f"{season}: {policy}, gap to hindsight", PAPER[season].get(str(policy)), gap.mean(), "%"),
                Figure(f"{season}: {policy}, standard deviation over days", None, gap.std(), "%"),
            ]
        smooth = _long(learning[season].rolling(10, min_periods=1).mean(), "training day")
        charts += [
            Chart(f"Test days in {season}", _long(gaps, "day"), "policy", GAP, kind="box"),
            Chart(
                f"Learning in {season}", smooth, "training day", GAP, "policy", note="The mean of the last ten days."
            ),
        ]
    figures += [
        Figure("no uncertainty: MPC-ADP, gap to hindsight", 2.81, steady["MPC-ADP"].iloc[-1], "%"),
        Figure("no uncertainty: MPC-ADP, to converge", 52, iterations_to_settle(certain["MPC-ADP"]), "iterations"),
    ]
    charts.append(Chart("MPC-ADP on the forecast day", _long(steady, "iteration"), "iteration", GAP))
    notes = [
        f"A 15-bus feeder and an 8-node thermal network, with a battery and a tank that start each day empty. In each "
        f"season the learning policies see {len(learning['winter'])} sampled days, and all are then tested on "
        f"{len(tested['winter'])} others, each from the same trained values. The paper has 2,000 and 1,000.",
        "Myopic decides one hour at a time. Look-ahead plans three hours and carries them out; MPC plans three and "
        "carries out one. None of them values what is left in store. ADP and MPC-ADP add the paper's values (--storage "
        "spar). The two learnt policies are not in the paper: they take their values from a model of the prices "
        "(--storage learnt). A window sees its own hours exactly, and hindsight the whole day.",
        "The ratings and pipes are the paper's, but its prices and profiles exist only as figures, so ours are made up "
        "to match its description. A gap is a share of the day's cost, so it grows with the tariff's spread and "
        "shrinks with the net load: compare the order of the policies, and the ratios between them.",
        "Expect smaller gaps than the paper's for ADP and MPC-ADP. With a fixed tariff and an uncongested grid, the "
        "sampled wind, sun and demand hardly change what stored energy is worth, so little is left that hindsight "
        "knows and a trained curve does not. The learnt policies expect every day to be followed by another, which "
        "costs them something here, where what is left at midnight is lost.",
        "Our ADP policies converge sooner, as slices of a curve that no level has reached yet move "
        "with each update, so the stores need not explore their capacity a slice a day. No policy values the heat in "
        "the pipes past its window, which hindsight uses as a third store. Convergence is the first iteration from "
        "which the cost stays within 0.5% of its mean over the last ten.",
        *([f"The solver did not finish {inaccurate} windows."] if inaccurate else []),
    ]
    tables = pd.concat({season: _long(gaps, "day") for season, gaps in tested.items()}, names=["season"])
    return Findings(
        "Learnt storage values in a multi-energy microgrid", figures, notes, charts, {"gaps": tables.reset_index(0)}
    )
