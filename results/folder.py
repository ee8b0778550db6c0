"""Writing a run folder, step by step."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..protocols.errors import InputError
from .record import Record, Roster
from .tables import Table, label

FORMAT = 1
COLUMNS = {
    "dispatch": ("agent", "device", "market", "power"),
    "storage": ("agent", "device", "charge", "discharge", "level", "multiplier"),
    "prices": ("market", "price"),
    "steps": ("cost", "rounds", "imbalance", "converged", "messages", "bytes", "seconds"),
    "details": ("agent", "device", "quantity", "value"),
}
OTHER_FILES = ("summary.json", "agents.csv", "bounds.csv", "iterates.csv", "report.html", "state.bin", "study.csv")


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse a place that holds anything, unless told to replace the run in it."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file, not a folder")
    if path.is_dir() and any(path.iterdir()) and not overwrite:
        raise InputError(f"{path}: the folder is not empty; choose another --out, or add --overwrite")


def clear(path: Path) -> None:
    """Make the folder, without an earlier run's files. Any other file is left alone."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        for name in (*(f"{table}.csv" for table in COLUMNS), *OTHER_FILES):
            (path / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None


def replace_file(path: Path, content: bytes) -> None:
    """A reader sees the old content or the new, never a part."""
    draft = path.with_name(path.name + ".part")
    draft.write_bytes(content)
    os.replace(draft, path)


class RunFolder:
    def __init__(self, path: Path, roster: Roster, scenarios: bool = False) -> None:
        self.path, self.roster = path, roster
        self.lead = ("time", "scenario") if scenarios else ("time",)
        self.tables: dict[str, Table] = {}
        self._devices = [label(*roster.name(device)) for device in range(len(roster.devices))]
        self._markets = [label(market) for market in roster.markets]
        ports = zip(roster.port_device, roster.port_market, strict=True)
        self._ports = [f"{self._devices[device]},{self._markets[market]}" for device, market in ports]
        self._stores = [self._devices[device] for device in roster.store_device]
        for name in ("dispatch", "storage", "prices", "steps"):
            self._table(name)
        self.flush()

    def add(self, record: Record, times: Sequence[str], steps: Sequence[Sequence[object]]) -> None:
        """The rows of some finished steps. `steps` are the cells of steps.csv after the time."""
        for t, time in enumerate(times):
            cells = (time, record.scenario)[: len(self.lead)]
            lead = label(*cells)
            self._table("dispatch").add_block(lead, self._ports, record.power[:, t])
            stored = (record.charge, record.discharge, record.level, record.multiplier)
            self._table("storage").add_block(lead, self._stores, *(column[:, t] for column in stored))
            self._table("prices").add_block(lead, self._markets, record.prices[:, t])
            for detail in record.details:
                labels = [f"{self._devices[device]},{label(detail.name)}" for device in detail.devices]
                self._table("details").add_block(lead, labels, detail.values[:, t])
            self._table("steps").add([(*cells, *steps[t])])

    def add_rows(self, name: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Rows of a table that only some methods write."""
        if rows:
            self._table(name, list(rows[0])).add(row.values() for row in rows)

    def write_agents(self, columns: Mapping[str, Sequence[object]]) -> None:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        replace_file(self.path / "agents.csv", "".join(label(*row) + "\n" for row in rows).encode())

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        replace_file(self.path / "summary.json", (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode())

    def flush(self) -> None:
        """steps.csv goes last: a step that it lists is whole in every other table."""
        for name in sorted(self.tables, key=lambda name: name == "steps"):
            self.tables[name].file.flush()

    def close(self) -> None:
        for table in self.tables.values():
            table.file.close()

    def _table(self, name: str, columns: Sequence[str] | None = None) -> Table:
        if name not in self.tables:
            self.tables[name] = Table(self.path / f"{name}.csv", columns or (*self.lead, *COLUMNS[name]))
        return self.tables[name]
