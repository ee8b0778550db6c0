"""The reference: one agent owns every device, so there is nothing to coordinate."""

import numpy as np

from ..protocols.messages import Solve, Span, Worth
from .decision import Branch, Decision
from .exchange import Exchange


def decide_centrally(exchange: Exchange, span: Span, worth: Worth | None) -> Decision:
    exchange.open(span, worth)
    lower_bound = None
    while True:
        (solved,) = exchange.ask(lambda _: Solve())
        (outcome,) = exchange.settle()
        if lower_bound is None:
            lower_bound = outcome.objective
        if not (solved.accurate and outcome.conflicts):
            branch = Branch([outcome], exchange.all_prices(np.zeros((0, span.steps)), [outcome]))
            return Decision([branch], solved.accurate, outcome.objective, min(lower_bound, outcome.objective))
        exchange.repair()
