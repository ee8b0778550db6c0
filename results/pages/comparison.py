"""Runs side by side. The first is the one that the others are measured against."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...protocols.errors import InputError
from ..run_folder.stored import StoredRun
from .page import Page, Plot, Section, Sheet, Tile, money
from .reading import Run, held
from .run_page import AGENTS, method_words, span_words, status_words
from .traces import axis, line

MARKETS = 6
KILOWATTS = {"kW": 1, "MW": 1000}
BLANK = (None, "–")

Cell = tuple[str | float | None, str]  # a value, and how it is shown


def compare(*results: StoredRun | str | Path) -> pd.DataFrame:
    """Runs, or their folders, side by side: a row a figure and a column a run. The first is the base."""
    comparison = Comparison(results)
    for text in comparison.cautions():
        warnings.warn(text, stacklevel=2)
    return comparison.table()


class Comparison:
    def __init__(self, results: Sequence[StoredRun | str | Path]) -> None:
        if len(results) < 2:
            raise InputError("compare needs at least two run folders")
        self.runs = [Run(result if isinstance(result, StoredRun) else StoredRun(result)) for result in results]
        self.first = self.runs[0]
        self.names = [run.folder.resolve().name for run in self.runs]
        if len(set(self.names)) < len(self.names):
            self.names = [str(result.folder if isinstance(result, StoredRun) else result) for result in results]
        self.obstacles = [self._obstacle(run) for run in self.runs]

    def cautions(self) -> list[str]:
        """What makes a difference in cost mean less than it seems to."""
        cautions, first = [], self.first.summary
        for name, run, obstacle in zip(self.names, self.runs, self.obstacles, strict=True):
            if obstacle:
                cautions.append(f"{name} and {self.names[0]} {obstacle}, so their costs are not set against each other")
            elif run.summary.unit == first.unit and abs(run.summary.unserved - first.unserved) >= 5e-4:
                cautions.append(f"{name} and {self.names[0]} leave different amounts of energy unserved")
            if run.summary.status != "converged":
                cautions.append(f"{name}: {status_words(run.summary)}")
        return cautions

    def figures(self) -> list[list[str]]:
        """A row a figure, a column a run."""
        return [[key, *(text for _, text in cells)] for key, cells in self._rows().items()]

    def table(self) -> pd.DataFrame:
        """The same, with numbers as numbers."""
        values = {key: [value for value, _ in cells] for key, cells in self._rows().items()}
        return pd.DataFrame(list(values.values()), list(values), self.names, dtype=object)

    def _rows(self) -> dict[str, list[Cell]]:
        columns = [self._column(run, obstacle) for run, obstacle in zip(self.runs, self.obstacles, strict=True)]
        rows = {key: [column[key] for column in columns] for key in columns[0]}
        return {key: cells for key, cells in rows.items() if set(cells) != {BLANK}}

    def _column(self, run: Run, obstacle: str) -> dict[str, Cell]:
        summary = run.summary

        def words(text: str) -> Cell:
            return text, text

        def number(value: float, form: str = ",.0f", unit: str = "") -> Cell:
            return value, f"{value:{form}} {unit}".strip()

        change = summary.cost - self.first.summary.cost
        return {
            "case": words(summary.case),
            "steps": number(summary.steps),
            "method": words(method_words(summary)),
            "storage rule": BLANK
            if summary.options.get("horizon") == "all"
            else words(str(summary.options.get("storage"))),
            "status": (summary.status, summary.status.replace("_", " ")),
            "cost": number(summary.cost, "z,.2f", summary.currency),
            "against the first": BLANK if obstacle or run is self.first else (change, self._difference(run)),
            "stored change": number(summary.stored_change, "+z,.3f", run.energy_unit),
            "unserved": number(summary.unserved, "z,.3f", run.energy_unit),
            "gap": BLANK if summary.gap is None else number(summary.gap, "z.3%"),
            "rounds a decision, median": number(summary.rounds.get("median", 0)),
            "rounds a decision, 95th percentile": number(summary.rounds.get("p95", 0)),
            "rounds in all": number(int(summary.rounds.get("total", 0))),
            "messages": number(summary.messages),
            "bytes": number(summary.bytes),
            "seconds to start": number(summary.seconds.get("startup", 0), ",.1f"),
            "seconds to coordinate": number(summary.seconds.get("coordination", 0), ",.1f"),
        }

    def page(self) -> Page:
        tiles = [
            Tile(
                name,
                f"{run.summary.cost:z,.2f} {run.summary.currency}",
                "the reference" if run is self.first else obstacle or self._difference(run),
                "" if run.summary.status == "converged" else "bad",
            )
            for name, run, obstacle in zip(self.names, self.runs, self.obstacles, strict=True)
        ]
        note = "A run that ends with less in store has spent energy that its cost does not show."
        sections = [
            Section("Side by side", [Sheet(("", *self.names), self.figures())], [note]),
            Section("Who gains", [self._accounts()], ["What each pays in all; a negative change is a gain."]),
            Section("Over time", self._plots()),
        ]
        return Page("Runs compared", span_words(self.first), sections, tiles, self.cautions())

    def _obstacle(self, run: Run) -> str:
        if run.summary.currency != self.first.summary.currency:
            return "are in different currencies"
        return "" if _span(run) == _span(self.first) else "cover different spans"

    def _difference(self, run: Run) -> str:
        base = self.first.summary.cost
        change = run.summary.cost - base
        return f"{change:+z,.2f}" + (f" ({change / abs(base):+z.2%})" if base else "")

    def _accounts(self) -> Sheet:
        key = "agent" if max(len(run.agents) for run in self.runs) <= AGENTS else "role"
        nets = [(run.agents["cost"] + run.agents["payments"]).groupby(run.agents[key], sort=False) for run in self.runs]
        table = pd.concat([net.sum() for net in nets], axis=1, ignore_index=True)
        title = f"The {AGENTS} largest of {len(table):,}" if len(table) > AGENTS else ""
        table = table.loc[table.abs().max(axis=1).nlargest(AGENTS).index]
        scale = np.nanmax(table.abs().to_numpy(), initial=0)
        others = [index for index, obstacle in enumerate(self.obstacles) if index and not obstacle]
        rows = [
            [name, *(money(value, scale) for value in row)]
            + [money(np.nan_to_num(row[index]) - np.nan_to_num(row[0]), scale, signed=True) for index in others]
            for name, row in zip(table.index, table.to_numpy(), strict=True)
        ]
        return Sheet((key, *self.names, *(f"change with {self.names[index]}" for index in others)), rows, title)

    def _plots(self) -> list[Plot]:
        """Only runs over the first one's span share its time axis."""
        first = self.first
        if first.times.empty:
            return []
        series: dict[tuple[str, str], list[dict[str, object]]] = {}
        spent = _spent(first)
        markets = list(first.summary.markets)[:MARKETS]
        for index, (name, run) in enumerate(zip(self.names, self.runs, strict=True)):
            if self.obstacles[index]:
                continue
            x, factor = run.x(clock=first), KILOWATTS[run.summary.unit] / KILOWATTS[first.summary.unit]
            if index:
                own = _spent(run)
                extra = own - np.interp(own.index, spent.index, spent)
                points = extra.iloc[np.r_[0, run.counts.cumsum()]]
                key = (f"Cost so far, against {self.names[0]}", first.money)
                series.setdefault(key, []).append(line(name, index, x, points))
            levels = run.condense("storage", ("agent", "device"), ("level",)).mean("level")
            if len(levels):
                ends = run.x(ends=True, clock=first)
                key = ("Energy in all stores", first.energy_unit)
                series.setdefault(key, []).append(line(name, index, ends, factor * levels.sum(axis=0)))
            prices = run.condense("prices", ("market",), ("price",))
            for market, row in zip(prices.keys["market"], prices.mean("price"), strict=True):
                if market in markets:
                    key = (f"Price in {market}", first.price_unit)
                    series.setdefault(key, []).append(line(name, index, x, held(row) / factor, "hv"))
        ordered = sorted(series.items(), key=lambda item: item[0][0][0])
        return [
            Plot(title, traces, {"xaxis": first.time_axis(), "yaxis": axis(unit, rangemode="tozero")})
            for (title, unit), traces in ordered
        ]


def _span(run: Run) -> tuple[object, float]:
    return run.times[0] if len(run.times) else None, round(len(run.times) * run.summary.hours, 6)


def _spent(run: Run) -> pd.Series:
    """The cost so far, by hours since the start."""
    totals = np.r_[0, run.per_step("cost").cumsum()]
    return pd.Series(totals, np.arange(len(totals)) * run.summary.hours)
