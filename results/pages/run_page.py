"""The page of one run. It opens with the answer: the cost, whether to trust it, and who pays."""

import numpy as np
import pandas as pd

from .diagram import largest
from .effort import effort
from .operation import operation
from .page import Page, Plot, Section, Sheet, Tile, amount, counted, money
from .reading import Run, Summary
from .traces import Trace, axis, bars, colour, literal, numbers

AGENTS = 16  # more than this are added up by role
EXTREMES = 5
SCENARIO_BARS = 16


def run_page(run: Run) -> Page:
    summary = run.summary
    sections = [_money(run), _scenarios(run), *operation(run), effort(run)] if len(run.times) else []
    park = f"{counted(len(run.agents), 'agent')}, {counted(len(summary.markets), 'market')}"
    subtitle = f"{span_words(run)} · {park} · {method_words(summary)}"
    return Page(summary.case, subtitle, sections, _tiles(run), summary.faults + summary.warnings, _remarks(run))


def span_words(run: Run) -> str:
    if run.all_times.empty:
        return "no step finished"
    steps = f"{counted(len(run.all_times), 'step')} of {_length(run.summary.hours)}"
    return f"{steps} from {run.all_times[0]:%Y-%m-%d %H:%M} ({run.summary.timezone})"


def method_words(summary: Summary) -> str:
    horizon = summary.options.get("horizon", 1)
    sight = {1: "online", "all": "one plan"}.get(horizon, f"{horizon} steps ahead")
    return f"{summary.method}, {sight}"


def status_words(summary: Summary) -> str:
    if summary.steps < summary.steps_planned:
        return f"stopped after {summary.steps:,} of {counted(summary.steps_planned, 'step')}"
    if summary.status != "converged":
        return f"{summary.steps_not_converged:,} of {counted(summary.steps, 'step')} did not converge"
    return "every step converged"


def _length(hours: float) -> str:
    return f"{hours * 60:g} min" if hours < 1 else f"{hours:g} h"


def _tiles(run: Run) -> list[Tile]:
    summary, energy = run.summary, run.energy_unit
    cost = "Cost" if run.probability is None else "Expected cost"
    good = summary.status == "converged"
    tiles = [
        Tile(
            cost, f"{summary.cost:z,.2f} {summary.currency}".replace("-", "−"), "what all devices cost, less benefits"
        ),
        Tile("Status", "Converged" if good else "Not converged", status_words(summary), "good" if good else "bad"),
    ]
    if summary.gap is not None and summary.lower_bound is not None:
        tiles.append(Tile("Gap", f"{summary.gap:z.3%}", f"lower bound {amount(summary.lower_bound)}"))
    if summary.unserved >= 5e-4:
        tiles.append(Tile("Unserved", f"{amount(summary.unserved)} {energy}", "asked for and not delivered", "bad"))
    if abs(summary.stored_change) >= 5e-4:
        change = f"{amount(summary.stored_change, signed=True)} {energy}"
        tiles.append(Tile("Stored energy", change, "end against start; not in the cost"))
    if summary.method not in ("central", "extensive"):
        tiles.append(Tile("Rounds", f"{summary.rounds.get('median', 0):,.0f}", "a decision, median"))
    return tiles


def _remarks(run: Run) -> list[str]:
    """How to read the plots, where they do not simply show every step."""
    remarks = []
    if len(run.times) < len(run.all_times):
        shown = f"{counted(len(run.times), 'step')} from {run.times[0]:%Y-%m-%d %H:%M}"
        remarks.append(f"The diagram and plots show {shown}. Costs and totals are those of the whole run.")
    if run.size > 1:
        closer = "To see a part step by step: parkwatt report DIR --from TIME --to TIME"
        remarks.append(f"Each point of a plot is the mean over {_length(run.size * run.summary.hours)}. {closer}")
    if len(run.times) and len(set(run.times.tz_localize(None) - run.times.tz_convert(None))) > 1:
        remarks.append(f"The clocks change in this span, so plots keep to UTC{run.times[0].isoformat()[-6:]}.")
    if run.probability is not None:
        remarks.append(f"Figures and plots are expectations over {counted(len(run.probability), 'scenario')}.")
    return remarks


