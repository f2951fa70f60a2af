"""The phases of the working servers of one station, as a small automaton.

Rates and probabilities are only multiplied and compared with 0, so they may be floats or formulas.

Let the service be phase-type, with the start vector alpha and the subgenerator S. Of n_i servers in
phase i, one moves to phase j at the rate n_i S_ij, and one ends at the rate -n_i (S 1)_i. A new
service starts in phase j with the chance alpha_j.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from numeric.common.types import Floats, Indices, Integers

_Rows = list[list[tuple[int, Any]]]  # for each state, its targets with their weights


class PhaseLists(NamedTuple):
    """A phase-type law: the chance to start in each phase, and the rates out of it."""

    initial: Sequence[Any]
    moves: Sequence[Sequence[tuple[int, Any]]]  # to other phases
    exits: Sequence[Any]

    @property
    def in_a_row(self) -> bool:
        """Whether the phases are passed in their order, so that they measure progress."""
        onward = all(other == p + 1 for p, moves in enumerate(self.moves) for other, _ in moves)
        return onward and all(chance == 0 for chance in self.initial[1:])


class PhaseSteps(NamedTuple):
    """Steps ``first[s]`` up to ``first[s + 1]`` leave state s, with weight ``values[kind]``."""

    first: Indices
    target: Indices
    kind: Indices
    values: list[Any]


class Pool(NamedTuple):
    """States are sorted by their number of working servers, `busy`."""

    busy: Integers
    advance: PhaseSteps  # a change of phase, at a rate
    finish: PhaseSteps  # the end of a service, at a rate
    start: PhaseSteps  # the start of one, with a probability
    stages: int = 1  # if above 1, state s is a lone server in the s-th of so many phases in a row

    def pace(self) -> Floats:
        """Return the rate at which services end in each state, for a law in floats."""
        steps, size = self.finish, len(self.busy)
        states = np.repeat(np.arange(size), np.diff(steps.first))
        return np.bincount(states, np.array(steps.values)[steps.kind], size).astype(float)


def counted(law: PhaseLists, servers: int) -> Pool:
    """Describe the servers exactly, by how many are in each phase."""
    phases = range(len(law.exits))
    states = [s for n in range(servers + 1) for s in combinations_with_replacement(phases, n)]
    number = {state: k for k, state in enumerate(states)}
    entries = [(p, chance) for p, chance in enumerate(law.initial) if chance != 0]
    advance: _Rows = []
    finish: _Rows = []
    start: _Rows = []
    for state in states:
        advance.append([])
        finish.append([])
        for phase, count in Counter(state).items():
            rest = state[: state.index(phase)] + state[state.index(phase) + 1 :]
            for other, rate in law.moves[phase]:
                advance[-1].append((number[tuple(sorted((*rest, other)))], count * rate))
            if law.exits[phase] != 0:
                finish[-1].append((number[rest], count * law.exits[phase]))
        free = entries if len(state) < servers else []
        start.append([(number[tuple(sorted((*state, p)))], chance) for p, chance in free])
    busy, stages = np.array(list(map(len, states))), len(phases) * (servers == 1 and law.in_a_row)
    return Pool(busy, _steps(advance), _steps(finish), _steps(start), max(stages, 1))


def merged(law: PhaseLists, servers: int) -> Pool:
    """Describe n working servers by one that runs n times as fast.

    Its rate and its long-run variance are those of the n servers together.
    """
    size = len(law.exits)
    entries = [(p, chance) for p, chance in enumerate(law.initial) if chance != 0]
    advance: _Rows = [[]]
    finish: _Rows = [[]]
    start: _Rows = [[(1 + p, chance) for p, chance in entries]]
    for count in range(1, servers + 1):
        base = 1 + (count - 1) * size
        after = [(base - size + p, chance) for p, chance in entries] if count > 1 else [(0, 1.0)]
        for phase, out in enumerate(law.exits):
            advance.append([(base + other, count * rate) for other, rate in law.moves[phase]])
            finish.append([(state, count * out * chance) for state, chance in after if out != 0])
            start.append([(base + size + phase, 1.0)] if count < servers else [])
    busy = np.append(0, np.repeat(np.arange(1, servers + 1), size))
    return Pool(busy, _steps(advance), _steps(finish), _steps(start))


def _steps(rows: _Rows) -> PhaseSteps:
    kinds: dict[Any, int] = {}
    pairs = [(state, kinds.setdefault(weight, len(kinds))) for row in rows for state, weight in row]
    target, kind = np.array(pairs, np.intp).reshape(-1, 2).T
    return PhaseSteps(np.cumsum([0, *map(len, rows)]), target, kind, list(kinds))
