"""The page of a study: the paper's figures beside ours, then its charts and tables."""

import numbers as numeric
from typing import Any

import pandas as pd

from ..findings import Chart, Findings
from .page import Page, Plot, Section, Sheet
from .traces import LOGARITHMIC, Trace, axis, colour, literal, numbers

ROWS = 40  # of a table on the page; its CSV file has all


def study_page(findings: Findings) -> Page:
    rows = [(row.figure.replace("_", " "), row.unit, shown(row.paper), shown(row.ours)) for row in findings.figures]
    sections = [
        Section("Figures", [Sheet(("figure", "unit", "paper", "ours"), rows, text_columns=2)]),
        Section("How to read them", [], findings.notes),
        Section("Charts", [chart_plot(chart) for chart in findings.charts]),
        Section("Tables", [_sheet(name, table) for name, table in findings.tables.items()]),
    ]
    return Page(findings.title, "A study: the paper's figures beside ours", sections)


def shown(value: Any) -> str:
    """A cell for people: four digits, or all those before the point."""
    if value is None or pd.isna(value):
        return "–"
    if isinstance(value, bool) or not isinstance(value, numeric.Real):
        return str(value)
    if isinstance(value, numeric.Integral) and abs(int(value)) < 10_000:
        return str(value)
    return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:z.4g}"


def _sheet(name: str, table: pd.DataFrame) -> Sheet:
    figures = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    rows = [[shown(cell) for cell in row] for row in table.head(ROWS).to_numpy(object)]
    title = f"{name}.csv" + (f": the first {ROWS} of {len(table):,} rows" if len(table) > ROWS else "")
    return Sheet([str(column) for column in table.columns], rows, title, [*figures, True].index(True))


def chart_plot(chart: Chart) -> Plot:
    table = chart.table
    numeric_x = pd.api.types.is_numeric_dtype(table[chart.x]) and not pd.api.types.is_bool_dtype(table[chart.x])
    named = chart.kind in ("bar", "box") and table[chart.x].nunique() <= 24 and not chart.log_x
    groups = table.groupby(chart.by, sort=False) if chart.by else [(chart.y, table)]
    traces = []
    for index, (name, rows) in enumerate(groups):
        x = rows[chart.x]
        places = numbers(x) if numeric_x and not named else [literal(shown(value)) for value in x]
        trace = {"name": literal(shown(name)), "x": places, "y": numbers(rows[chart.y])}
        traces.append(trace | _style(chart, len(rows)) | {"marker": {"color": colour(index)}})
    across = LOGARITHMIC if chart.log_x else {"type": "category"} if named else {"type": "linear"} if numeric_x else {}
    layout = {
        "xaxis": axis(chart.x, **across),
        "yaxis": axis(chart.y, **(LOGARITHMIC if chart.log_y else {})),
        "showlegend": chart.by is not None,
        "hovermode": "closest",
        "boxmode": "overlay" if chart.by in (None, chart.x) else "group",
        "barmode": "overlay" if chart.by == chart.x else "group",
    }
    return Plot(chart.title, traces, layout, chart.note)


def _style(chart: Chart, points: int) -> Trace:
    if chart.kind in ("bar", "box"):
        return {"type": chart.kind}
    mode = "markers" if chart.kind == "scatter" else "lines+markers" if points <= 30 else "lines"
    return {"type": "scatter", "mode": mode}
