from functools import partial

from parkwatt.agents.futures import Futures
from parkwatt.coordinator.benders import Search
from parkwatt.coordinator.decision import Decision
from parkwatt.coordinator.scenarios import with_bounds
from parkwatt.methods.central import Central
from parkwatt.protocols.messages import Span, Worth
from parkwatt.protocols.stages import OpenScenarios
from parkwatt.seating import cores


class Benders(Central):
    """A master, and the scenarios' subproblems packed into an actor a core. With no scenarios, the master has all."""

    @classmethod
    def names(cls) -> list[str]:
        return ["benders"]

    def roles(self, futures: Futures) -> dict[str, range]:
        return benders_roles(len(futures.names))

    def decide(self, span: Span, worth: Worth | None, level: float | None = None) -> Decision:
        decision = super().decide(span, worth)
        return with_bounds(decision) if self.futures is None else decision

    def over_scenarios(self, window: OpenScenarios) -> Decision:
        options = self.job.options
        search = partial(Search, self.panel.transport, options.gap, max(options.max_rounds // 2, 1), show=self.show)
        return self.panel.by_benders(self.carried, window, search)


def benders_roles(scenarios: int) -> dict[str, range]:
    count = min(cores(), scenarios)
    packs = [range(scenarios * n // count, scenarios * (n + 1) // count) for n in range(count)]
    return {"the master": range(0)} | {f"scenarios {pack.start + 1} to {pack.stop}": pack for pack in packs}
