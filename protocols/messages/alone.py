"""Asking a site what its agents would have paid with no park."""

from ..wire import Array, Message


class WorkAlone(Message):
    """Asks for the steps up to `until`. A site keeps its own progress, and one that has lost it starts over."""

    until: int
    terms: bytes | None  # the tariffs and the run's options; sent once, and again to a site that lacks them
    series: dict[str, Array]  # what live use has put in place of the tariffs' series, from the latest step on
    skips: dict[int, int]  # the steps from which live use jumped, and where to


class Alone(Message):
    step: int  # how far it has got; −1 without the terms
    costs: dict[str, float | None]  # by agent, since the run began; None for one that cannot do alone
    imports: dict[str, Array]  # by carrier, in the steps of the latest decision
    warnings: list[str]
