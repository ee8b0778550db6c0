"""The cells of a CSV file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....protocols.wire import Array
from ...documents.limits import MOST_CELLS, too_many
from ...documents.text import HEAD, decode, folded, table_encoding
from .cells import HEAD_ROWS, Cells, as_columns, header_fit, likely_header

SEPARATORS = "\t;|,"  # the comma last, since a file with any other may have commas in its numbers
BLOCK = 250_000  # characters at a time, so that their copies stay in the processor's cache


def read_delimited(data: bytes, names: Sequence[str], separator: str | None, encoding: str | None) -> Cells:
    encoding = encoding or table_encoding(data, names)
    text = decode(data, encoding)
    if "\0" in text:
        if text.count("\0", 0, 2000) > 20:
            raise ValueError("is neither text nor an xlsx workbook; save it as CSV, or set `encoding`")
        text = text.replace("\0", "")
    head = text[:HEAD].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if not any(line.strip() for line in head):
        raise ValueError("is empty")
    if hint := re.fullmatch(r'"?sep=([^"])"?\W*', head[0]):
        separator = separator or hint[1]
    separator, top = _find_header(head, separator or SEPARATORS, {folded(name) for name in names})
    count, width = text.count("\n") + (not text.endswith("\n")) - top, len(_split(head[top], separator))
    if (cells := max(count * width, text.count(separator))) > MOST_CELLS:
        raise ValueError(too_many(cells, MOST_CELLS, "cells"))
    start = sum(len(line) + 1 for line in head[:top])
    if start + len(head[top]) >= HEAD:
        raise ValueError(f"its header does not end within the limit of {HEAD:,} characters")
    columns, lines = (
        _bare(text, start, separator, width, count)
        or _regular(text[start:], separator, count)
        or _ragged(text[start:], separator, width + 1)
    )
    header = [" ".join(column[0].split()) for column in columns]
    above = "\n".join(head[:top])
    return Cells(header, [column[1:] for column in columns], lines[1:] + top, above, separator, encoding)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_header(head: list[str], separators: str, wanted: set[str]) -> tuple[str, int]:
    """The separator, and the position of the header among the first lines."""
    # A line that starts like a row of numbers is split only if nothing else fits: that is most of a wide file.
    for skipped in (re.compile(r'"?\d[\d\W]{7}'), re.compile("$")):
        fits = {
            (separator, top): header_fit(_split(line, separator), wanted)
            for top, line in enumerate(head)
            if not skipped.match(line)
            for separator in separators
        }
        if fits and max(fits.values())[0]:
            return max(fits, key=fits.__getitem__)

    def agreeing(separator: str) -> int:
        widths = Counter(len(_split(line, separator)) for line in head if separator in line)
        return max((count for width, count in widths.items() if width > 1), default=0)

    separator = max(separators, key=agreeing)
    return separator, likely_header([_split(line, separator) for line in head])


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
        rows = [_split(line, separator) for line in body.split("\n")]
        lines = list(range(1, len(rows) + 2))
    return as_columns(rows, width), np.array(lines[:-1])
