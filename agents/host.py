"""The listener behind one seat: it keeps its agents' state, and answers for them."""

import numpy as np

from ..protocols.messages import Hello, Introduction, Open, Probe, Reach, Repair, Settle
from ..protocols.wire import Message, thaw
from . import responders  # noqa: F401  (registers them)
from .diagnosis import least
from .fleet import Fleet, Holdings, State
from .problem import Problem
from .responder import Responder
from .settlement import Settlement, settle


class Host:
    """Agents that share a host are solved in one array operation, but their problems stay apart."""

    problem: Problem
    latest: Responder

    def __init__(self, holdings: Holdings) -> None:
        self.fleet = Fleet(holdings)
        self.state = self.fleet.initial_state()
        self.settlement: Settlement | None = None
        self.responders: dict[type[Responder], Responder] = {}
        self.loaded: set[type[Responder]] = set()

    def handle(self, message: Message) -> Message | None:
        if kind := Responder.kinds.get(type(message)):
            return self._responder(kind).answer(message)
        match message:
            case Hello():
                return introduce(self.fleet.formulate(message.span, self.state))
            case Open():
                self._open(message)
            case Probe():
                return Reach(least(self.problem, message.direction))
            case Settle():
                self.settlement = settle(self.problem, self.latest.solution())
                return self.settlement.outcome
            case Repair() if self.settlement:
                if len(self.settlement.wrong_way):
                    self.problem.close(self.settlement.wrong_way)
                    self.loaded.clear()
            case _:
                raise TypeError(f"an agent cannot answer {type(message).__name__}")
        return None

    def _open(self, message: Open) -> None:
        if message.state is not None:
            self.state = thaw(message.state, State)
        elif self.settlement and message.span.start > self.problem.span.start:
            self.state = self.settlement.state
        self.problem = self.fleet.formulate(message.span, self.state, message.worth)
        self.settlement = None
        self.loaded.clear()

    def _responder(self, kind: type[Responder]) -> Responder:
        if kind not in self.responders:
            self.responders[kind] = kind()
        self.latest = self.responders[kind]
        if kind not in self.loaded:
            self.latest.load(self.problem)
            self.loaded.add(kind)
        return self.latest


def introduce(problem: Problem) -> Introduction:
    layout, levels = problem.layout, problem.levels_before()
    return Introduction(
        agents=layout.agents,
        devices=layout.names,
        device_agent=layout.owner,
        port_device=layout.port_device,
        port_market=layout.port_market,
        store_device=layout.store_device,
        stores=problem.report(0, levels, np.zeros_like(levels)),
        markets=layout.markets,
        demand=np.bincount(layout.port_market, problem.given)[layout.markets],
        power=problem.power,
        price=problem.price,
    )
