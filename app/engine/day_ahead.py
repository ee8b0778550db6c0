"""first_stage.csv: what a plan decides ahead, written by one run and held by another (`--plan`)."""

from typing import Any

import numpy as np
import pandas as pd

from ...protocols.messages.window import Detail, Span
from ...results.result import Result
from ...scenarios.case.job import Job

TABLE = "first_stage"
COLUMNS = ["time", "agent", "device", "decision", "value"]


def devices_of(job: Job) -> list[tuple[str, str]]:
    """In the order of a host that owns them all."""
    return [(agent, device) for agent, devices in job.agents.items() for device in devices]


def first_stage_rows(job: Job, span: Span, ahead: list[Detail]) -> list[dict[str, Any]]:
    names = devices_of(job)
    return [
        dict(zip(COLUMNS, (edge.isoformat(), *names[device], int(one.name), float(value) + 0.0), strict=True))
        for step, edge in enumerate(job.edges[span.start : span.start + span.steps] if ahead else ())
        for one in ahead
        for device, value in zip(one.devices, one.values[:, step], strict=True)
    ]


class DayAhead:
    """A finished plan, lined up with the steps of a job."""

    def __init__(self, job: Job) -> None:
        self.job = job
        by_time = self._read()
        steps = job.edges[:-1]
        values = by_time.reindex(steps.tz_convert(by_time.index.tz)).to_numpy(float)
        if not (known := np.isfinite(values).all(axis=1)).all():
            raise self._error(f"has no decision for {steps[known.argmin()].isoformat()}")
        positions = {name: position for position, name in enumerate(devices_of(job))}
        self.held: list[Detail] = []
        for (agent, device, decision), row in zip(by_time.columns, values.T, strict=True):
            if (agent, device) not in positions:
                raise self._error(f"holds decisions of {agent}.{device}, which {job.source.name} does not have")
            self.held.append(Detail(str(decision), np.array([positions[agent, device]]), row[None]))

    def over(self, span: Span) -> list[Detail]:
        steps = slice(span.start, span.start + span.steps)
        return [Detail(one.name, one.devices, one.values[:, steps]) for one in self.held]

    def _read(self) -> pd.DataFrame:
        job = self.job
        assert job.options.plan is not None
        plan = Result(job.options.plan)
        if (unit := plan.summary.get("unit")) != job.case.unit:
            raise self._error(f"is in {unit}, and this case in {job.case.unit}")
        if (hours := plan.summary.get("hours")) != job.hours:
            raise self._error(f"has steps of {hours} h, and this case of {job.hours} h")
        try:
            table = plan.table(TABLE)
            if not table.empty:
                return table.pivot(index="time", columns=COLUMNS[1:4], values="value").astype(float)
        except (KeyError, ValueError) as error:
            raise self._error(f"has a {TABLE}.csv that cannot be read: {error}") from None
        raise self._error(
            "has no first-stage decisions: they come from a run with --horizon all by benders, extensive or central, "
            "of a case with `commit` or `ahead`"
        )

    def _error(self, cause: str) -> Exception:
        return self.job.option_error("plan", f"{self.job.options.plan} {cause}")
