from functools import partial

from parkwatt.agents.host import Host
from parkwatt.coordinator.central import decide_centrally
from parkwatt.coordinator.decision import Decision
from parkwatt.method import Method
from parkwatt.protocols.messages import Span, Worth
from parkwatt.protocols.transport import Seat


class Central(Method):
    """One host owns every device and shares no market."""

    @classmethod
    def names(cls) -> list[str]:
        return ["central"]

    def serves(self) -> list[str]:
        return ["cones", "integers"]

    def seats(self) -> list[Seat]:
        return [Seat("central", partial(Host, self.job.holdings(self.job.agents)))]

    def decide(self, span: Span, worth: Worth | None) -> Decision:
        return decide_centrally(self.exchange, span, worth, self.job.options.gap)
