"""Solving a problem whole: the agent behind `central`, which owns every device."""

from ...protocols.messages import Solve, Solved
from ...protocols.stages import Bounded, SolveWithin
from ..diagnosis import check
from ..first_stage import ahead_of, held_columns
from ..problem import Problem
from ..program import Solution
from ..responder import Responder
from ..solvers import GAP, solve_held


class Whole(Responder):
    handles = (Solve, SolveWithin)

    def load(self, problem: Problem) -> None:
        self.problem = problem

    def answer(self, message: Solve | SolveWithin) -> Solved | Bounded:
        if isinstance(message, Solve):
            return Solved(self._solve(SolveWithin(GAP, [])).accurate)
        return self._solve(message)

    def solution(self) -> Solution:
        return self._solution

    def _solve(self, message: SolveWithin) -> Bounded:
        problem, layout = self.problem, self.problem.layout
        held = held_columns(layout, message.held)
        self._solution, bound = solve_held(problem.program, problem.scale(), *held, message.gap)
        check(problem, self._solution, held)
        ahead = ahead_of(layout, self._solution.x) if problem.span.plan else []
        return Bounded(self._solution.status == "optimal", bound * layout.hours, ahead)
