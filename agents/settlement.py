"""From a solver's answer to what is carried out: tidy it, audit it, and read the results off it."""

from dataclasses import dataclass

import numpy as np

from ..protocols.messages import Detail, Outcome
from ..protocols.wire import Array, freeze
from .fleet import State
from .problem import Problem
from .program import Solution, row_sizes

LIMIT_TOLERANCE = 1e-6  # of a variable's or a row's size
OVERLAP_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Settlement:
    outcome: Outcome
    state: State  # after the steps that are carried out
    wrong_way: Array  # the columns to close, if the outcome has conflicts


def settle(problem: Problem, solution: Solution, shared: Array | None = None) -> Settlement:
    """`shared` holds the prices at which the shared markets cleared."""
    layout, program, carry = problem.layout, problem.program, problem.span.carry
    answered = np.clip(np.nan_to_num(solution.x), program.lower, program.upper)
    if program.integer is not None:
        answered[program.integer] = answered[program.integer].round()
    one, other = layout.exclusive
    overlap = np.minimum(answered[one], answered[other])
    x = answered.copy()
    x[one] -= overlap
    x[other] -= overlap
    private = -solution.duals[layout.first_balance :].reshape(-1, layout.steps)
    prices = np.zeros((max(layout.market_names, default=0) + 1, layout.steps))
    prices[layout.private], prices[layout.markets] = private, 0 if shared is None else shared
    _finish(problem, x, prices)

    # Netting opposite flows is enough unless they served a purpose: to burn energy, or to earn on a spread.
    size = np.maximum(problem.scale(), np.abs(x))
    excess = _excess(problem, x, size)
    dearer = (0.5 * program.quadratic * (x + answered) + program.linear) * (x - answered)
    worse = np.bincount(layout.device, dearer - OVERLAP_TOLERANCE * np.abs(program.linear) * size, len(excess)) > 0
    purposeful = (excess > OVERLAP_TOLERANCE) | worse
    conflict = (overlap > 1e-3 * OVERLAP_TOLERANCE * size[one]) & purposeful[layout.device[one]]
    conflict &= layout.step[one] < carry
    wrong_way = np.where(answered[one] < answered[other], one, other)[conflict]
    x = np.clip(x, program.lower, program.upper) + 0.0

    read = problem.readouts(x)
    state, details, unserved = _read_groups(problem, read)
    level = x[layout.stores("level")[:, :carry]]
    marginal = solution.duals[layout.stores("balance")[:, :carry]] * layout.hours
    outcome = Outcome(
        power=problem.takes(x).reshape(-1, layout.steps)[:, :carry],
        cost=problem.costs(x)[:, :carry],
        markets=layout.private,
        prices=private[:, :carry],
        charge=read[layout.stores("charge")[:, :carry]],
        discharge=read[layout.stores("discharge")[:, :carry]],
        level=level,
        marginal=marginal,
        stored=float((level[:, -1] - problem.levels_before()).sum()),
        stores=problem.report(carry - 1, level[:, -1], marginal[:, -1]),
        unserved=unserved,
        details=details,
        objective=program.objective(answered) * layout.hours,
        conflicts=len(wrong_way),
        faults=[
            f"{layout.label(device)} is off its limits by {excess[device]:.1e} of their size"
            for device in np.flatnonzero(excess > LIMIT_TOLERANCE)[:10]
        ],
        warnings=[
            f"{layout.label(group.positions[row])}: {text}"
            for group, values in zip(layout.groups, problem.values, strict=True)
            for row, text in values.warnings
        ],
        state=freeze(state),
    )
    return Settlement(outcome, state, wrong_way)


def _finish(problem: Problem, x: Array, prices: Array) -> None:
    """Let each device see, and mend, its part of the solution."""
    layout = problem.layout
    parts = zip(layout.groups, layout.templates, layout.columns, problem.values, strict=True)
    for group, template, columns, values in parts:
        if template.model.finish:
            values.records, values.kept, values.warnings, values.prices = {}, {}, [], prices[group.markets]
            own = x[columns]
            for decision in template.window.decisions:
                variable, where = decision.variable, template.columns[decision.variable.id]
                view = own[:, where[0] : where[-1] + 1].reshape(len(own), *variable.shape[::-1])
                values.symbols[variable.id] = view.swapaxes(1, -1)
            template.model.finish(values)
            x[columns] = own


def _excess(problem: Problem, x: Array, size: Array) -> Array:
    """For each device, its worst breach of a bound or of one of its own equations, relative to their size."""
    layout, program = problem.layout, problem.program
    excess = np.zeros(len(layout.names))
    beyond = np.maximum(program.lower - x, x - program.upper) / size
    np.maximum.at(excess, layout.device, np.where(layout.step < problem.span.carry, beyond, 0))
    if layout.first_balance:
        x = x.copy()
        slices = layout.stores("worth")
        if slices.shape[1] > 1:  # the slices of worth only follow the level
            x[slices[:, 0]] += x[layout.stores("level")[:, -1]] - x[slices].sum(axis=1)
        rows = program.matrix @ x
        beyond = np.maximum(program.low - rows, rows - program.high) / row_sizes(program.matrix, size)
        np.maximum.at(excess, layout.row_device, beyond[: layout.first_balance])
    return excess


def _read_groups(problem: Problem, read: Array) -> tuple[State, list[Detail], float]:
    layout, carry = problem.layout, problem.span.carry
    state, details, unserved = [dict(own) for own in problem.state], [], 0.0
    for index, (group, template) in enumerate(zip(layout.groups, layout.templates, strict=True)):
        records = dict(problem.values[index].records)
        for (kind, name), rows in template.readouts.items():
            if kind == "store":
                continue
            values = read[layout.readout_rows[index][:, rows]].reshape(len(group.devices), -1, layout.steps)
            if kind == "state":
                state[index][name] = values[:, :, carry - 1]
            elif kind == "record":
                records[name] = values[:, 0]
            else:
                unserved += float(values[:, :, :carry].sum()) * layout.hours
        state[index] |= problem.values[index].kept
        details += [Detail(name, group.positions, values[:, :carry]) for name, values in records.items()]
    return state, details, unserved
