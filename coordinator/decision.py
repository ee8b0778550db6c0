"""What any method returns for one window."""

from dataclasses import dataclass, field

from ..protocols.messages import Detail, Outcome
from ..protocols.wire import Array


@dataclass(frozen=True)
class Branch:
    """What is carried out: the only future, or one scenario of a plan."""

    outcomes: list[Outcome]  # one for each `Introduction`
    prices: Array  # a row for every market of the case
    scenario: str | None = None
    probability: float = 1.0


@dataclass(frozen=True)
class Decision:
    branches: list[Branch]
    converged: bool
    objective: float
    lower_bound: float
    tables: dict[str, list[dict[str, object]]] = field(default_factory=dict)  # more rows for the run folder, by file
    figures: dict[str, object] = field(default_factory=dict)  # more keys for the summary
    ahead: list[Detail] = field(default_factory=list)  # a plan's first-stage decisions
