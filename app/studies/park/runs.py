"""Sweeps of the park, and what the study reads off each run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ....results.result import Result
from ....scenarios.bundled.paper_park import Draft
from ...engine.sweeps import Changes
from ..sweeping import swept

COST = "thousand CNY a day"


@dataclass(frozen=True)
class Run:
    cost: float  # thousands a day, with the stores brought back to their first levels at their markets' mean prices
    powers: pd.DataFrame  # by time: the grid's "import", the factories' inelastic "demand", "moved" and "served"


Key = tuple[str, Any]  # a sweep, and its seed
Tasks = dict[Key, Callable[[], dict[Any, Run]]]
Runs = Mapping[Key, Mapping[Any, Run]]


def task(case: Draft, variants: Mapping[Any, Changes]) -> Callable[[], dict[Any, Run]]:
    return partial(_sweep, case | {"run": case["run"] | {"method": "central"}}, variants)


def paths(case: Draft, *kinds: str) -> dict[str, Draft]:
    """The devices of these types, by their keys in a sweep."""
    return {
        f"agents.{owner}.devices.{name}": device
        for owner, agent in case["agents"].items()
        for name, device in agent["devices"].items()
        if device["type"] in kinds
    }


def every(case: Draft, kind: str, **fields: float) -> Changes:
    return {f"{path}.{field}": value for path in paths(case, kind) for field, value in fields.items()}


def _sweep(case: Draft, variants: Mapping[Any, Changes]) -> dict[Any, Run]:
    with swept(case, variants.values()) as rows:
        return {name: _read(case, Result(row.folder)) for name, row in zip(variants, rows, strict=True)}


def _read(case: Draft, result: Result) -> Run:
    cost, prices = result.summary["cost"], result.prices.groupby("market").price.mean()
    for (agent, name), level in result.storage.groupby(["agent", "device"])["level"].last().items():
        store = case["agents"][agent]["devices"][name]
        cost += (store["initial"] - level) * prices[store["market"]]
    return Run(cost / 1000 * 24 / case["time"]["steps"], _powers(result))


def _powers(result: Result) -> pd.DataFrame:
    dispatch, details = result.dispatch, result.table("details")
    lines = dispatch[(dispatch.device == "line") & dispatch.market.str.startswith("power")]
    table = lines.groupby("time").power.sum().to_frame("demand")
    table["import"] = -dispatch.query("agent == 'utility' and market == 'grid'").set_index("time").power
    shifts = details.query("device == 'line'") if len(details) else details
    if not len(shifts):
        return table.assign(moved=0.0, served=0.0)
    return table.join(shifts.pivot_table("value", "time", "quantity", "sum"))
