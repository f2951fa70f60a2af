"""The part of a chain that matters up to some order.

The distance d(j) of a state is the least total order of the rates q on a path from the anchor:

    d(anchor) = 0,    d(j) = min over i of d(i) + order of q(i, j).

As pi(j) = O(t^d(j)), a series of order n needs only the states with d(j) <= n.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from numeric.common.types import Indices, Integers
from symq._chain.derive.orders import Orders
from symq._chain.states.graph import Graph
from symq._chain.states.space import Moves, RateTable, too_many_states
from symq._chain.states.symmetry import canonical
from symq._chain.states.system import System
from symq._errors import StructureError

_BATCH = 10_000
_MAX_FREE_STEPS = 1000  # in an infinite chain, at no cost in order


def explore(
    system: System, orders: Orders, anchors: Integers, depth: int, limit: int
) -> tuple[Graph, list[int]]:
    """Return the chain within a distance of the anchors, which come first, and each distance."""
    space, table = system.space, RateTable()
    infinite = space.count(()) is None
    numbers = {key: k for k, key in enumerate(_keys(anchors))}
    rows = list(numbers)
    distance: dict[int, int] = {}
    waiting: dict[int, set[int]] = defaultdict(set, {0: set(range(len(rows)))})
    edges: list[tuple[Indices, ...]] = [(np.zeros(0, np.int64),) * 3]
    costs: Indices = np.zeros(0, np.int64)
    for level in range(depth + 1):
        steps = 0
        while frontier := sorted(s for s in waiting.pop(level, ()) if s not in distance):
            steps += 1
            if infinite and steps > max(_MAX_FREE_STEPS, limit // 100):
                raise StructureError(
                    "the rates that do not vanish lead to ever more states, so there is no exact "
                    "series at this point; use finite buffers, or solve()."
                )
            distance |= dict.fromkeys(frontier, level)
            states = _rows([rows[state] for state in frontier])
            for source, targets, kind in _batches(space.moves(states, table)):
                costs = np.append(costs, orders.of(table.rates[len(costs) :]))
                near = level + costs[kind] <= depth
                target = []
                for key in _keys(canonical(targets[near], system.groups)):
                    if key not in numbers:
                        numbers[key] = len(rows)
                        rows.append(key)
                    target.append(numbers[key])
                if len(rows) > limit:
                    raise too_many_states(None, limit, f"order {depth} reaches")
                for state, cost in zip(target, costs[kind[near]].tolist(), strict=True):
                    waiting[level + cost].add(state)
                edges.append((np.array(frontier)[source[near]], np.array(target, int), kind[near]))
    before, after, kind = (np.concatenate(column) for column in zip(*edges, strict=True))
    graph = Graph(space, system.groups, _rows(rows), before, after, kind, table.rates)
    return graph, [distance[state] for state in range(len(rows))]


def _batches(moves: Iterable[Moves]) -> Iterator[Moves]:
    """Join the moves of several rules, while they are too few to pay for a pass of their own."""
    waiting: list[Moves] = []
    for part in moves:
        waiting.append(part)
        if sum(len(held.source) for held in waiting) >= _BATCH:
            yield Moves(*map(np.concatenate, zip(*waiting, strict=True)))
            waiting = []
    if waiting:
        yield Moves(*map(np.concatenate, zip(*waiting, strict=True)))


def _keys(states: Integers) -> list[bytes]:
    packed = np.ascontiguousarray(states, np.int64)
    keys: list[bytes] = packed.view(f"V{8 * states.shape[1]}").ravel().tolist()
    return keys


def _rows(keys: list[bytes]) -> Integers:
    return np.frombuffer(b"".join(keys), np.int64).reshape(len(keys), -1)
