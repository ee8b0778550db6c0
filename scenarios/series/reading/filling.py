"""Gaps in a series, and the ways to fill them."""

import math
from typing import Literal, get_args

import numpy as np

from ....protocols.errors import suggestion
from ....protocols.wire import Array

Method = Literal["linear", "previous", "next", "nearest"]
SPELLINGS: dict[str, str | float | None] = (
    {method: method for method in get_args(Method)}
    | dict.fromkeys(("interpolate", "interpolation", "interpolated", "interp", "time"), "linear")
    | dict.fromkeys(("hold", "last", "prev", "forward", "ffill", "forwardfill", "pad", "repeat", "carry"), "previous")
    | dict.fromkeys(("backward", "bfill", "backfill", "backwardfill"), "next")
    | dict.fromkeys(("zero", "zeros"), 0.0)
    | dict.fromkeys(("none", "error", "no", "false"))
)
CHOICES = "linear, previous, next, nearest, zero or a number"
MOST_PIECES = 1_000_000


def named_fill(value: object) -> str | float | None:
    word = "".join(filter(str.isalnum, str(value).lower()))
    if word in SPELLINGS:
        return SPELLINGS[word]
    try:
        if math.isfinite(number := float(str(value))):
            return number
    except ValueError:
        pass
    near = suggestion(word, SPELLINGS)
    raise ValueError(f"must be {CHOICES}, not {value!r}" + (f"; {near}" if near.endswith("?") else ""))


def holes(starts: Array, ends: Array, begin: int, end: int) -> tuple[Array, Array]:
    """The stretches between two times that no row covers."""
    lows, highs = np.append(begin, ends).clip(min=begin), np.append(starts, end).clip(max=end)
    return lows[lows < highs], highs[lows < highs]


def pieces(lows: Array, highs: Array, length: int, origin: int) -> tuple[Array, Array]:
    """Holes, cut into the rows that are missing: those of one length, of which one starts at `origin`."""
    length *= 1 + int((highs - lows).sum()) // length // MOST_PIECES
    first, last = (lows - origin) // length, (highs - 1 - origin) // length
    counts = last - first + 1
    hole = np.repeat(np.arange(len(lows)), counts)
    starts = origin + (first[hole] + np.arange(counts.sum()) - (counts.cumsum() - counts)[hole]) * length
    return np.maximum(starts, lows[hole]), np.minimum(starts + length, highs[hole])


def filled(method: str, known: Array, values: Array, wanted: Array) -> Array:
    """Values at the times `wanted`, from those at the times `known`; NaN where the method has none to go on."""
    if not len(known):
        return np.full(len(wanted), np.nan)
    if method == "linear":
        return np.interp(wanted, known, values)
    after = np.searchsorted(known, wanted)
    if method == "nearest":
        times = np.concatenate([[-np.inf], known, [np.inf]])
        later = times[after + 1] - wanted < wanted - times[after]
    else:
        later = method == "next"
    return np.concatenate([[np.nan], values, [np.nan]])[after + later]
