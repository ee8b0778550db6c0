"""One rule's way through every slot of one park."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....scenarios.case.job import Job
from ....scenarios.case.loading import load_case
from ...engine.plugins import load_plugin


@dataclass(frozen=True)
class Subject:
    """A park as a worker process can open it."""

    case: Any
    steps: int
    plugin: Path | None = None

    def job(self, method: str) -> Job:
        if self.plugin:
            load_plugin(self.plugin)
        options = {"method": method, "backend": "inline", "horizon": 1, "steps": self.steps, "iterates": False}
        return Job(load_case(self.case), options)


@dataclass
class Trace:
    """Imbalances are those of the worst market, in the case's unit."""

    rounds: list[int] = field(default_factory=list)  # by slot
    stopped: list[bool] = field(default_factory=list)  # by its own test, not at the cap on rounds
    left: list[float] = field(default_factory=list)  # the imbalance at the stop
    residuals: list[float] = field(default_factory=list)  # the imbalance after each round of the middle slot

    def add(self, rounds: int, stopped: bool, residuals: list[float], slots: int) -> None:
        if len(self.rounds) == slots // 2:
            self.residuals = list(residuals)
        self.rounds.append(rounds)
        self.stopped.append(stopped)
        self.left.append(residuals[-1])


def shared_markets(job: Job) -> set[str]:
    return {market for market, traders in job.traders.items() if len(traders) > 1}
