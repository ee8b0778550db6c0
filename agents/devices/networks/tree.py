"""A radial network, from its edges in any order and either direction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ....protocols.wire import Array


@dataclass(frozen=True)
class Tree:
    """Nodes run outward from the root, which is node 0. Edge k feeds node k + 1 from node `parent[k]`."""

    nodes: list[str]
    parent: Array
    given: list[int]  # where each edge stood in the list that it came from

    @classmethod
    def grow(cls, root: str, nodes: Sequence[str], edges: Sequence[tuple[str, str]], noun: str) -> "Tree":
        """Raises `ValueError` for a loop or an island. `noun` is what a node is called."""
        touching: dict[str, list[tuple[int, str]]] = {node: [] for node in nodes}
        for index, (one, other) in enumerate(edges):
            touching[one].append((index, other))
            touching[other].append((index, one))
        order, given, parent = [root], list[int](), list[int]()
        paths = {root: [root]}
        for position, node in enumerate(order):
            for index, other in touching[node]:
                if position and index == given[position - 1]:
                    continue
                if other in paths:
                    loop = " – ".join(_loop(paths[node], paths[other]))
                    raise ValueError(f"the network must be radial, but it has a loop: {noun} {loop}")
                paths[other] = [*paths[node], other]
                order.append(other)
                given.append(index)
                parent.append(position)
        if cut_off := [node for node in nodes if node not in paths]:
            named = ", ".join(cut_off[:10]) + (f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else "")
            raise ValueError(f"the network has an island: nothing joins {noun} {named} to {noun} {root}")
        return cls(order, np.array(parent, int), given)

    @cached_property
    def position(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @cached_property
    def beyond(self) -> sp.csr_array:
        """A row an edge and a column a node: 1 where the edge lies between the root and the node."""
        paths: list[list[int]] = [[]]
        for edge, parent in enumerate(self.parent):
            paths.append([*paths[parent], edge])
        edges = [edge for path in paths for edge in path]
        nodes = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        return sp.csr_array((np.ones(len(edges)), (edges, nodes)), (len(self.parent), len(paths)))

    def placed(self, nodes: Sequence[str]) -> sp.csr_array:
        """A row for each of some things and a column a node: 1 where the thing is."""
        columns = np.array([self.position[node] for node in nodes], int)
        return sp.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), columns)), (len(nodes), len(self.nodes)))


def _loop(one: list[str], other: list[str]) -> list[str]:
    """The loop that an edge between the ends of two paths from the root closes."""
    shared = sum(a == b for a, b in zip(one, other, strict=False))
    return one[shared - 1 :] + other[shared - 1 :][::-1]
