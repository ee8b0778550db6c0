"""What a learnt rule knows beyond the present moment: arrays by name, which training passes around and pools."""

from collections.abc import Sequence

import numpy as np

from ....protocols.wire import Array
from .curves import falling

Knowledge = dict[str, Array]

COUNTED_BY = {"slopes": "visits", "daily": "days", "weekly": "weeks"}
LASTING = (*COUNTED_BY, *COUNTED_BY.values(), "variance", "covariance", "hours", "trades")


def pooled(before: Knowledge, afters: Sequence[Knowledge]) -> Knowledge:
    """The mean of what several learners made of `before`, each weighted by how often it updated a number."""
    merged = {name: np.mean([after[name] for after in afters], axis=0) for name in afters[0]}
    for name, count in COUNTED_BY.items():
        if name in merged:
            updates = np.array([after[count] - before[count] for after in afters])
            total = updates.sum(axis=0)
            weighted = sum(weight * after[name] for weight, after in zip(updates, afters, strict=True))
            merged[name] = np.where(total > 0, weighted / total.clip(min=1), merged[name])
            merged[count] = before[count] + total
    return merged | {"slopes": falling(merged["slopes"])}
