"""Deciding a window over scenarios: by the Benders loop, or in one solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from ..protocols.messages import Outcome
from ..protocols.risk import Odds
from ..protocols.stages import Appraise, Dispatch, Dispatched, Explain, Followed, OpenScenarios, SolveTogether
from ..protocols.transport import Transport
from ..protocols.wire import Message
from .benders import MASTER, Search, relative_gap
from .decision import Branch, Decision

PASSES = 6  # searches of one window, each with more flows closed by repairs
ALONE = "Benders found no first stage that every scenario can follow exactly, so its master solved them in one program"


@dataclass(frozen=True)
class Panel:
    """The seats of a run over scenarios, and what the coordinator knows of the scenarios: names and odds."""

    transport: Transport
    names: Sequence[str]
    odds: Odds
    markets: int
    gap: float

    def in_one_solve(self, before: Sequence[Message], window: OpenScenarios) -> Decision:
        reply: Dispatched = self.transport.exchange({MASTER: [*before, window, SolveTogether(self.gap)]})[0]
        outcomes = [one.outcome for one in reply.scenarios if one.outcome]
        decision = self._decision(window, outcomes, self._objective(outcomes), reply.lower_bound, reply.accurate)
        return replace(decision, ahead=reply.ahead)

    def by_benders(self, before: Sequence[Message], window: OpenScenarios, search: Callable[[], Search]) -> Decision:
        """Search with stores free to charge and discharge at once. If the repair of that is dear, search again."""
        history: list[tuple[str, float, float]] = []
        best: Decision | None = None
        lower, opened = None, window
        for _ in range(PASSES):
            found = search()
            found.run([*before, opened])
            lower = found.lower if lower is None else lower
            history += [(phase, min(low, lower), high) for phase, low, high in found.history]
            if found.outgrown and not (found.converged or found.spent or found.lower == np.inf):
                return with_bounds(self.in_one_solve((), window), history, "together")
            if found.best is None:
                if found.lower == np.inf and best is None:
                    found.ask_master(Explain())
                break
            decision, followed = self._dispatch(found, window, lower)
            if decision and (best is None or decision.objective < best.objective):
                best = decision
            dear = decision is None or relative_gap(found.lower, decision.objective) > self.gap
            if not (
                dear
                and found.converged
                and any(len(one.closed) and (one.repairs or not one.outcome) for one in followed)
            ):
                break
            closed = [one.closed for one in followed]
            closed = (
                [np.r_[old, new] for old, new in zip(opened.closed, closed, strict=True)] if opened.closed else closed
            )
            opened = msgspec.structs.replace(window, closed=closed)
        if best is None:
            best = self.in_one_solve((), window)
            if history:
                _warn(best, ALONE)
            return with_bounds(replace(best, converged=best.converged and not found.spent), history, "together")
        if found.start.relaxed and relative_gap(best.lower_bound, best.objective) > self.gap and window.span.plan:
            _warn(
                best,
                "cuts see second-stage integers as continuous, so the gap stays open; --method extensive closes it",
            )
        return with_bounds(best, history)

    def _dispatch(self, found: Search, window: OpenScenarios, lower: float) -> tuple[Decision | None, list[Followed]]:
        assert found.best is not None
        every = window.span.plan or found.start.relaxed
        order = Dispatch(found.best, found.ask_master(Appraise(found.best)), every, self.gap / 10)
        replies = self.transport.exchange({seat: [order] for seat in found.packs[: None if every else 1]})
        followed = [one for reply in replies for one in reply.scenarios]
        outcomes = [one.outcome for one in followed if one.outcome]
        if len(outcomes) < len(followed):
            return None, followed
        objective = self._objective(outcomes) if every else found.upper + (1 + self.odds.weight) * followed[0].repairs
        decision = self._decision(window, outcomes, objective, lower, found.converged)
        return replace(decision, ahead=replies[0].ahead), followed

    def _objective(self, outcomes: Sequence[Outcome]) -> float:
        return self.odds.objective(np.array([outcome.objective for outcome in outcomes]))

    def _decision(
        self, window: OpenScenarios, outcomes: Sequence[Outcome], objective: float, lower: float, converged: bool
    ) -> Decision:
        def branch(outcome: Outcome, name: str | None = None, probability: float = 1.0) -> Branch:
            prices = np.zeros((self.markets, window.span.carry))
            prices[outcome.markets] = outcome.prices
            return Branch([outcome], prices + 0.0, name, probability)

        if not window.span.plan:
            return Decision([branch(outcomes[0])], converged, objective, min(lower, objective))
        branches = list(map(branch, outcomes, self.names, self.odds.probabilities.tolist()))
        costs = np.array([outcome.cost.sum() for outcome in outcomes])
        rows: list[dict[str, object]] = [
            {"scenario": one.scenario, "probability": one.probability, "cost": cost}
            for one, cost in zip(branches, costs.tolist(), strict=True)
        ]
        objective = self.odds.objective(costs)
        return Decision(branches, converged, objective, min(lower, objective), {"scenarios": rows})


def with_bounds(
    decision: Decision, history: Sequence[tuple[str, float, float]] = (), last: str = "dispatch"
) -> Decision:
    """The decision with a row of bounds.csv for each iteration, and a last one for what is carried out."""
    rows: list[dict[str, object]] = []
    for phase, lower, upper in (*history, (last, decision.lower_bound, decision.objective)):
        figures = {"lower_bound": min(lower, decision.lower_bound), "upper_bound": upper}
        figures["gap"] = relative_gap(*figures.values())
        known = {name: float(value) if np.isfinite(value) else None for name, value in figures.items()}
        rows.append({"iteration": len(rows) + 1, **known, "phase": phase})
    return replace(decision, tables=decision.tables | {"bounds": rows})


def _warn(decision: Decision, text: str) -> None:
    decision.branches[0].outcomes[0].warnings.append(text)
