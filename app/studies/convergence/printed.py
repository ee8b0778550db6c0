"""The paper's two rules exactly as printed: a fixed step, no smoothing, no restart, and a stop on a small change.

They leave markets out of balance, so nothing of theirs can be carried out: each slot starts from the state that the
central solve left, and from the rule's own last prices.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....agents.compiler.fleet import Fleet, State
from ....agents.compiler.problem import Problem
from ....agents.solvers import highs
from ....agents.solvers.osqp import WarmQp
from ....agents.solvers.program import Program, Scaled
from ....protocols.wire import Array, thaw
from ...engine.actors import Actors
from ...engine.park import open_park
from .trace import Subject, Trace, shared_markets

STEP, SMALL_CHANGE, MOST_ROUNDS = 0.2, 0.01, 200  # with prices per kWh and powers in MW, as in the paper
UNLIMITED = 10  # a limit that a case leaves out, in typical powers: with none, a linear cost has no best answer
RULES = {"fista as printed": True, "gradient as printed": False}  # whether it has momentum


def clear(imbalance: Callable[[Array], Array], prices: Array, momentum: bool) -> tuple[Array, bool, list[float]]:
    """Algorithm 1, or (33) without momentum: the last prices, whether they settled, and each round's imbalance."""
    previous, theta, residuals = prices, 1.0, []
    for _ in range(MOST_ROUNDS):
        next_theta = (1 + math.sqrt(1 + 4 * theta**2)) / 2
        weight = (1 - theta) / next_theta if momentum else 0.0
        quoted = (1 - weight) * prices + weight * previous
        gradient = imbalance(quoted)
        previous, prices, theta = prices, quoted + STEP * gradient, next_theta
        residuals.append(float(np.abs(gradient).max()))
        if np.abs(prices - previous).max() < SMALL_CHANGE:
            return prices, True, residuals
    return prices, False, residuals


def follow(subject: Subject, rule: str) -> Trace:
    job, trace, solver = subject.job("central"), Trace(), WarmQp()
    shared = shared_markets(job)
    fleet, prices = Fleet(job.holdings(job.agents, shared)), np.zeros(len(shared))
    kilowatts = 1000 if job.case.unit == "MW" else 1
    with open_park(Actors(job)) as park:
        while park.step < job.steps:
            state = thaw(park.actors.states[0], State) if park.actors.states else fleet.initial_state()
            problem = fleet.formulate(job.span(park.step), state, park.slow.offer(park.step + 1))
            park.advance()
            prices, stopped, residuals = clear(_answers(problem, solver, kilowatts), prices, RULES[rule])
            trace.add(len(residuals), stopped, [1000 / kilowatts * gap for gap in residuals], job.steps)
    return trace


def _answers(problem: Problem, solver: WarmQp, kilowatts: float) -> Callable[[Array], Array]:
    """From prices per kWh to each market's imbalance in MW, when every agent solves its part of (38)."""
    program, pairs, market = problem.program, problem.pairs, problem.layout.pair_market
    traded = np.isin(np.arange(len(program.upper)), pairs.matrix.indices)
    upper = np.where(traded & np.isinf(program.upper), UNLIMITED * problem.power, program.upper)
    scaled = Scaled(replace(program, upper=upper), problem.scale())
    solve = _minimiser(scaled.program, solver)
    transposed = pairs.matrix.T.tocsr()

    def imbalance(prices: Array) -> Array:
        linear = scaled.program.linear + transposed @ (kilowatts * prices[market]) * scaled.scale / scaled.money
        return np.bincount(market, pairs(solve(linear) * scaled.scale)) * kilowatts / 1000

    return imbalance


def _minimiser(program: Program, solver: WarmQp) -> Callable[[Array], Array]:
    """From the linear cost to the optimum. All-or-nothing answers are slow for OSQP, so they go to the simplex."""
    curved = np.flatnonzero(program.quadratic)
    if program.cones is not None or np.isin(curved, program.matrix.indices).any() or not program.matrix.nnz:
        solver.load(program)
        return lambda linear: solver.solve(linear).x
    simplex, columns = highs.load(program), np.arange(len(program.linear), dtype=np.int32)

    def solve(linear: Array) -> Array:
        simplex.changeColsCost(len(columns), columns, np.where(program.quadratic > 0, 0, linear))
        x = highs.run(simplex).x
        x[curved] = (-linear[curved] / program.quadratic[curved]).clip(program.lower[curved], program.upper[curved])
        return x

    return solve
