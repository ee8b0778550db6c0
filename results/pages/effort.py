"""How the answer was reached: rounds and traffic, Benders bounds, and the rounds of one decision."""

import numpy as np
import pandas as pd

from .page import Plot, Section, Sheet
from .reading import CHUNK_ROWS, POINTS, Run, Summary, held, reading, unescaped
from .traces import LOGARITHMIC, axis, line, lines_or_band, numbers


def effort(run: Run) -> Section:
    rows = list(effort_figures(run.summary).items())
    blocks = [*_per_step(run), *_bounds(run), *_iterates(run), Sheet(("Whole run", ""), rows)]
    return Section("Rounds and traffic", blocks, ["A round is one message to every agent, and its reply."])


def effort_figures(summary: Summary) -> dict[str, str]:
    rounds, seconds = summary.rounds, summary.seconds
    return {
        "rounds a decision, median": f"{rounds.get('median', 0):,.0f}",
        "rounds a decision, 95th percentile": f"{rounds.get('p95', 0):,.0f}",
        "rounds in all": f"{rounds.get('total', 0):,.0f}",
        "messages": f"{summary.messages:,}",
        "bytes": f"{summary.bytes:,}",
        "actors": f"{summary.actors:,}",
        "actors restarted": f"{summary.restarts:,}",
        f"largest imbalance, {summary.unit}": f"{summary.max_imbalance:.1e}",
        "seconds to start": f"{seconds.get('startup', 0):,.1f}",
        "seconds to coordinate": f"{seconds.get('coordination', 0):,.1f}",
    }


def _per_step(run: Run) -> list[Plot]:
    """A plan is one decision, so it has nothing to show over time."""
    if run.summary.options.get("horizon") == "all" or run.times.empty:
        return []
    steps = run.steps.groupby("time")[["rounds", "bytes"]].max().reindex(run.times)
    plots = []
    for title, values, unit in (("Rounds", steps["rounds"], "rounds"), ("Traffic", steps["bytes"] / 1e3, "kB")):
        grouped = values.groupby(run.bucket)
        series = {unit: grouped.mean()} if run.size == 1 else {"mean": grouped.mean(), "most": grouped.max()}
        traces = [line(name, n, run.x(), held(y.to_numpy()), "hv") for n, (name, y) in enumerate(series.items())]
        failed = run.times.isin(run.steps["time"][run.steps["converged"].astype(str) != "True"])
        if title == "Rounds" and failed.any():
            marks = np.where(np.bincount(run.bucket, failed) > 0, grouped.max(), np.nan)
            cross = {"mode": "markers", "marker": {"color": "#c0262d", "symbol": "x", "size": 8}}
            traces.append(line("did not converge", 0, run.x(), marks) | cross)
        vertical = axis(f"{unit} a step", rangemode="tozero")
        plots.append(Plot(title, traces, {"xaxis": run.time_axis(), "yaxis": vertical, "showlegend": len(traces) > 1}))
    return plots


def _bounds(run: Run) -> list[Plot]:
    if not run.has("bounds"):
        return []
    table = run.table("bounds", ("time",), ("iteration", "lower_bound", "upper_bound"))
    table = table[table["time"].isin(run.times)].replace([np.inf, -np.inf], np.nan)
    if table.empty:
        return []
    time = table["time"].value_counts(sort=False).idxmax()
    rows = table[table["time"] == time]
    note = _longest(time) if table["time"].nunique() > 1 else ""
    x, marked = {"x": numbers(rows["iteration"])}, {"mode": "lines+markers"}
    lower, upper = rows["lower_bound"], rows["upper_bound"]
    bounds = [line("upper bound", 0, x, upper) | marked, line("lower bound", 1, x, lower) | marked]
    gap = 100 * (upper - lower) / upper.abs().where(upper != 0)
    horizontal = axis("iteration", **({"dtick": 1} if len(rows) < 12 else {}))
    plots = [Plot("Benders bounds", bounds, {"xaxis": horizontal, "yaxis": axis(run.money)}, note)]
    if (open_ := gap > 1e-7).sum() > 1:
        layout = {
            "xaxis": horizontal,
            "yaxis": axis("% of the upper bound", **LOGARITHMIC),
            "showlegend": False,
        }
        closed = "A gap of zero is left out." if (gap <= 1e-7).any() else ""
        plots.append(Plot("Gap between the bounds", [line("gap", 0, x, gap.where(open_)) | marked], layout, closed))
    return plots


def _iterates(run: Run) -> list[Plot]:
    """The decision with the most rounds. The file can be far larger than the other tables, so only that is kept."""
    if not run.has("iterates") or run.times.empty:
        return []
    path, time = run.folder / "iterates.csv", run.per_step("rounds").idxmax()
    types = {"time": str, "round": int, "market": str, "price": float, "imbalance": float}
    options = {"usecols": list(types), "dtype": types, "keep_default_na": False, "na_values": {"price": ["", "nan"]}}
    with reading(path), pd.read_csv(path, chunksize=CHUNK_ROWS, **options) as chunks:
        rows = pd.concat([chunk[chunk["time"] == time.isoformat()] for chunk in chunks])
    if rows.empty:
        return []
    prices = rows.groupby(["market", "round"], sort=False)["price"].first().unstack().sort_index(axis=1)
    worst = rows["imbalance"].abs().groupby(rows["round"]).max()
    shown = np.unique(np.linspace(0, len(worst) - 1, POINTS).round().astype(int))
    x, note = {"x": worst.index[shown].tolist()}, _longest(time) if len(run.times) > 1 else ""
    paths = lines_or_band([unescaped(name) for name in prices.index], x, prices.to_numpy()[:, shown], "markets")
    falling = [line("imbalance", 0, x, worst.where(worst > 0).iloc[shown])]
    logarithmic = axis(run.summary.unit, **LOGARITHMIC)
    return [
        Plot("Prices, round by round", paths, {"xaxis": axis("round"), "yaxis": axis(run.price_unit)}, note),
        Plot("Largest imbalance", falling, {"xaxis": axis("round"), "yaxis": logarithmic, "showlegend": False}, note),
    ]


def _longest(time: pd.Timestamp) -> str:
    return f"The decision that took longest, at {time:%Y-%m-%d %H:%M}."
