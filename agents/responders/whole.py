"""Solving a problem whole: the agent behind `central`, which owns every device."""

from ...protocols.messages import Solve, Solved
from ..diagnosis import check, why_infeasible
from ..problem import Problem
from ..program import Solution
from ..responder import Responder
from ..solvers import solve


class Whole(Responder):
    handles = (Solve,)

    def load(self, problem: Problem) -> None:
        self.problem = problem

    def answer(self, message: Solve) -> Solved:
        program = self.problem.program
        if (program.lower > program.upper).any():
            raise why_infeasible(self.problem)
        self._solution = solve(program, self.problem.scale())
        check(self.problem, self._solution)
        return Solved(self._solution.status == "optimal")

    def solution(self) -> Solution:
        return self._solution
