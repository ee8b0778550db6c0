"""Running one variant of the park, and what the study reads off it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ....protocols.errors import ParkwattError
from ....results.result import Result
from ....scenarios.bundled.paper_park import Draft
from ...engine.api import run


@dataclass(frozen=True)
class Run:
    cost: float  # thousands a day, with the stores brought back to their first levels at their markets' mean prices
    powers: pd.DataFrame  # by time: the grid's "import", the factories' inelastic "demand", "moved" and "served"


Key = tuple[str, Any]  # a variant, and its seed or its place in a sweep
Tasks = dict[Key, Callable[[], Run]]
Runs = Mapping[Key, Run]


def task(case: Draft, **options: Any) -> Callable[[], Run]:
    return partial(_run, case, {"method": "central", "backend": "inline", **options})


def _run(case: Draft, options: dict[str, Any]) -> Run:
    result = run(case, **options)
    if result.summary["status"] != "converged":
        raise ParkwattError(f"a run of the study did not converge: {options}")
    cost = result.summary["cost"]
    if len(result.storage):
        prices = result.prices.groupby("market").price.mean()
        for (agent, name), level in result.storage.groupby(["agent", "device"])["level"].last().items():
            store = case["agents"][agent]["devices"][name]
            cost += (store["initial"] - level) * prices[store["market"]]
    return Run(cost / 1000 * 24 / case["time"]["steps"], _powers(result))


def _powers(result: Result) -> pd.DataFrame:
    dispatch, details = result.dispatch, result.table("details")
    lines = dispatch[(dispatch.device == "line") & dispatch.market.str.startswith("power")]
    table = lines.groupby("time").power.sum().to_frame("demand")
    table["import"] = -dispatch.query("agent == 'utility' and market == 'grid'").set_index("time").power
    return (
        table.join(details.query("device == 'line'").pivot_table("value", "time", "quantity", "sum"))
        if len(details)
        else table
    )
