"""What the pattern of transitions says about a chain, whatever the rates."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from numeric._types import Indices


def components(size: int, source: Indices, target: Indices) -> tuple[int, Indices]:
    """Count the strongly connected components, and label each state with its own."""
    edges = sparse.csr_array((np.ones(len(source), bool), (source, target)), shape=(size, size))
    count, labels = csgraph.connected_components(edges, connection="strong")
    return int(count), labels


def closed_classes(size: int, source: Indices, target: Indices) -> tuple[Indices, Indices]:
    """Return the label of each state's class, and one state from each closed class."""
    count, labels = components(size, source, target)
    closed = np.ones(count, bool)
    if count > 1:
        closed[labels[source][labels[source] != labels[target]]] = False
    return labels, np.sort(np.unique(labels, return_index=True)[1][closed])


def blocks_in_flow_order(size: int, source: Indices, target: Indices) -> list[list[int]]:
    """List the components so that every transition stays in its block or goes to a later one."""
    count, labels = components(size, source, target)
    members: list[list[int]] = [[] for _ in range(count)]
    for state, label in enumerate(labels.tolist()):
        members[label].append(state)
    successors: list[list[int]] = [[] for _ in range(count)]
    waiting = [0] * count
    for before, after in zip(labels[source].tolist(), labels[target].tolist(), strict=True):
        if before != after:
            successors[before].append(after)
            waiting[after] += 1
    order = [label for label in range(count) if not waiting[label]]
    for label in order:
        for after in successors[label]:
            waiting[after] -= 1
            if not waiting[after]:
                order.append(after)
    return [members[label] for label in order]


class Pattern:
    """The transitions of an irreducible chain, grouped by target.

    Transition k has rate ``rates[kind[k]]``, for a table of rates supplied later. Parallel
    transitions add up. There are no self-loops.
    """

    def __init__(self, size: int, source: Indices, target: Indices, kind: Indices) -> None:
        order = np.argsort(target, kind="stable")
        index = np.int32 if len(source) < 2**31 else np.int64
        self.size = size
        self.source: Indices = source[order].astype(index, copy=False)
        self.kind: Indices = kind[order]
        counts = np.bincount(target, minlength=size)
        self.starts: Indices = np.append(0, np.cumsum(counts)).astype(index)

    def inflow(self, values: Any) -> Any:
        """Return the matrix with the value of the transition from i to j at [j, i]."""
        return sparse.csr_array((values, self.source, self.starts), shape=(self.size, self.size))

    @cached_property
    def narrow_order(self) -> Indices:
        """An order of the states that keeps transitions near the diagonal."""
        edges = self.inflow(np.ones(len(self.source), bool)).copy()
        order: Indices = csgraph.reverse_cuthill_mckee(edges, symmetric_mode=False)
        return order

    @cached_property
    def bandwidth(self) -> int:
        position = np.argsort(self.narrow_order).astype(self.source.dtype)
        spans = np.repeat(position, np.diff(self.starts)) - position[self.source]
        return int(np.abs(spans).max(initial=1))

    def suits_direct(self) -> bool:
        """Say whether a factorisation should cost less than iteration.

        The bandwidth b measures a cut through the chain. Factorising costs about b**3 for the
        dense blocks on such cuts; iterating needs sweeps in proportion to the diameter size/b.
        """
        if self.size <= 300:
            return True
        return self.bandwidth**3 <= max(5e6, 2 * len(self.source) * self.size / self.bandwidth)
