"""The reference: one agent owns every device, so there is nothing to coordinate."""

from collections.abc import Sequence

import numpy as np

from ..protocols.messages import Detail, Span, Worth
from ..protocols.stages import SolveWithin
from .decision import Branch, Decision
from .exchange import Exchange


def decide_centrally(
    exchange: Exchange, span: Span, worth: Worth | None, gap: float = 1e-4, held: Sequence[Detail] = ()
) -> Decision:
    exchange.open(span, worth)
    lower_bound = None
    while True:
        (solved,) = exchange.ask(lambda _: SolveWithin(gap, list(held)))
        (outcome,) = exchange.settle()
        if lower_bound is None:
            lower_bound = solved.lower_bound if solved.accurate else outcome.objective
        if not (solved.accurate and outcome.conflicts):
            branch = Branch([outcome], exchange.all_prices(np.zeros((0, span.steps)), [outcome]))
            lower_bound = min(lower_bound, outcome.objective)
            return Decision([branch], solved.accurate, outcome.objective, lower_bound, ahead=solved.ahead)
        exchange.repair()
