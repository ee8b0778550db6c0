"""A digest of all that a job's result depends on besides its options, to tell whether a case has changed."""

import hashlib
from pathlib import Path

from .job import Job


def fingerprint(job: Job) -> str:
    """Series count by their values over the run, so a case may move, and its files may grow."""
    digest = hashlib.sha256(job.case.model_dump_json(exclude={"name", "run", "series"}).encode())
    named = [name for _, name in job.case.uncertainty.series_named()] if job.case.uncertainty else []
    for name in sorted({*job.series, *named}):
        digest.update(job.resolver[name].tobytes())
    values = (value for agent in job.case.agents.values() for d in agent.devices.values() for value in vars(d).values())
    for path in sorted({job.source.folder / value for value in values if isinstance(value, Path)}):
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()
