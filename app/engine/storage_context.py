"""What the slow timescale is told of a case."""

import numpy as np

from ...coordinator.storage import rules  # noqa: F401  (registers the storage rules)
from ...coordinator.storage.slow_loop import StorageContext, StorageRule
from ...protocols.errors import suggestion
from ...results.record import Roster
from ...scenarios.case.job import Job


def choose_rule(job: Job) -> type[StorageRule]:
    if (name := job.options.storage) not in StorageRule.kinds:
        raise job.option_error("storage", f"unknown rule {name!r}; {suggestion(name, StorageRule.kinds)}")
    if job.options.values and not StorageRule.kinds[name].takes_values:
        raise job.option_error("values", f"the storage rule {name!r} takes no values; use --storage learnt")
    return StorageRule.kinds[name]


def storage_context(job: Job, roster: Roster, price: float) -> StorageContext:
    edges, values = job.edges, job.options.values
    if values and "values" not in job.overrides:
        values = job.source.folder / values
    return StorageContext(
        job.hours,
        hour_of_week=np.asarray(24 * edges.day_of_week + edges.hour + edges.minute / 60 + edges.second / 3600),
        stores=[".".join(roster.name(device)) for device in roster.store_device],
        markets=roster.markets,
        price_bounds={job.markets[name]: bounds for name, bounds in job.options.price_bounds.items()},
        values=values if len(roster.store_device) or not job.is_part else None,
        part=job.is_part,
        price=price,
        unit=job.case.unit,
        currency=job.case.currency,
    )
