"""The exact chain of a line or a tree: the level of each link, and the phases at each station.

`numeric.lines.layout` defines the levels, and `numeric.lines.chain` the transitions.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from numeric.common.types import Integers, Mask
from numeric.lines.chain import Frame
from numeric.lines.level_bands import whole_link
from numeric.lines.server_phases import PhaseLists, counted
from symq._algebra.nodes import ONE, Expr, Variable
from symq._chain.states.space import NEGATIVE_RATE, Group, Moves, RateTable, Space, too_many_states
from symq._chain.states.symmetry import canonical
from symq._errors import InputError
from symq._families.lines.parameters import LineParameters
from symq._laws.times import matrices
from symq._laws.times.laws import TwoMoment
from symq._laws.times.phase_type import Time


def level(link: int) -> Expr:
    return Variable(f"level{link + 1}")


class LineSpace(Space):
    discrete = False

    def __init__(self, plan: LineParameters) -> None:
        self.plan = plan
        self._links = len(plan.successor)
        phases = (Variable(f"phases{k + 1}") for k in self._order)
        self.variables = (*map(level, range(self._links)), *phases)

    def legend(self) -> str:
        return (
            "A level counts the jobs that a station has finished and that have not left the next "
            "one. The phases of a station's working servers are numbered together, with 0 for none."
        )

    def rates(self) -> list[Expr]:
        return [entry for law in self.plan.service for entry in law._arguments]

    def shape(self) -> list[Expr]:
        return [*self.plan.buffers, *self.plan.servers]

    def substitute(self, values: Mapping[Expr, Expr]) -> Self:
        return type(self)(self.plan.substitute(values))

    def groups(self) -> tuple[Group, ...]:
        """Return the like branches into one station. Symmetries within those are not used."""
        groups, stations = [], [self._links]
        while stations:
            alike = defaultdict(list)
            for link in self.plan.feeders(stations.pop()):
                alike[self.plan.kinds[link]].append(link)
            stations += [links[0] for links in alike.values() if len(links) == 1]
            groups += [tuple(map(self._block, own)) for own in alike.values() if len(own) > 1]
        return tuple(groups)

    def count(self, groups: Sequence[Group]) -> int:
        """Count without listing. A branch has as many states at each level that does not block.

        h working servers with s phases have binomial(h + s - 1, h) states, and t like branches with
        n states each have binomial(n + t - 1, t).
        """
        layout, copies = self.plan.layout, {block[0]: 0 for group in groups for block in group}
        copies |= {group[0][0]: len(group) for group in groups}
        total: dict[int, int] = {}
        each: dict[int, int] = {}
        for station in self._order:
            size, servers = len(self.laws[station].exits), layout.servers[station]
            # The states of the branches in which every feeder has a level of h or more.
            tails = [
                math.prod(
                    math.comb(total[k] - h * each[k] + copies.get(k, 1) - 1, copies.get(k, 1))
                    for k in layout.feeders[station]
                )
                for h in range(servers + 1)
            ]
            held = [
                (h, tails[h] - (tails[h + 1] if h < servers else 0)) for h in range(servers + 1)
            ]
            each[station] = sum(ways * math.comb(h + size - 1, h) for h, ways in held)
            if station != self._links:
                crowded = sum(ways * math.comb(h + size, h) for h, ways in held)
                total[station] = layout.room(station) * each[station] + crowded
        return each[self._links]

    def states(self, groups: Sequence[Group], limit: int) -> Integers:
        if (count := self.count(groups)) > limit:
            raise too_many_states(count, limit)
        pairs = {
            group[k][0]: group[k - 1 : k + 1] for group in groups for k in range(1, len(group))
        }

        def keep(rows: Integers, station: int) -> Mask | None:
            if station not in pairs:
                return None
            return np.asarray((canonical(rows, [pairs[station]]) == rows).all(axis=1))

        states = self._frame.states(2**62, keep)
        assert states is not None
        return states[np.lexsort(states.T[::-1])]

    def moves(self, states: Integers, table: RateTable) -> Iterator[Moves]:
        for source, rows, kind, _ in self._frame.moves(states):
            used, index = np.unique(kind, return_inverse=True)
            kinds = table.number([ONE * self._frame.values[k] for k in used.tolist()])[index]
            if NEGATIVE_RATE in kinds:
                raise InputError("a law of service has a negative rate or chance; correct it.")
            if (kinds >= 0).any():
                yield Moves(source[kinds >= 0], rows[kinds >= 0], kinds[kinds >= 0])

    @cached_property
    def laws(self) -> list[PhaseLists]:
        return self.plan.convert_laws(_phases)

    @cached_property
    def _order(self) -> list[int]:
        return self._branch(self._links)

    @cached_property
    def _frame(self) -> Frame:
        layout = self.plan.layout
        pools = {k: counted(self.laws[k], layout.servers[k]) for k in self._order}
        return Frame(layout, pools, [whole_link(layout, link) for link in range(self._links)])

    def _branch(self, station: int) -> list[int]:
        return [*(k for link in self.plan.feeders(station) for k in self._branch(link)), station]

    def _block(self, link: int) -> tuple[int, ...]:
        """Return the columns of a branch, in an order that like branches share."""
        feeders = sorted(self.plan.feeders(link), key=self.plan.kinds.__getitem__)
        before = (column for feeder in feeders for column in self._block(feeder))
        return (link, self._links + self._order.index(link), *before)


def _phases(law: Time) -> PhaseLists:
    # Only Marie's fit shows by a negative rate that a symbolic scv has left its range.
    if not (isinstance(law, TwoMoment) and law._fit == "cox2"):
        law._require_form()
    start, generator = law._phase_form()
    moves: list[list[tuple[int, Expr]]] = [[] for _ in start]
    for i, j, rate in matrices.cells_of(generator):
        moves[i] += [(j, rate)] if i != j and rate != 0 else []
    return PhaseLists(start, moves, [-total for total in matrices.row_sums(generator)])
