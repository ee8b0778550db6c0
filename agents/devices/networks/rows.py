"""A network's table: rows in the case itself, or a file with the same columns."""

import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AliasChoices, Discriminator, Tag, ValidationError
from pydantic.fields import FieldInfo

from ...modelling.device import Setting
from ...modelling.fields import Strict

Row = TypeVar("Row", bound=Strict)
Rows = Annotated[
    Annotated[Path, Tag("a file")] | Annotated[list[Row], Tag("a list")],
    Discriminator(lambda given: "a file" if isinstance(given, str | Path) else "a list"),
]
BLANK = re.compile(r"[-\u2013\u2014]*|n[./]?a\.?|nan|none|null|inf(inity)?|∞|unlimited|no limit", re.IGNORECASE)
SHEET_ERROR = re.compile(r"#[^\W\d_]\S*[!?]|#N/?[AV]|##+|Err:\d+|=.*")


def read_rows(given: Path | list[Row], kind: type[Row], setting: Setting) -> list[Row]:
    """A blank cell takes its column's default. Columns that `kind` does not know are left out, with a warning."""
    if isinstance(given, list):
        return given
    spellings = {name: _spellings(name, field) for name, field in kind.model_fields.items()}
    table = setting.read_table(given, [spelling for known in spellings.values() for spelling in known])
    columns, cells = {}, {}
    for name, field in kind.model_fields.items():
        key = spellings[name][0]
        if column := table.find(*spellings[name]):
            columns[key], cells[key] = column, _cells(table, column, field)
        elif field.is_required():
            raise ValueError(f"{given}: no column {key!r}; it has {', '.join(map(repr, table.header))}")
    if unused := [column for column in table.header if column and column not in columns.values()]:
        setting.warn(f"{given}: not used: column {', '.join(map(repr, unused))}")
    rows = []
    for row in range(len(table)):
        try:
            rows.append(kind.model_validate({key: own[row] for key, own in cells.items() if own[row] is not None}))
        except ValidationError as error:
            fault = error.errors()[0]
            cause = "is blank" if fault["type"] == "missing" else fault["msg"].replace("Input should", "must")
            raise table.error(row, columns[str(fault["loc"][0])], cause) from None
    return rows


def _spellings(name: str, field: FieldInfo) -> list[str]:
    if isinstance(field.validation_alias, AliasChoices):
        return list(map(str, field.validation_alias.choices))
    return [field.alias or name]


def _cells(table: Any, column: str, field: FieldInfo) -> list[Any]:
    """A word or a spreadsheet's error is no blank: in place of a limit, it would lift the limit."""
    texts = table.text(column)
    if field.annotation is float:
        numbers = table.numbers(column, blank=np.nan)
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            if not BLANK.fullmatch(texts[row]):
                advice = "write one" if field.is_required() else "write one, or leave the cell empty for the default"
                raise table.error(row, column, f"{texts[row][:60]!r} is not a number; {advice}")
        return [None if np.isnan(number) else number for number in numbers.tolist()]
    for row in (row for row, text in enumerate(texts) if SHEET_ERROR.fullmatch(text)):
        raise table.error(row, column, f"{texts[row][:60]!r} is a formula that has no value")
    return [text.removesuffix(".0") or None for text in texts]  # spreadsheets write 7 as 7.0