def _money(run: Run) -> Section:
    agents = run.agents.fillna({"cost": 0.0, "payments": 0.0}).sort_values("payments", ascending=False, kind="stable")
    note = (
        f"In {run.summary.currency or 'the money of the prices'}. Owners pay each other at market prices. "
        "Own cost is outside purchases and running costs, less benefits. Negative means earned."
    )
    if len(agents) <= AGENTS:
        return Section("Who pays and who earns", [_accounts(agents, "agent", "role")], [note])
    names = largest(agents["role"], agents["payments"].abs(), AGENTS)
    roles = agents.groupby(names).agg(agents=("agent", "size"), payments=("payments", "sum"), cost=("cost", "sum"))
    roles = roles.reset_index().sort_values("payments", ascending=False)
    roles["agents"] = roles["agents"].map("{:,}".format)
    ends = pd.concat([agents.head(EXTREMES), agents.tail(EXTREMES)])
    title = f"The {EXTREMES} that pay most and the {EXTREMES} that are paid most; agents.csv has all {len(agents):,}"
    sheets = [_accounts(roles, "role", "agents"), _accounts(ends, "agent", "role", title)]
    return Section("Who pays and who earns", sheets, [note])


def _accounts(table: pd.DataFrame, name: str, beside: str, title: str = "") -> Sheet:
    scale = table[["payments", "cost"]].abs().to_numpy().max(initial=0)
    rows = [
        (first, second, *(money(value, scale) for value in (paid, cost, paid + cost)))
        for first, second, paid, cost in table[[name, beside, "payments", "cost"]].itertuples(index=False)
    ]
    shares = table["payments"] / max(table["payments"].abs().max(), 1e-4 * scale, 1e-12)
    return Sheet(
        (name, beside, "pays in the park", "own cost", "in all"), rows, title, 2, [] if title else shares.tolist()
    )


def _scenarios(run: Run) -> Section:
    if run.probability is None:
        return Section("Scenarios", [])
    costs = run.steps.groupby("scenario")["cost"].sum().sort_values()
    chances = run.probability.reindex(costs.index).fillna(0)
    marks = {"expected": run.summary.cost, **({} if run.summary.cvar is None else {"CVaR": run.summary.cvar})}
    rules = [
        {"type": "scatter", "mode": "lines", "name": name, "x": [value, value], "y": [0, 100]}
        | {"line": {"color": colour(1 + 2 * n), "dash": "dash", "width": 1.5}}
        for n, (name, value) in enumerate(marks.items())
    ]
    curve: Trace = {"x": numbers(np.r_[costs.iloc[0], costs]), "y": numbers(np.r_[0, 100 * chances.cumsum()])}
    curve |= {"text": [literal(name) for name in (costs.index[0], *costs.index)]}
    stepped = {"type": "scatter", "mode": "lines", "name": "scenarios", "line": {"shape": "hv", "color": colour(0)}}
    layout: Trace = {"xaxis": axis(f"cost, {run.money}"), "yaxis": axis("chance of at most that, %")}
    plots = [Plot("Distribution of cost", [stepped | curve, *rules], layout | {"hovermode": "closest"})]
    if len(costs) <= SCENARIO_BARS:
        names = [f"{literal(name, 20)} ({chance:.0%})" for name, chance in chances.items()]
        ticks = {"tickvals": list(range(len(names))), "ticktext": names}
        layout = {"xaxis": ticks, "yaxis": axis(run.money), "showlegend": False}
        plots.append(Plot("Cost by scenario", [bars("cost", 0, {"x": ticks["tickvals"]}, costs)], layout))
    note = f"The plan costs from {amount(costs.iloc[0])} to {amount(costs.iloc[-1])} {run.summary.currency}".strip()
    return Section("Scenarios", plots, [f"{note}, as the scenario turns out."])
