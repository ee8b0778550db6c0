"""A study's folder: its CSV files, its page, and study.json, from which the page can be written again."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from .findings import Chart, Figure, Findings
from .pages.reading import reading
from .pages.study_page import study_page
from .run_folder.tables import label
from .run_folder.writing import replace_file


def write_study(findings: Findings, path: Path) -> None:
    tables = {name: [table.columns, *table.to_numpy(object)] for name, table in findings.tables.items()}
    tables["study"] = [("figure", "paper", "ours", "unit"), *map(astuple, findings.figures)]
    for name, rows in tables.items():
        replace_file(path / f"{name}.csv", "".join(label(*row) + "\n" for row in rows).encode())
    replace_file(path / "study.json", msgspec.json.encode(asdict(findings), enc_hook=_plain))
    report_study(path)


def report_study(folder: Path, page: Path | None = None) -> Path:
    with reading(folder / "study.json"):
        kept = msgspec.json.decode((folder / "study.json").read_bytes(), type=dict)
        findings = Findings(
            kept["title"],
            [Figure(**figure) for figure in kept["figures"]],
            kept["notes"],
            [Chart(**chart | {"table": pd.DataFrame(**chart["table"])}) for chart in kept["charts"]],
            {name: pd.DataFrame(**table) for name, table in dict(kept["tables"]).items()},
        )
        content = study_page(findings)
    return content.write(page or folder / "report.html")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {"columns": list(map(str, value.columns)), "data": value.to_numpy(object).tolist()}
    return value.item() if isinstance(value, np.generic) else str(value)
