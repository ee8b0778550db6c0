"""Writing a study's folder."""

from dataclasses import astuple
from pathlib import Path

from .findings import Findings
from .folder import replace_file
from .tables import label


def write_study(findings: Findings, path: Path) -> None:
    tables = {name: [table.columns, *table.to_numpy(object)] for name, table in findings.tables.items()}
    tables["study"] = [("figure", "paper", "ours", "unit"), *map(astuple, findings.figures)]
    for name, rows in tables.items():
        replace_file(path / f"{name}.csv", "".join(label(*row) + "\n" for row in rows).encode())
