"""The search where owners have integers. They propose whole schedules, and a clearing judges each set that is tried.

A clearing takes a dozen rounds, so choice by choice a tree would get nowhere. It takes over only at the end.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence

from ..branching import Branching, Fixed, Key, Node
from .proposals import Proposal, Proposals

E = lambda n, d: float(os.environ.get(n, d))
WORTH_TRYING = 0.1  # of the gap that is allowed


class Commitment(Branching):
    """`propose` asks about the latest clearing: whether every integer is open to change, and whether for a lift."""

    propose: Callable[[bool, bool], Proposals]
    size: float

    def run(self, root: Node, tightened: Callable[[], Node]) -> None:
        self.bound, self.tried, self.agents = root.bound, set[frozenset[tuple[Key, int]]](), list[set[Key]]()
        self.either_or, self.harmless = root.either_or, False
        self._improved(self._rounded(root, lift=True))
        if self._done():
            return
        if (self.either_or and not self.harmless) or not root.split or self.best is None:
            root = self._noted(tightened())
            self.bound = max(self.bound, root.bound)
            self._improved(self._rounded(root, lift=True))
        if self.best is None:
            self._dive(root, 0.5)
        if len(root.conflicts) > E("FEW", 8):
            self._shaken()
        self._explore(root)

    def _noted(self, node: Node) -> Node:
        self.either_or |= node.either_or
        return super()._noted(node)

    def _rounded(self, node: Node, lift: bool = False, first: set[Key] | None = None) -> Node:
        """Agents fix their integers, some at a time, while those of the others can still make way."""
        while any(key[1] < 0 for _, key, _, _ in node.split) and node.bound < self.cost and not self._done():
            found = self.propose(False, lift)
            if lift:
                self.bound, lift = max(self.bound, node.own_bound + found.lift), False
                self.agents = [set(one.fixed) for one in found.each]
            split = {key for _, key, _, _ in node.split}
            waiting = sorted((one for one in found.each if split & one.fixed.keys()), key=lambda one: E("ORD", 1) * one.gain)
            if first:
                waiting, first = [one for one in waiting if first & one.fixed.keys()] or waiting, None
            taken = self._together(found, waiting, math.ceil(len(waiting) * E("SHARE", 0.4)), lambda one: self._slight)
            below = None
            while taken and not self._done():
                if math.isfinite((below := self._below(node, _applied({}, taken))).bound) and below.cleared:
                    break
                taken, below = taken[: len(taken) // 2], None
            if below is None:
                break
            node = below
        return self._dive(node, 0.5) if any(key[1] < 0 for _, key, _, _ in node.split) else node

    @property
    def _slight(self) -> float:
        return WORTH_TRYING * self.gap * self.size

    def _together(
        self, found: Proposals, waiting: Sequence[Proposal], least: int, allowed: Callable[[Proposal], float]
    ) -> list[Proposal]:
        """In their order, those that clash with the ones before by no more than is `allowed`; then the next best."""
        taken, left = list[Proposal](), []
        for one in waiting:
            (taken if not taken or found.clash(taken, one) <= allowed(one) else left).append(one)
        while len(taken) < least:
            taken.append(left.pop(min(range(len(left)), key=lambda at: found.clash(taken, left[at]))))
        return taken

    def _improved(self, node: Node) -> None:
        """From the latest clearing, let agents change their minds for as long as it pays."""
        node, before = self._settled(node), None
        while node is not before and math.isfinite(cost := self._worth(node)) and not self._done():
            found, before = self.propose(True, False), node
            whole = {key: side for key, side, _ in node.sides() if key[1] < 0}
            waiting = [one for one in found.each if one.gain > self._slight and not one.fixed.items() <= whole.items()]
            waiting.sort(key=lambda one: -one.gain)
            if os.environ.get("V"): print("      gains", [round(one.gain, 1) for one in waiting])
            if cost - sum(one.gain for one in waiting) >= self.cost:
                break
            for taken in self._sets(found, waiting):
                if (mark := frozenset((fixed := _applied(whole, taken)).items())) in self.tried or self._done():
                    continue
                self.tried.add(mark)
                if self._worth(trial := self._settled(self._below(Node({}, self.bound), fixed))) < cost:
                    node = trial
                    break
        while node.conflicts and self._worth(node) < self.cost - self._slight:  # whatever the budget says
            node = self._below(node, {key: side for _, key, side, _ in node.conflicts})

    def _settled(self, node: Node) -> Node:
        """Every integer is whole. Either/ors are left open for now, once they have been seen to cost nothing."""
        if self.harmless and node.cleared and all(key[1] >= 0 for _, key, _, _ in node.conflicts):
            return node
        below = self._dive(node, 1.0)
        if node.either_or and below.answer:
            self.harmless = below.cost - node.own_bound <= self._slight
        return below

    def _worth(self, node: Node) -> float:
        open_only = self.harmless and node.cleared and all(key[1] >= 0 for _, key, _, _ in node.conflicts)
        return node.own_bound if open_only and node.conflicts else node.cost

    def _sets(self, found: Proposals, waiting: list[Proposal]) -> Iterator[list[Proposal]]:
        taken = self._together(found, waiting, 0, lambda one: one.gain / 2)
        while len(taken) > 1:
            yield taken
            taken = taken[: len(taken) // 2]
        yield from ([one] for one in waiting[:2])

    def _shaken(self) -> None:
        """No one agent can gain, but two might by changing places. So relax a few, and round them in another order."""
        count, idle = len(self.agents), 0
        for turn in itertools.count():
            if self.best is None or self._done() or idle >= count or count < 2:
                return
            some = [self.agents[(turn + step * (1 + turn // count)) % count] for step in range(int(E("SOME", 2)))]
            freed, before = set().union(*some), self.cost
            kept = {key: side for key, side, _ in self.best.sides() if key[1] < 0 and key not in freed}
            self._improved(self._rounded(self._below(Node({}, self.bound), kept), first=some[0]))
            idle = 0 if self.cost < before - self._slight else idle + 1


def _applied(fixed: Fixed, taken: Sequence[Proposal]) -> Fixed:
    released = set[Key]().union(*(one.released for one in taken))
    kept = {key: side for key, side in fixed.items() if key not in released}
    return kept | {key: side for one in taken for key, side in one.fixed.items()}
