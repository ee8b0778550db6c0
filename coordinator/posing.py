"""The forms in which one window is put to a method, until its answer is that of the case as written."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from ..protocols.errors import InfeasibleError, UnsolvedError
from ..protocols.messages.window import Span
from .decision import Decision

SCARCE = 1e-4  # of a penalty: a price from here up is that penalty's doing


def reformed(span: Span, **changes: object) -> Span:
    return msgspec.structs.replace(span, form=msgspec.structs.replace(span.form, **changes))


def decide_window(
    span: Span,
    decide: Callable[[Span, float | None], Decision],
    start_from: Callable[[Sequence[bytes | None]], None],
    stores: bool,
) -> Decision:
    """`decide` takes a span, and the price level if that is a penalty's. `start_from` hands out states, by host."""
    try:
        decision = decide(span, None)
    except InfeasibleError:
        if not stores:
            raise
        span = reformed(span, lenient=True)
        decision = decide(span, None)
    foreseen = [outcome.foreseen for outcome in decision.branches[0].outcomes]
    if decision.converged and any(foreseen) and len(decision.branches) == 1:
        start_from(foreseen)
        span = reformed(span, lenient=span.form.lenient and not span.foresight)
        try:
            decision = decide(span, None)
        except InfeasibleError:  # only by rounding, since the first answer still serves
            span = reformed(span, lenient=True)
            decision = decide(span, None)
    if not (decision.converged and decision.excess):
        return decision
    penalty = max(outcome.dearest for branch in decision.branches for outcome in branch.outcomes)
    squeezed = replace(decision, objective=decision.objective + decision.excess, excess=0.0)
    try:
        whole = decide(reformed(span, ceiling=span.form.ceiling if span.form.lenient else math.inf), penalty)
    except (InfeasibleError, UnsolvedError):
        return squeezed
    return _merged(squeezed, whole, penalty) if whole.converged and not whole.excess else squeezed


def _merged(squeezed: Decision, whole: Decision, penalty: float) -> Decision:
    """A penalty is really paid. At its true size it gives the bound and the prices that it sets, but hides the rest."""
    bound = max(squeezed.lower_bound, whole.lower_bound)
    if whole.objective < squeezed.objective - 1e-6 * squeezed.size:
        return replace(whole, lower_bound=min(bound, whole.objective))
    branches = [
        replace(own, prices=np.where(np.abs(other.prices) > SCARCE * penalty, other.prices, own.prices))
        for own, other in zip(squeezed.branches, whole.branches, strict=True)
    ]
    return replace(squeezed, branches=branches, lower_bound=min(bound, squeezed.objective))
