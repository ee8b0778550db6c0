"""Reading a run folder."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..protocols.errors import InputError
from .folder import FORMAT
from .tables import read_table


class Result:
    """A run's summary, and its tables as DataFrames, each read when first asked for."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text("utf-8"))
        except OSError as error:
            raise InputError(f"{folder}: not a run folder: summary.json: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{Path(folder, 'summary.json')}: not valid JSON: {error}") from None
        if not isinstance(self.summary, dict) or self.summary.get("format") != FORMAT:
            raise InputError(f"{Path(folder, 'summary.json')}: not a run of format {FORMAT}, which this parkwatt reads")

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the folder, such as "details"; empty if the run wrote none."""
        path = self.folder / f"{name}.csv"
        return read_table(path, self.summary["timezone"]) if path.exists() else pd.DataFrame()

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        return self.table("dispatch")

    @cached_property
    def prices(self) -> pd.DataFrame:
        return self.table("prices")

    @cached_property
    def storage(self) -> pd.DataFrame:
        return self.table("storage")

    @cached_property
    def steps(self) -> pd.DataFrame:
        return self.table("steps")

    @cached_property
    def agents(self) -> pd.DataFrame:
        return self.table("agents")

    def report(self, path: str | Path | None = None, *, start: str | None = None, end: str | None = None) -> Path:
        """Write the run's page, by default as report.html in its folder. `start` and `end` narrow the plots."""
        from .pages.reading import Run
        from .pages.run_page import run_page

        return run_page(Run(self, start, end)).write(Path(path or self.folder / "report.html"))

    def __repr__(self) -> str:
        summary = self.summary
        return "<Result {status}: {steps} steps by {method}, cost {cost:,.2f}>".format(**summary)
