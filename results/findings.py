"""What a study found, as plain data for study.csv and its page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Figure:
    """A row of study.csv."""

    figure: str
    paper: float | None
    ours: float
    unit: str


@dataclass(frozen=True)
class Chart:
    """Column `y` of a table against column `x`, with a trace for each value of `by`. Column names label the axes."""

    title: str
    table: pd.DataFrame
    x: str
    y: str
    by: str | None = None
    kind: Literal["line", "bar", "scatter", "box"] = "line"
    log_x: bool = False
    log_y: bool = False
    note: str = ""


@dataclass(frozen=True)
class Findings:
    title: str
    figures: list[Figure]
    notes: list[str] = field(default_factory=list)  # paragraphs: what was run, and why it differs from the paper
    charts: list[Chart] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # each is also written as NAME.csv


def joined(title: str, setting: str, parts: Sequence[Findings]) -> Findings:
    """The parts of a study in order, after a note that says what was run."""
    return Findings(
        title,
        [figure for part in parts for figure in part.figures],
        [setting, *(note for part in parts for note in part.notes)],
        [chart for part in parts for chart in part.charts],
        {name: table for part in parts for name, table in part.tables.items()},
    )
