"""Saying why a problem has no solution."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..protocols.errors import InfeasibleError, InputError, ParkwattError, Shortfall
from ..protocols.wire import Array
from .problem import Problem
from .program import Affine, Solution, row_sizes
from .solvers import solve


def check(problem: Problem, solution: Solution) -> None:
    """Raise the user's error for a solution that is infeasible or unbounded."""
    if solution.status == "unbounded":
        raise InputError(
            "the cost has no lower limit: energy can be bought at a negative price and discarded without end; "
            "set import_max on the grid, or max on the vent"
        )
    if solution.status == "infeasible":
        raise why_infeasible(problem)


def why_infeasible(problem: Problem) -> ParkwattError:
    """Let every row give way at a cost, and see which does first.

    It is cheapest to give way late, and in a market with demand, so that the cause is named and not what feeds it.
    """
    layout, program, start = problem.layout, problem.program, problem.span.start
    if (crossed := np.flatnonzero(program.lower > program.upper)).size:
        column = crossed[layout.step[crossed].argmin()]
        return InfeasibleError(
            [Shortfall(start + int(layout.step[column]), device=layout.label(layout.device[column]))]
        )
    own, count = layout.first_balance, len(program.low)
    scale = problem.scale()
    sizes = np.r_[row_sizes(program.matrix, scale)[:own], np.full(count - own, problem.power)]
    demand = np.bincount(layout.port_market, problem.given)[layout.private]
    lateness = np.linspace(2, 1, layout.steps)
    weight = np.r_[np.full(own, 1e5), np.outer(np.where(demand > 0, 1, 100), lateness).ravel()]
    slack = sp.diags_array(sizes)
    zeros, cones = np.zeros(2 * count), program.cones
    elastic = replace(
        program,
        quadratic=np.zeros(layout.size + 2 * count),
        linear=np.r_[np.zeros(layout.size), weight, weight],
        lower=np.r_[program.lower, zeros],
        upper=np.r_[program.upper, zeros + np.inf],
        matrix=sp.hstack([program.matrix, -slack, slack], format="csr"),
        integer=None if program.integer is None else np.r_[program.integer, zeros > 0],
        cones=cones
        and Affine(sp.hstack([cones.matrix, sp.csr_array((len(cones.offset), 2 * count))], "csr"), cones.offset),
    )
    given = solve(elastic, np.r_[scale, zeros + 1]).x[layout.size :]
    missing = given[:count] - given[count:]
    if not np.abs(missing).any():
        return ParkwattError(f"the solver failed in step {start + 1}, though every limit can be met")
    missing[np.abs(missing) < min(1e-7, 0.5 * np.abs(missing).max())] = 0
    if missing[:own].any():
        row = np.flatnonzero(missing)[0]
        last = int(layout.step[program.matrix[[row]].indices].max(initial=0))
        return InfeasibleError([Shortfall(start + last, device=layout.label(layout.row_device[row]))])
    by_market = (missing * sizes)[own:].reshape(-1, layout.steps)
    step = int(np.flatnonzero(by_market.any(axis=0))[0])
    return InfeasibleError(
        [
            Shortfall(start + step, layout.market_names[market], float(power))
            for market, power in zip(layout.private, by_market[:, step], strict=True)
            if power
        ]
    )


def least(problem: Problem, direction: Array) -> float:
    """The least that Σ direction · power can be within the agents' limits, whatever it costs."""
    weights = direction[problem.layout.pair_market].ravel()
    linear = problem.pairs.matrix.T @ weights
    program = replace(problem.program, quadratic=np.zeros_like(linear), linear=linear)
    solution = solve(program, problem.scale())
    return float(weights @ problem.pairs(solution.x)) if solution.status == "optimal" else -np.inf
