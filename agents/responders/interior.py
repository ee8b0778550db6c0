"""Answering a price with a quantity and its slope: each agent's own primal-dual interior-point iterate."""

import numpy as np

from ...protocols.sensitivities import Advance, Pattern, Sensitivity, Start, Trial
from ...protocols.wire import Array
from ..diagnosis import why_infeasible
from ..problem import Problem
from ..program import Solution
from ..responder import Responder
from ..solvers.schur import Schur
from ..standard_form import Arrangement, StandardForm, carried_over

SIDES = np.array([[1.0], [-1.0]])  # arrays over limits have a row for the lower ones and a row for the upper
INSET = 0.05  # of its size: how far a warm start moves a variable off its limit
WARM_BARRIER = 0.3 * INSET**2
# What a slack or a multiplier keeps at least in one step, and at most if the step would have taken it below zero.
LEAST_KEPT, MOST_KEPT = 0.01, 0.1
# Proximal terms around the iterate keep the system regular where nothing is unique. They leave no bias.
PRIMAL_DAMPING, DUAL_DAMPING = 1e-8, 1e-10


class Interior(Responder):
    """Keeps x, the slack s and multiplier z of each limit, and the price of each row, and steps toward s·z = μ·weight.

    With z eliminated, a step is dx = −θ · (gradient − μ · push + Jᵀ · change of prices), where 1/θ = cost'' + Σ z/s.
    Nothing but a variable's own limits shortens its step, so no agent waits for another.
    """

    handles = (Start, Advance)

    def __init__(self) -> None:
        self.arrangement: Arrangement | None = None
        self.last: tuple[Problem, Array, Array] | None = None  # the latest trial, and its marginal costs

    def load(self, problem: Problem) -> None:
        if (problem.program.lower > problem.program.upper).any():
            raise why_infeasible(problem)
        if self.arrangement is None or self.arrangement.layout is not problem.layout:
            self.arrangement = Arrangement(problem)
            self.schur = Schur(self.arrangement.pattern, self.arrangement.inner)
        self.problem, self.places = problem, self.arrangement

    def answer(self, message: Start | Advance) -> Sensitivity:
        with np.errstate(all="ignore"):  # an infeasible park's prices run away, and the coordinator sees that
            return self._start(message) if isinstance(message, Start) else self._advance(message)

    def solution(self) -> Solution:
        return Solution("optimal", self.tried[: self.problem.layout.size], -self.tried_prices[self.places.own])

    def _start(self, message: Start) -> Sensitivity:
        self.form = form = StandardForm(self.problem, self.places, message.volume)
        self.schur.load(form.matrix)
        limits = np.array([form.lower, form.upper])
        self.limited = np.isfinite(limits) & form.free
        self.weights = self.limited * form.weight
        x, multipliers, inset, barrier = np.zeros(len(form.size)), np.zeros(limits.shape), 0.5, 0.5
        if message.warm and self._recall(x, multipliers, message.level):
            inset, barrier = INSET, WARM_BARRIER
        inset_size = inset * form.size * form.free
        self.x = np.clip(x, form.lower + inset_size, form.upper - inset_size)
        self.slack = np.where(self.limited, SIDES * (self.x - limits), 1.0)
        self.multiplier = np.maximum(multipliers * self.limited, barrier * message.level * self.weights / self.slack)
        self.prices = np.zeros(len(form.offset))
        self.prices[self.places.markets] = message.prices.ravel()
        self.tried, self.tried_prices = self.x, self.prices
        self._linearise(message.level)
        return self._reply(self._trial(np.inf), 0.0, 2.0, Pattern(self.schur.rows, self.schur.columns))

    def _recall(self, x: Array, multipliers: Array, level: float) -> bool:
        """Fill in the last plan, shifted to this window."""
        if self.last is None:
            return False
        (before, plan, margins), problem, form = self.last, self.problem, self.form
        source = carried_over(before.layout, problem.layout, max(problem.span.start - before.span.start, 0))
        if source is None or not np.isfinite(margins).all():
            return False
        count = len(source)
        x[:count] = plan[source]
        if count < len(x):
            x[count:] = (problem.program.matrix @ x[:count] - problem.program.low)[self.places.unequal]
        # A market with no freedom has a whole ray of right prices, and would climb it from one window to the next.
        most = (level * form.weight / form.size + np.abs(form.linear))[:count]
        multipliers[:, :count] = np.clip(SIDES * margins[source], 0, most)
        return True

    def _linearise(self, level: float) -> None:
        form = self.form
        stiffness = form.quadratic + (self.multiplier / self.slack).sum(axis=0)
        self.theta = form.free / (stiffness + PRIMAL_DAMPING * level * form.weight / form.size**2)
        self.gradient = form.quadratic * self.x + form.linear + form.transposed @ self.prices
        # A variable that the markets hold on its limit leaves the barrier no room, and would be pushed ever harder.
        barrier = np.vdot(self.slack, self.multiplier) / max(self.weights.sum(), 1e-300)
        hardest = (level * form.weight / form.size + np.abs(form.linear)) / barrier
        self.pushes = np.fmin(self.weights / self.slack, hardest)
        self.push = self.pushes[0] - self.pushes[1]
        self.net = form.matrix @ self.x + form.offset - form.matrix @ (self.theta * self.gradient)
        self.lean = form.matrix @ (self.theta * self.push)
        self.slopes = self.schur.slopes(self.theta, DUAL_DAMPING / level * form.give)

    def _direction(self, outer: Array, barrier: float) -> tuple[Array, Array]:
        change = self.schur.completed(self.net + barrier * self.lean, outer)
        return self.theta * (barrier * self.push - self.gradient - self.form.transposed @ change), change

    def _advance(self, message: Advance) -> Sensitivity:
        trial = self._try(message.aim, message.level)
        dx, change = self._direction(message.move, message.barrier)
        # Both are changes relative to the present value, so below −1 is past the limit.
        slack = SIDES * dx / self.slack * self.limited
        centre = np.where(self.limited, message.barrier * self.pushes / self.multiplier, 1.0)
        multiplier = centre - 1 - slack
        worst = np.minimum(slack, multiplier)
        blocked = float(np.vdot(self.weights, np.clip(-1 - worst, 0, 10)))
        if message.length is None:
            nearest = np.minimum(slack.min(axis=0), -0.5)
            share, kept = (_kept(nearest) - 1) / nearest, _kept(multiplier)
        else:
            share, kept, change = np.array(message.length), 1 + message.length * multiplier, message.length * change
        if message.length != 0:
            self.x, self.prices = self.x + share * dx, self.prices + change
            self.slack, self.multiplier = self.slack * (1 + share * slack), self.multiplier * kept
            self._linearise(message.level)
        return self._reply(trial, blocked, -1 / float(worst.min(initial=-0.5)))

    def _try(self, aim: Array, level: float) -> Trial:
        """The whole step with no barrier, and every variable that its price holds against a limit exactly on it."""
        form, inner = self.form, self.places.inner
        dx, change = self._direction(aim, 0.0)
        x, prices = np.clip(self.x + dx, form.lower, form.upper), self.prices + change
        linear, per_power = form.linear + form.transposed @ prices, form.size / form.weight
        wanted = x - (form.quadratic * x + linear) * per_power / level * form.size
        low, high = wanted <= form.lower, wanted >= form.upper
        x = np.where(low, form.lower, np.where(high, form.upper, x))
        if inner:  # the other variables make up for that in the agents' own equations
            mend = np.zeros(len(prices))
            mend[:inner] = self.schur.solve(form.matrix @ x + form.offset)
            x = np.clip(x - ~(low | high) * self.theta * (form.transposed @ mend), form.lower, form.upper)
        margins = form.quadratic * x + linear
        wrong = np.maximum(margins * (x > form.lower), -margins * (x < form.upper)) * form.free
        self.tried, self.tried_prices, self.last = x, prices, (self.problem, x, margins)
        return self._trial(float((wrong * per_power).max(initial=0)))

    def _trial(self, error: float) -> Trial:
        form, places = self.form, self.places
        rows = form.matrix @ self.tried + form.offset
        taken = places.by_market(np.maximum(self.problem.pairs(self.tried[: self.problem.layout.size]), 0))
        breach = np.bincount(places.audited, np.abs(rows[places.own]) / form.row_size).max(initial=0)
        return Trial(rows[places.markets].reshape(places.shape), taken, error, float(breach))

    def _reply(self, trial: Trial, blocked: float, longest: float, pattern: Pattern | None = None) -> Sensitivity:
        net, lean = self.schur.reduced(self.net), self.schur.reduced(self.lean)
        gap, weight = float(np.vdot(self.slack, self.multiplier)), float(self.weights.sum())
        return Sensitivity(net, lean, self.slopes, gap, weight, blocked, longest, trial, pattern)


def _kept(change: Array) -> Array:
    """The factor for a positive number that a step would change by this share of itself."""
    return np.maximum(np.where(change > -1, 1 + change, np.minimum(-1 - change, MOST_KEPT)), LEAST_KEPT)
