"""For formats that list readings channel by channel: a table with a column for each channel."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....documents.limits import MOST_SHEET_CELLS, too_many
from ..cells import Cells, Spans, Stated


def by_channel(
    channels: Sequence[str],
    values: Sequence[str],
    units: Mapping[str, str],
    labels: Mapping[str, Sequence[str]],
    spans: Spans,
    lines: Sequence[int],
) -> Cells:
    """All sequences have an item for each reading. `units` has every channel; `labels` are more columns."""
    if not values:
        raise ValueError("has no readings")
    if (count := len(values) * len(units)) > 6 * MOST_SHEET_CELLS:
        raise ValueError(too_many(count, 6 * MOST_SHEET_CELLS, "readings times channels"))
    own, cells = np.array(channels, object), np.array(values, object)
    columns = [np.where(own == name, cells, "") for name in units]
    stated = Stated(spans, units=dict(enumerate(units.values())), series=list(range(len(units))), sparse=True)
    more = [np.array(column, object) for column in labels.values()]
    return Cells([*units, *labels], columns + more, np.array(lines), stated=stated)
