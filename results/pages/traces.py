"""The marks that plots are made of, as plotly.js reads them."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...protocols.wire import Array

Trace = dict[str, Any]
LINES = 8  # more than this in one plot become a band
NAME_LENGTH = 48
LOGARITHMIC = {"type": "log", "tickformat": ",~g", "minorloglabels": "complete"}
COLOURS = (
    *("#2b6cb0", "#e07b28", "#2f9e6e", "#c8455a", "#7e62b8", "#c9a227"),
    *("#3fb0c4", "#8c6248", "#d67fb8", "#7f9c36", "#1f3f66", "#8a939e"),
)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shortened(text: str, length: int) -> str:
    """Cut in the middle, since names that are alike differ at an end."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-((length - 1) // 2) :]}"


def literal(text: object, length: int = NAME_LENGTH) -> str:
    """plotly.js reads tags and entities in every label, so a user's text is escaped for it too."""
    return html.escape(shortened(str(text), length), quote=False)


def numbers(values: Any) -> list[float]:
    """Six digits, which keeps the page small. What is not finite becomes null in JSON, and so a gap."""
    return [float(f"{value:.6g}") for value in np.asarray(values, float).tolist()]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": literal(title, 80)}, **more}


def line(name: str, index: int, x: Trace, y: Any, shape: str = "linear") -> Trace:
    """`x` holds the keys that place the points. Dashes keep lines apart that lie on each other, as prices often do."""
    style = {"color": colour(index), "width": 1.8, "shape": shape, "dash": ("solid", "dash", "dot")[index % 3]}
    mode = "lines" if len(y) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "name": literal(name), **x, "y": numbers(y), "line": style}


def lines_or_band(names: Sequence[str], x: Trace, rows: Array, noun: str, shape: str = "linear") -> list[Trace]:
    """A line for each row; or, of many, their median within their range."""
    if len(names) <= LINES:
        return [line(name, index, x, row, shape) for index, (name, row) in enumerate(zip(names, rows, strict=True))]
    known = np.isfinite(rows).any(axis=0)
    spread = np.full((3, rows.shape[1]), np.nan)
    spread[:, known] = np.nanquantile(rows[:, known], [0, 1, 0.5], axis=0)
    labels = "lowest", "highest", f"median of {len(names):,} {noun}"
    low, high, middle = (line(label, 0, x, row, shape) for label, row in zip(labels, spread, strict=True))
    edge = {"line": {"color": colour(0), "width": 0.5, "shape": shape}}
    return [low | edge, high | edge | {"fill": "tonexty", "fillcolor": "rgba(43,108,176,0.18)"}, middle]


def bars(name: str, index: int, x: Trace, y: Any) -> Trace:
    return {"type": "bar", "name": literal(name), **x, "y": numbers(y), "marker": {"color": colour(index)}}
