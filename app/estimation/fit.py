"""`parkwatt.estimate_response`: the aggregate shifting function, its errors, and what the data leave open."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from ...protocols.wire import Array
from .meter import Meter, read_meter
from .regression import Regression

NAMES = ("response", "impatience", "cap")
FEWEST_SPARE_ROWS = 10
ROUGH = 0.25  # a standard error above this share of its value gets a note
UNSEEN = 1e-6  # a change of the fit, relative to the load, that is only rounding
ONLY_THE_SUM = (
    "Totals identify only the factories' joint response: not any one factory's, nor its loss of satisfaction."
)


@dataclass(frozen=True)
class Estimate:
    """Share moved by d hours = response · offer / (1 + d)^impatience, up to `cap`. None: not identified by the data."""

    response: float | None = None
    impatience: float | None = None
    cap: float | None = None
    errors: dict[str, float] = field(default_factory=dict)  # the standard error of each that was fitted
    rmse: float | None = None  # of the fitted load, in the meter's unit
    rmse_without: float | None = None  # the same with no response
    rows: int = 0
    notes: list[str] = field(default_factory=list)  # what cannot be identified, and why


def estimate_response(meter: pd.DataFrame | str | Path, *, timezone: str | None = None, **reading: Any) -> Estimate:
    """Fit the response of factories to incentives, from a DataFrame or a CSV or xlsx file.

    Columns: `time`; `load`, the sum of the meters; `offer_4h` and the like, the incentive per energy for each delay;
    and, if known, `baseline`, the load with no incentive. Without that, the usual load at each time of a weekday and
    of a weekend is fitted too. `reading` takes a file's `separator`, `decimal`, `encoding`, `sheet` or `time_format`.
    """
    data = read_meter(meter, timezone, **reading)
    model = Regression(data)
    rows = int(model.good.sum())
    if reason := _hopeless(data, model):
        return Estimate(rows=rows, notes=[reason])

    free = np.array([True, len(data.delays) > 1, False])
    misfit = model.misfit(model.solve(np.array([0.05, free[1], 1.0]), free).x)
    model.whiten(min(max(misfit[1:] @ misfit[:-1] / max(misfit @ misfit, 1e-300), 0), 0.99))
    found = model.solve(np.array([0.05, free[1], 1.0]), free)
    if capped := _with_cap(model, found, free):
        found, free = capped, free | [False, False, True]

    unit = np.array([1 / model.typical, 1, 1])
    names = [name for name, fitted in zip(NAMES, free, strict=True) if fitted]
    values = dict(zip(names, (found.x * unit)[free].tolist(), strict=True))
    errors = dict(zip(names, (_errors(found, model.spare) * unit[free]).tolist(), strict=True))
    notes = _weed(values, errors, data, reached=float(model.shares(found.x).sum(axis=1).max()))
    if rows < len(data.load):
        notes.append(f"{len(data.load) - rows} steps lack a reading and were left out. A missing offer counts as none.")
    rmse, without = (float(np.sqrt(np.square(model.misfit(x)).sum() / rows)) for x in (found.x, np.array([0, 0, 1.0])))
    response, impatience, cap = map(values.get, NAMES)
    return Estimate(response, impatience, cap, errors, rmse, without, rows, [*notes, ONLY_THE_SUM])


def _hopeless(data: Meter, model: Regression) -> str | None:
    if not len(data.delays):
        return "Nothing can be identified: no incentive was ever offered."
    if model.spare < FEWEST_SPARE_ROWS:
        return "Nothing can be identified: the readings are too few to tell a response from the usual load."
    change = model.misfit(np.array([0.05, 1, 1])) - model.misfit(np.array([0, 1, 1.0]))
    if data.baseline is None and _same_every_day(data, model):
        return (
            "Nothing can be identified: the offers are the same every day, so their effect looks like the usual load. "
            "Add days with other offers or none, or a column `baseline`."
        )
    if np.abs(change).max() <= UNSEEN * np.abs(data.load[model.good]).max():
        return "Nothing can be identified: no reading depends on the offers."
    return None


def _same_every_day(data: Meter, model: Regression) -> bool:
    usual = model.usual @ (model.usual.T @ data.offers / model.usual.sum(axis=0)[:, None])
    return bool(np.allclose(data.offers, usual, rtol=0, atol=UNSEEN * model.typical))


def _with_cap(model: Regression, uncapped: OptimizeResult, free: Array) -> OptimizeResult | None:
    """A fit with a cap, if it is better by twice what the Bayesian information criterion asks of one more unknown."""
    most = min(model.shares(uncapped.x).sum(axis=1).max(), 1)
    starts = [np.array([1.2 * uncapped.x[0], uncapped.x[1], share * most]) for share in (0.5, 0.8)]
    best = min((model.solve(start, free | [False, False, True]) for start in starts), key=lambda found: found.cost)
    rows = len(best.fun)
    return best if uncapped.cost > best.cost * rows ** (2 / rows) + rows * UNSEEN**2 else None


def _errors(found: OptimizeResult, spare: int) -> Array:
    _, sizes, directions = np.linalg.svd(found.jac, full_matrices=False)
    return np.sqrt(2 * found.cost / spare * np.square(directions / sizes.clip(min=1e-12)[:, None]).sum(axis=0))


def _weed(values: dict[str, float], errors: dict[str, float], data: Meter, reached: float) -> list[str]:
    """Drop the values that the data do not support, and say so."""
    if values["response"] < 2 * errors["response"] or reached < 100 * UNSEEN:
        for name in NAMES[1:]:
            values.pop(name, None)
            errors.pop(name, None)
        return ["The response cannot be told from zero, so impatience and cap cannot be identified."]
    notes = [
        f"The {name} is only roughly known; more days, or offers that vary more, would narrow it."
        for name, value in values.items()
        if errors[name] > ROUGH * max(value, name == "impatience")
    ]
    if "impatience" not in values:
        notes.append(
            f"Impatience cannot be identified from one delay. The response is that for {data.delays[0]:g} h alone: "
            "use it with an impatience of 0."
        )
    if "cap" not in values:
        notes.append(
            f"The cap cannot be identified: the fit moves up to {reached:.1%} of a step's load, and sees none."
        )
    return notes
