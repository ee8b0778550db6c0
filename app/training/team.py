"""The workers of a training, on the transport that a run of the case would use."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import pandas as pd

from parkwatt.coordinator.learning.knowledge import Knowledge
from parkwatt.explanation import explain
from parkwatt.outlook import outlook
from parkwatt.park import choose_transport
from parkwatt.protocols.errors import InfeasibleError
from parkwatt.protocols.messages import Span
from parkwatt.protocols.practice import Policy, Practise, Practised, Stretch
from parkwatt.protocols.transport import AgentLostError, Lost, Seat
from parkwatt.results.record import Roster
from parkwatt.scenarios.futures import futures_of
from parkwatt.scenarios.job import Job
from parkwatt.training.worker import Worker, seated

ATTEMPTS = 3
DAYS_A_TASK = 10


class Team:
    def __init__(self, job: Job, size: int) -> None:
        self.job, self.size, self.transport = job, size, choose_transport(job)
        self.inaccurate = 0  # windows that a solver did not finish
        holdings = job.holdings(job.agents)
        _, hello = seated(holdings, Span(0, 1, 1, job.steps))
        self.stores, self.outlook = hello.stores, outlook(job, Roster([hello], list(job.markets)), hello.price)
        self.futures = None
        if job.case.uncertainty:
            whole = copy(job)
            whole.options = job.options.model_copy(update={"horizon": "all"})  # so that errors cover every step
            self.futures = futures_of(whole, list(holdings.series))
        self._build = partial(Worker, holdings, self.futures, replace(self.outlook, values=None))

    def __enter__(self) -> Self:
        try:
            self.transport.start([Seat(f"worker {number + 1}", self._build) for number in range(self.size)])
        except BaseException:
            self.transport.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.transport.close()

    def side_by_side(
        self,
        policies: Mapping[str, Policy],
        days: Sequence[Stretch],
        done: Callable[[int], None],
        known: Mapping[str, Knowledge] | None = None,
    ) -> tuple[pd.DataFrame, dict[str, Knowledge]]:
        """What each day costs under each policy, and what the policies know at the end.

        They learn from one day to the next, or start every day from what is `known`. `done` is told of each few
        days that are finished. The number of workers changes nothing.
        """
        costs: dict[str, list[float]] = {name: [] for name in policies}
        knowledge, names = {name: (known or {}).get(name, {}) for name in policies}, list(policies)
        for first, seat in itertools.product(range(0, len(days), DAYS_A_TASK), range(0, len(names), self.size)):
            batch, some = names[seat : seat + self.size], list(days[first : first + DAYS_A_TASK])
            replies = self.practise([Practise(policies[name], some, knowledge[name], known is None) for name in batch])
            for name, reply in zip(batch, replies, strict=True):
                costs[name] += reply.cost.tolist()
                knowledge[name] = reply.knowledge
            done(len(batch) * len(some))
        return pd.DataFrame(costs), knowledge

    def practise(self, tasks: Sequence[Practise]) -> list[Practised]:
        """A task for each worker, or fewer. Workers keep nothing between tasks, so a lost one only costs its round."""
        for _ in range(ATTEMPTS):
            try:
                replies = self.transport.exchange({seat: [task] for seat, task in enumerate(tasks)})
                self.inaccurate += sum(reply.inaccurate for reply in replies)
                return replies
            except InfeasibleError as error:
                raise InfeasibleError(error.shortfalls, explain(self.job, error.shortfalls)) from None
            except Lost as failure:
                self.transport.restart([*failure.dead, *failure.hung])
        raise AgentLostError("a worker died or fell silent, and restarting it did not help")
