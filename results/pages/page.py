"""What a page is made of, and how it becomes one file."""

import importlib.util
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import jinja2
import msgspec

from ..run_folder.writing import replace_file, unwritable

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Tile:
    """One figure of the answer that a page opens with."""

    label: str
    value: str
    note: str = ""
    tone: str = ""  # "good" or "bad"


@dataclass(frozen=True)
class Plot:
    """`traces` and `layout` are plotly.js's own; page.js holds what all layouts share."""

    kind: ClassVar[str] = "plot"
    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    note: str = ""


@dataclass(frozen=True)
class Choice:
    """Plots that share one frame, and a menu."""

    kind: ClassVar[str] = "choice"
    title: str
    plots: list[Plot]


@dataclass(frozen=True)
class Sheet:
    """A table. The first `text_columns` are words, the rest figures. `bars` gives each row a signed bar."""

    kind: ClassVar[str] = "sheet"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    text_columns: int = 1
    bars: Sequence[float] = ()
    gains: bool = False  # a bar to the right is a saving, not a payment
    total: Sequence[str] = ()  # a last row


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Any]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: list[Section]
    tiles: list[Tile] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def write(self, path: Path) -> Path:
        sections = [section for section in self.sections if section.blocks or section.notes]
        frames = [
            block.plots if isinstance(block, Choice) else [block]
            for section in sections
            for block in section.blocks
            if isinstance(block, Plot | Choice)
        ]
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        text = environment.get_template("page.html").render(
            page=self,
            sections=sections,
            # With no "<" left in it, no name can end the script element that holds the data.
            frames=msgspec.json.encode(frames).decode().replace("<", "\\u003c"),
            plotly=_plotly_js() if frames else "",
            style=(FOLDER / "page.css").read_text("utf-8"),
            script=(FOLDER / "page.js").read_text("utf-8"),
        )
        try:
            replace_file(path, text.encode())
        except OSError as error:
            raise unwritable(path, error) from None
        return path


def _plotly_js() -> str:
    """Read from the installed package without importing it, which would take longer than the whole page."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the report needs the package plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def amount(value: float, scale: float | None = None, signed: bool = False) -> str:
    """A figure with the decimals that suit `scale`, so that a column lines up and solver noise reads as 0."""
    if not math.isfinite(value):
        return "–"
    size = abs(value if scale is None else scale)
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 6) if size else 0
    if round(value, decimals) == 0:
        return "0"
    return f"{value:{'+' if signed else ''},.{decimals}f}".replace("-", "−")


def money(value: float, scale: float, signed: bool = False) -> str:
    """With cents, unless the sums are too large or too small for them."""
    return amount(value, 10 if 0.1 <= scale < 1e4 else scale, signed)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
