"""Programs with integer variables: HiGHS chooses the integers, and a solve with those held gives the prices.

HiGHS takes neither squares nor cones along with integers, so it sees their tangents. Each choice of integers is
then solved exactly, which adds the tangents that were missing, until the two agree within the gap.
"""

from dataclasses import replace

import numpy as np

from ...protocols.wire import Array
from ..program import Program, Solution
from . import clarabel, highs
from .outer import Outer, lifted

ROUNDS = 100
SMALL = 2000  # variables; up to here, HiGHS's heuristics cost more than they save
FIRST_TANGENTS = 9  # across each squared variable's range


def continuous(program: Program) -> Solution:
    """Solve a scaled program as if no variable were an integer."""
    return (clarabel if is_curved(program) else highs).solve(program)


def is_curved(program: Program) -> bool:
    return bool(program.quadratic.any()) or program.cones is not None


def pinned(program: Program, columns: Array, values: Array, band: Array | float = 0.0) -> Program:
    """The program with some variables held at values, or as near as their own bounds allow."""
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns] = np.clip(values - band, program.lower[columns], program.upper[columns])
    upper[columns] = np.clip(values + band, program.lower[columns], program.upper[columns])
    return replace(program, lower=lower, upper=upper)


def mixed(program: Program, gap: float) -> tuple[Solution, float]:
    """A solution of a scaled program within the relative `gap` of the optimum, and a lower bound on the optimum."""
    assert program.integer is not None
    whole, squared, curved = np.flatnonzero(program.integer), np.flatnonzero(program.quadratic), is_curved(program)
    outer = Outer(lifted(program, squared))

    def touch(x: Array) -> None:
        outer.touch(np.r_[x, x[squared] ** 2], always=True)

    if curved:
        relaxed = clarabel.solve(program)
        if relaxed.status in ("infeasible", "unbounded"):
            return relaxed, -np.inf
        touch(relaxed.x)
        low, high = program.lower[squared].clip(min=-1), program.upper[squared].clip(max=1)
        for point in np.linspace(low, high, FIRST_TANGENTS)[1:] if len(squared) else ():
            x = relaxed.x.copy()
            x[squared] = point
            outer.touch(np.r_[x, 0.999 * point**2])  # just outside these cones, and no others
        for _ in range(FIRST_TANGENTS):  # a round is far cheaper before there are integers
            found = highs.run(outer.solver)
            short = program.objective(relaxed.x) - outer.solver.getObjectiveValue()
            if found.status != "optimal" or short <= 0.1 * gap * abs(program.objective(relaxed.x)):
                break
            outer.touch(found.x)

    small = len(program.linear) <= SMALL
    best, cost, bound = None, np.inf, -np.inf
    for _ in range(ROUNDS):
        chosen, least = highs.run_whole(outer.solver, whole, gap / 2 if curved else gap, lean=curved or small)
        if chosen.status != "optimal":
            break
        bound = max(bound, least)
        held = continuous(pinned(program, whole, chosen.x[whole].round()))
        if held.status == "optimal":
            if program.objective(held.x) < cost:
                best, cost = held, program.objective(held.x)
            if not curved or cost - bound <= gap * abs(cost) + highs.LEAST_GAP:
                assert best is not None
                return best, min(bound, cost)
            touch(held.x)
        if not outer.touch(chosen.x) and held.status != "optimal" and not highs.tighten(outer.solver):
            break
    if best is None:
        status = chosen.status if chosen.status != "optimal" else "inaccurate"
        return Solution(status, chosen.x[: len(program.linear)], np.zeros(len(program.low))), bound
    return replace(best, status="inaccurate"), min(bound, cost)
