"""A column's cells, grouped by what they look like once every digit is a 0.

A million times or numbers have a handful of shapes. So each shape is parsed once, by a regular expression, and the
digits of all its cells are then read by position, as arrays.
"""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...protocols.wire import Array

ZEROS = str.maketrans("123456789", "0" * 9)
DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
LONGEST = 100  # no number or time is longer, and a regular expression might dwell on what is


def plain(text: str) -> str:
    """Without typographic dashes, no-break spaces and full-width digits."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(DASHES)


def shape_of(cell: str) -> str:
    return plain(cell).translate(ZEROS) if len(cell) <= LONGEST else "?0"


class Shapes:
    def __init__(self, cells: Array) -> None:
        text = "\n".join(cells.tolist())
        if text.count("\n") != len(cells) - 1:
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        self.text = plain(text) + "\n" if len(cells) else ""
        self.characters = np.frombuffer(self.text.encode("ascii", "replace"), np.uint8)
        self.starts = np.concatenate([[0], np.flatnonzero(self.characters == ord("\n")) + 1])[:-1]

    def __iter__(self) -> Iterator[tuple[str, Array]]:
        """Each shape, and the rows that have it."""
        masked = self.text.translate(ZEROS)
        first = masked[: masked.find("\n") + 1]
        if len(first) * len(self.starts) == len(masked) and masked == first * len(self.starts):
            shapes, groups = [first[:-1]], [np.arange(len(self.starts))]
        else:
            codes, shapes = pd.factorize(np.array(masked.split("\n")[:-1], object))
            order = codes.astype(np.min_scalar_type(len(shapes))).argsort(kind="stable")
            groups = np.split(order, np.bincount(codes).cumsum()[:-1])
        for shape, rows in zip(shapes, groups, strict=True):
            yield shape if len(shape) <= LONGEST else "?0", rows

    def integers(self, rows: Array, positions: Sequence[int]) -> Array:
        """What the digits at some positions spell, in each of some rows."""
        at = self.starts[rows]
        value: Array = np.zeros(len(rows), np.int32 if len(positions) < 10 else np.int64)
        for position in positions:
            value *= 10
            value += self.characters[position:].take(at) - ord("0")
        return value
