"""The limits that can be checked on a case's raw values, so that a refusal need not wait for cvxpy and pandas."""

import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from .limits import MOST_AGENTS, MOST_SCENARIOS, MOST_STEPS, MOST_TABLE_BYTES, MOST_UNPACKED_BYTES, too_many
from .source import Source


def unpacked_excess(workbook: Path | IO[bytes]) -> str | None:
    with zipfile.ZipFile(workbook) as archive:
        size = sum(part.file_size for part in archive.infolist())  # zipfile gives no more than is declared
    return too_many(size, MOST_UNPACKED_BYTES, "unpacked bytes") if size > MOST_UNPACKED_BYTES else None


def refuse_oversize(given: Any, source: Source) -> None:
    """Anything else that is wrong is left for the models to find."""
    for place, most in (
        (["agents"], MOST_AGENTS),
        (["time", "steps"], MOST_STEPS),
        (["uncertainty", "scenarios"], MOST_SCENARIOS),
    ):
        value = _at(given, *place)
        count = len(value) if isinstance(value, dict | list) else value
        if isinstance(count, int) and count > most:
            quick = replace(source, line=None) if place == ["agents"] else source  # its line would take a second parse
            raise quick.error(place, too_many(count, most, place[-1]))
    series = _at(given, "series")
    files = {name: _at(form, "file") for name, form in series.items()} if isinstance(series, dict) else {}
    for file, name in {file: name for name, file in files.items() if isinstance(file, str)}.items():
        if cause := _file_excess(source.folder / file):
            raise source.error(["series", name], f"{file}: {cause}")


def _at(given: Any, *keys: str) -> Any:
    for key in keys:
        given = given.get(key) if isinstance(given, dict) else None
    return given


def _file_excess(path: Path) -> str | None:
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        if (size := path.stat().st_size) > MOST_TABLE_BYTES:
            return too_many(size, MOST_TABLE_BYTES, "bytes")
        if path.is_file():
            return unpacked_excess(path)
    return None
