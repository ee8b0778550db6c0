"""The cells of a CSV file."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd

from .....protocols.wire import Array
from ....documents.limits import MOST_CELLS, MOST_TABLE_BYTES, too_many
from ....documents.text import HEAD, decode, refuse_long_lines, table_encoding
from ..cells import Cells, Format, Request, as_columns
from ..header import HEAD_ROWS, header_fit, header_row, searched

SEPARATORS = "\t;|,"  # the comma last, since a file with any other may have commas in its numbers
BLOCK = 250_000  # characters at a time, so that their copies stay in the processor's cache
LONG_DAY = 12  # the most cells that a day of 25 hours adds to its row


def read_text(data: bytes, request: Request) -> tuple[str, str]:
    """The text, and its encoding."""
    refuse_long_lines(data)
    encoding = request.encoding or table_encoding(data, request.names)
    text = decode(data, encoding)
    if "\0" in text:
        if text.count("\0", 0, 2000) > 20:
            raise ValueError("is neither text nor a workbook; save it as CSV, or set `encoding`")
        text = text.replace("\0", "")
    return text, encoding


def read_delimited(data: bytes, request: Request) -> Cells:
    text, encoding = read_text(data, request)
    head = text[:HEAD].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if not any(line.strip() for line in head):
        raise ValueError("is empty")
    separator = request.separator
    if hint := re.fullmatch(r'"?sep=([^"])"?\W*', head[0]):
        separator = separator or hint[1]
    separator, top, named = _find_header(head, separator or SEPARATORS, searched(request.names))
    cells = cells_from(text, top, separator, None if named else [""] * len(split(head[top], separator)))
    cells.encoding = encoding
    return cells


def cells_from(text: str, top: int, separator: str, header: list[str] | None = None) -> Cells:
    """The table from the line `top` down. If a `header` is given, that line is the first row."""
    head = text[:HEAD].split("\n", top + 1)[: top + 1]
    start = sum(len(line) + 1 for line in head[:top])
    if start + len(head[-1]) >= HEAD:
        raise ValueError(f"its header does not end within the limit of {HEAD:,} characters")
    above, width = "\n".join(head[:top]), len(header or split(head[-1], separator)) or 1
    if header is not None:
        text, start, top = separator.join(header) + "\n" + text[start:], 0, top - 1
    count = text.count("\n", start) + (not text.endswith("\n"))
    if (cells := max(count * width, text.count(separator))) > MOST_CELLS:
        raise ValueError(too_many(cells, MOST_CELLS, "cells"))
    columns, lines = (
        _bare(text, start, separator, width, count)
        or _regular(text[start:], separator, count)
        or _ragged(text[start:], separator, width + (LONG_DAY + 1 if width > 23 else 1))
    )
    names = [" ".join(column[0].split()) for column in columns]
    return Cells(names, [column[1:] for column in columns], lines[1:] + top, above, separator)


def split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_header(head: list[str], separators: str, wanted: set[str]) -> tuple[str, int, bool]:
    """The separator, the position of the table among the first lines, and whether it begins with a header."""
    # A line that starts like a row of numbers is split only if nothing else fits: that is most of a wide file.
    for skipped in (re.compile(r'"?\d[\d\W]{7}'), re.compile("$")) if wanted else ():
        fits = {
            (separator, top): header_fit(split(line, separator), wanted)
            for top, line in enumerate(head)
            if not skipped.match(line)
            for separator in separators
        }
        if fits and max(fits.values())[0]:
            separator, top = max(fits, key=fits.__getitem__)
            return separator, *header_row([split(line, separator) for line in head[: top + 1]], top)

    def agreeing(separator: str) -> float:
        widths = Counter(len(split(line, separator)) for line in head if separator in line)
        most = max((count for width, count in widths.items() if width > 1), default=0)
        return most * (0.8 if separator == "," else 1)

    separator = max(separators, key=agreeing)
    return separator, *header_row([split(line, separator) for line in head], None)


def _bare(text: str, start: int, separator: str, width: int, count: int) -> tuple[list[Array], Array] | None:
    """The quickest way, for a file with no quotes and rows of one length. pandas would hash each cell, to share it."""
    others = bytes(set(range(256)) - {ord(separator), ord("\n")})
    row = (separator * (width - 1) + "\n").encode()
    cells, filled = np.empty(count * width, object), 0
    while start < len(text):
        end = text.find("\n", start + BLOCK) + 1 or len(text)
        block = text[start : end - 1] if end < len(text) else text[start:].rstrip("\n")
        marks = block.encode().translate(None, others) + b"\n"
        if '"' in block or f"{separator} " in block or marks != row * (len(marks) // width):
            return None
        cells[filled : filled + len(marks)] = block.replace("\n", separator).split(separator)
        start, filled = end, filled + len(marks)
    return list(cells[:filled].reshape(-1, width).T), np.arange(1, filled // width + 1)


def _regular(body: str, separator: str, count: int) -> tuple[list[Array], Array] | None:
    """For a file with one row a line and none longer than its header."""
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # in chunks, pandas would cut a long row that starts one
        )
    except ValueError:
        return None
    return (list(frame.to_numpy().T), np.arange(1, count + 1)) if len(frame) == count else None


def _ragged(body: str, separator: str, width: int) -> tuple[list[Array], Array]:
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:  # a stray quote, which must not swallow the lines below it
        rows = [split(line, separator) for line in body.split("\n")]
        lines = list(range(1, len(rows) + 2))
    return as_columns(rows, width), np.array(lines[:-1])


FORMAT = Format("CSV", lambda head, text: True, read_delimited, MOST_TABLE_BYTES)
