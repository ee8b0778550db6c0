"""One window of an owner under a price rule: its problem in each scenario, and what is held in them."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from ...protocols.messages.scenarios import Weigh
from ...protocols.messages.window import Choices, Detail, Fix, Outcome, Range
from ...protocols.wire import Array
from ..compiler.layout import Layout
from ..compiler.problem import Problem
from ..solvers import BAND
from .first_stage import held_columns
from .stack import Stack, StackLayout, tied
from .switches import Switches, common
from .two_stage import side_by_side

NOTHING = Fix(np.zeros(0, int), np.zeros(0, int))
REMEMBERED = 50
BLEND_BAND = 1e-5  # of a variable's size: a blend of answers is only as exact as they are


class Alternatives:
    """With no `scenarios` there is one problem. Arrays over columns have a row for each."""

    def __init__(self, problems: Sequence[Problem], scenarios: Sequence[str], held: Sequence[Detail]) -> None:
        self.problems, self.scenarios, self.count = problems, tuple(scenarios), len(problems)
        self.layout, self.span = layout, span = problems[0].layout, problems[0].span
        self.first = layout.ahead | ((layout.step == 0) & (not span.plan))
        self.held, self.fixed = held_columns(layout, held), NOTHING
        self.weights = np.ones(self.count)
        self.blended: Array | None = None  # values at which the first stage is held
        self.x: Array | None = None  # the latest answer that was settled
        self.answers: list[Array] = []  # its first row, whenever the weights changed
        self._gather()

    def _gather(self) -> None:
        for problem in self.problems:
            problem.program = replace(problem.program, integer=None)
        programs, self.scale = [one.program for one in self.problems], self.problems[0].scale()
        self.apart = side_by_side(programs) if self.scenarios else programs[0]
        self.switches = Switches(self.layout, self.span, self.apart, self.scale, self.first)

    def fix(self, choices: Fix) -> None:
        """An either/or is numbered scenario by scenario. One of the first stage has the first scenario's number."""
        whole, (one, _) = choices.number < 0, self.layout.exclusive
        self.fixed, side = Fix(choices.number[whole], choices.side[whole]), choices.side[~whole]
        scenario, number = np.divmod(choices.number[~whole], max(len(one), 1))
        for index, problem in enumerate(self.problems):
            own = (scenario == index) | self.first[one[number]]
            problem.fix(Fix(number[own], side[own]))
        self._gather()

    def weigh(self, message: Weigh) -> None:
        self.weights, self.blended = message.weights, None
        if self.x is not None:
            self.answers = [*self.answers[-REMEMBERED:], self.x[0]]
        if message.blend is not None:
            self.blended = message.blend @ self.answers[-len(message.blend) :]

    def narrow(self, left: Range) -> Range:
        lows, highs = np.split(left.low, self.count), np.split(left.high, self.count)
        own = [problem.narrow(Range(*ends)) for problem, *ends in zip(self.problems, lows, highs, strict=True)]
        self._gather()
        return Range(np.concatenate([one.low for one in own]), np.concatenate([one.high for one in own]))

    def posed(self) -> Problem:
        """What a responder is to answer: convex, with integers relaxed unless they are fixed."""
        layout, apart = self.layout, self.apart
        lower, upper = common(*(side.reshape(self.count, -1) for side in (apart.lower, apart.upper)), self.first)
        lower, upper = self.unfixed = self._near(lower, upper, *self.held, BAND)
        if layout.integer.any():
            lower, upper = self.switches.bounds(self.fixed, lower, upper)
        if self.blended is not None:
            columns = np.flatnonzero(self._tied & ~layout.integer)
            lower, upper = self._near(lower, upper, columns, self.blended[columns], BLEND_BAND)
        self.bounds, program = (lower, upper), replace(apart, lower=lower.ravel(), upper=upper.ravel())
        if not self.scenarios:
            (problem,) = self.problems
            problem.program = program
            return problem
        ties = np.flatnonzero(self._tied & (lower[0] < upper[0]))
        return Stack(_stack_layout(layout, self.scenarios, ties.tobytes()), self.problems, program, self.weights)

    @property
    def _tied(self) -> Array:
        return tied(self.problems, self.apart, self.first)

    def _near(self, lower: Array, upper: Array, columns: Array, values: Array, band: float) -> tuple[Array, Array]:
        ends, room = (lower[:, columns], upper[:, columns]), band * self.scale[columns] * ~self.layout.integer[columns]
        lower[:, columns], upper[:, columns] = np.clip(values - room, *ends), np.clip(values + room, *ends)
        return lower, upper

    def choices(self, x: Array, outcomes: Sequence[Outcome]) -> Choices | None:
        """The either/ors of each scenario's outcome and the integers, by the numbers that `fix` takes."""
        (one, _), parts = self.layout.exclusive, []
        for index, own in enumerate(outcome.choices for outcome in outcomes):
            if own is not None:
                number = own.number + index * len(one) * ~self.first[one[own.number]]
                parts.append(msgspec.structs.replace(own, number=number))
        if self.layout.integer.any():
            parts.append(self.switches.choices(x, self.bounds, self.unfixed, self.problems[0].power))
        if len(parts) <= 1:
            return parts[0] if parts else None
        fields = [np.concatenate(field) for field in zip(*map(msgspec.structs.astuple, parts), strict=True)]
        order = np.argsort(-Choices(*fields).doubt, kind="stable")
        kept = order[np.unique(fields[0][order], return_index=True)[1]]
        return Choices(*(field[kept] for field in fields))


@functools.lru_cache(maxsize=4)  # a responder keeps what it has worked out for as long as the layout is the same
def _stack_layout(layout: Layout, scenarios: tuple[str, ...], ties: bytes) -> StackLayout:
    return StackLayout(layout, scenarios, np.frombuffer(ties, int))
