"""A column's cells, grouped by what they look like once every digit is a 0.

A million times or numbers have a handful of shapes. So each shape is parsed once, by a regular expression, and the
digits of all its cells are then read by position, as arrays.
"""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from ....protocols.wire import Array

ZEROS = str.maketrans("123456789", "0" * 9)
DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
BLOCK = 16_384  # cells at a time, so that their copies stay in the processor's cache
LONGEST = 100  # no number or time is longer, and a regular expression might dwell on what is


def plain(text: str) -> str:
    """Without typographic dashes, no-break spaces and full-width digits."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(DASHES)


def shape_of(cell: str) -> str:
    return plain(cell).translate(ZEROS) if len(cell) <= LONGEST else "?0"


class Shapes:
    def __init__(self, cells: Array) -> None:
        self._rows: dict[str, list[Array]] = {}
        characters, starts, size = [np.zeros(0, np.uint8)], [np.zeros(0, int)], 0
        for top in range(0, len(cells), BLOCK):
            text = _one_a_line(cells[top : top + BLOCK].tolist())
            characters.append(np.frombuffer(text.encode("ascii", "replace"), np.uint8))
            starts.append(size + np.append(0, np.flatnonzero(characters[-1] == ord("\n"))[:-1] + 1))
            size += len(text)
            for shape, rows in _grouped(text.translate(ZEROS), len(starts[-1])):
                self._rows.setdefault(shape, []).append(top + rows)
        self.characters, self.starts = np.concatenate(characters), np.concatenate(starts)

    def __iter__(self) -> Iterator[tuple[str, Array]]:
        """Each shape, and the rows that have it."""
        for shape, rows in self._rows.items():
            yield shape if len(shape) <= LONGEST else "?0", np.concatenate(rows)

    def integers(self, rows: Array, positions: Sequence[int]) -> Array:
        """What the digits at some positions spell, in each of some rows."""
        at = self.starts[rows]
        value: Array = np.zeros(len(rows), np.int32 if len(positions) < 10 else np.int64)
        for position in positions:
            value *= 10
            value += self.characters[position:].take(at) - ord("0")
        return value


def _one_a_line(cells: list[str]) -> str:
    text = "\n".join(cells)
    if text.count("\n") != len(cells) - 1:
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    return plain(text) + "\n"


def _grouped(masked: str, count: int) -> Iterable[tuple[str, Array]]:
    first = masked[: masked.find("\n") + 1]
    if len(first) * count == len(masked) and masked == first * count:
        return [(first[:-1], np.arange(count))]
    codes, shapes = pd.factorize(np.array(masked.split("\n")[:-1], object))
    order = codes.astype(np.min_scalar_type(len(shapes))).argsort(kind="stable")
    return zip(shapes, np.split(order, np.bincount(codes).cumsum()[:-1]), strict=True)
