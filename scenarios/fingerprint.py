"""A digest of all that a job's result depends on besides its options, to tell whether a case has changed."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from .job import Job


def fingerprint(job: Job) -> str:
    """Series count by their values over the run, so a case may move, and its files may grow."""
    digest = hashlib.sha256(job.case.model_dump_json(exclude={"name", "run", "series"}).encode())
    named = [name for _, name in job.case.uncertainty.series_named()] if job.case.uncertainty else []
    for name in sorted({*job.series, *named}):
        digest.update(job.resolver[name].tobytes())
    devices = (device for agent in job.case.agents.values() for device in agent.devices.values())
    for path in [job.source.folder / file for file in sorted({file for device in devices for file in _files(device)})]:
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _files(model: BaseModel) -> Iterator[Path]:
    for value in vars(model).values():
        if isinstance(value, Path):
            yield value
        elif not isinstance(value, float | str | None) and isinstance(value, BaseModel):  # the second test is slow
            yield from _files(value)
