"""The chain of users who share a downlink (Evdokimova et al. 2018, eq. 1).

A state holds each user's queue with the phase of its first packet, then the phases of the arrivals,
then the rows of the channel's parts. A phase that cannot change has no column.

Packets join queue k by the user's stream, unless it is full. The first packet passes through its
phases at r_k times their rates, where the scheduler sets r_k from the gains and the queue lengths.
The channel moves by its own generator, whatever the queues do.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from numeric.common.rows import RowIndex
from numeric.common.types import Integers
from symq._algebra.nodes import Expr, Variable
from symq._chain.states.computed import Computed, Event
from symq._chain.states.enumeration import join_states
from symq._chain.states.space import Group
from symq._errors import quote
from symq._families.wireless.channels.parts import ChannelPart
from symq._families.wireless.events import Seat, arrivals, fades, services
from symq._families.wireless.schedulers import Own, Scheduler, Shares
from symq._families.wireless.traffic import Traffic

_FIRST_LOOK = 2000  # states, which mostly suffice to show that a function is not symmetric


@dataclass(frozen=True, eq=False)
class Downlink(Computed):
    users: tuple[Traffic, ...]
    parts: tuple[ChannelPart, ...]
    scheduler: Scheduler

    @cached_property
    def variables(self) -> tuple[Expr, ...]:  # type: ignore[override]
        names = []
        for k, user in enumerate(self.users, 1):
            names += [f"X{k}", *[f"service{k}"] * (user.service_phases > 1)]
        names += [f"arrival{k}" for k, user in enumerate(self.users, 1) if user.arrival_phases > 1]
        first = 1
        for part in self.parts:
            names += [f"level{first + k}" for k in range(part.users)]
            names += [f"copy{first}"] * (len(part.rows[0]) - part.users)
            first += part.users
        return tuple(map(Variable, names))

    @cached_property
    def seats(self) -> list[Seat]:
        column = {variable.name: k for k, variable in enumerate(self.variables)}
        homes = [(p, k) for p, part in enumerate(self.parts) for k in range(part.users)]
        return [
            Seat(
                column[f"X{k}"],
                column.get(f"service{k}"),
                column.get(f"arrival{k}"),
                column[f"level{k}"],
                *home,
            )
            for k, home in enumerate(homes, 1)
        ]

    @cached_property
    def gains(self) -> list[Expr]:
        """The distinct gains."""
        return list(dict.fromkeys(g for part in self.parts for own in part.gains for g in own))

    def gains_of(self, seat: Seat) -> tuple[Expr, ...]:
        return self.parts[seat.part].gains[seat.place]

    def shape(self) -> list[Expr]:
        return [user.capacity for user in self.users]

    def assumptions(self) -> list[Expr]:
        """Return the formulas that the scheduler's choices take to be positive."""
        return list(dict.fromkeys(self.scheduler.assumptions(self.gains)))

    def name(self, row: Integers) -> str:
        queues = ", ".join(str(row[seat.queue]) for seat in self.seats)
        phases = [row[seat.service] + 1 for seat in self.seats if seat.service is not None]
        ending = f" with packets in phases ({', '.join(map(str, phases))})" if phases else ""
        return quote(sympy.Symbol(f"queues ({queues}){ending}"))

    def slow_part(self, states: Integers) -> Integers | None:
        fading = any(part.moves for part in self.parts)
        return states[:, : self.seats[0].level] if fading else None

    def count(self, groups: Sequence[Group]) -> int:
        """Count the states: t like users of s states each have binomial(s + t - 1, t)."""
        teams = self._teams(groups)
        teams += [[k] for k in set(range(len(self.users))).difference(*teams)]
        sizes = [(1 + int(u.capacity) * u.service_phases) * u.arrival_phases for u in self.users]
        total = 1
        for p, part in enumerate(self.parts):
            own = [team for team in teams if self.seats[team[0]].part == p]
            if part.users == 1:
                total *= math.prod(_multisets(sizes[t[0]] * len(part.rows), len(t)) for t in own)
                continue
            ways = 0
            for row in part.rows:
                levels = [[row[self.seats[k].place] for k in team] for team in own]
                if all(held == sorted(held) for held in levels):
                    ways += math.prod(
                        _multisets(sizes[team[0]], count)
                        for team, held in zip(own, levels, strict=True)
                        for count in Counter(held).values()
                    )
            total *= ways
        return total

    def alike(self) -> list[list[int]]:
        """Sort the users into teams that a fair scheduler cannot tell apart."""
        teams: list[list[int]] = []
        for k, seat in enumerate(self.seats):
            part = self.parts[seat.part]
            for team in teams:
                other = self.seats[team[0]]
                if self.users[team[0]] == self.users[k] and (
                    part.swaps(other.place, seat.place)
                    if other.part == seat.part
                    else part.users == 1 and _same(part, self.parts[other.part])
                ):
                    team.append(k)
                    break
            else:
                teams.append([k])
        return teams

    def groups(self, limit: int) -> tuple[Group, ...]:
        """Return the teams that can be lumped. A user's scheduler must be seen to be fair."""
        teams = [team for team in self.alike() if len(team) > 1]
        if teams and isinstance(self.scheduler, Own):
            teams = self._fair(teams) if self.count(()) <= limit else []
        # The engine tells a lumped class from several by a state that every exchange fixes.
        for p, part in enumerate(self.parts):
            if not part.level_states(self._places(teams, p)):
                teams = [team for team in teams if self.seats[team[0]].part != p]
        return tuple(tuple(self.seats[k].block for k in team) for team in teams)

    def corner(self, groups: Sequence[Group], *, full: bool) -> tuple[Expr, ...]:
        """Return a symmetric state with all queues empty, or all full."""
        teams, state = self._teams(groups), [0] * len(self.variables)
        for seat, user in zip(self.seats, self.users, strict=True):
            state[seat.queue] = int(user.capacity) * full
        for p, (part, columns) in enumerate(zip(self.parts, self._part_columns, strict=True)):
            # A series loses digits if it is anchored at a very unlikely state.
            rows = (part.rows[i] for i in part.level_states(self._places(teams, p)))
            state[columns] = max(rows, key=part.rough_chance)
        return tuple(map(sympy.Integer, state))

    def never_served(self, groups: Sequence[Group]) -> list[int]:
        shares, index = self._shares(self._list(groups))
        served = np.asarray(np.array([share != 0 for share in shares])[index].any(axis=0))
        for team in self._teams(groups):
            served[team] = served[team].any()
        return np.flatnonzero(~served).tolist()

    def _teams(self, groups: Sequence[Group]) -> list[list[int]]:
        owner = {seat.queue: k for k, seat in enumerate(self.seats)}
        return [[owner[block[0]] for block in group] for group in groups]

    def _places(self, teams: Sequence[Sequence[int]], part: int) -> list[list[int]]:
        own = (team for team in teams if self.seats[team[0]].part == part)
        return [[self.seats[k].place for k in team] for team in own]

    def _fair(self, teams: list[list[int]]) -> list[list[int]]:
        whole = self._list(())
        for states in (whole[:: max(len(whole) // _FIRST_LOOK, 1)], whole):
            pairs = [(team[0], k) for team in teams for k in team[1:]]
            if states is whole and pairs:
                index, shares = RowIndex(whole), self._shares(whole)[1]
            unfair = set()
            for a, b in pairs:
                image, order = states.copy(), list(range(len(self.users)))
                first, second = self.seats[a].block, self.seats[b].block
                image[:, first + second], order[a], order[b] = states[:, second + first], b, a
                if states is whole:
                    before, after = shares, shares[index.find(image)]
                else:
                    before, after = np.split(self._shares(np.concatenate([states, image]))[1], 2)
                if (before != after[:, order]).any():
                    unfair.add(b)
            teams = [[k for k in team if k not in unfair] for team in teams]
        return [team for team in teams if len(team) > 1]

    @cached_property
    def _part_columns(self) -> list[slice]:
        firsts = [seat.level for seat in self.seats if not seat.place]
        return [slice(k, k + len(p.rows[0])) for k, p in zip(firsts, self.parts, strict=True)]

    def _formulas(self) -> list[Expr]:
        own = (x for user in self.users for x in (*user.arrival_rates(), *user.service_rates()))
        return list(dict.fromkeys([*own, *(x for part in self.parts for x in part.formulas())]))

    def _list(self, groups: Sequence[Group]) -> Integers:
        pieces = []
        for user in self.users:
            held = np.indices((int(user.capacity) + 1, user.service_phases)).reshape(2, -1).T
            held = held[(held[:, 0] > 0) | (held[:, 1] == 0)]
            pieces.append(held if user.service_phases > 1 else held[:, :1])
        pieces += [np.arange(u.arrival_phases)[:, None] for u in self.users if u.arrival_phases > 1]
        return join_states([*pieces, *(part.table for part in self.parts)], groups)

    def _shares(self, states: Integers) -> Shares:
        code = {gain: k for k, gain in enumerate(self.gains)}
        codes = [
            np.array([code[gain] for gain in self.gains_of(seat)], np.int32)[states[:, seat.level]]
            for seat in self.seats
        ]
        queues = states[:, [seat.queue for seat in self.seats]]
        return self.scheduler.shares(self.gains, np.column_stack(codes), queues)

    def _events(self, states: Integers) -> Iterator[Event]:
        shares, index = self._shares(states)
        for k, (seat, user) in enumerate(zip(self.seats, self.users, strict=True)):
            yield from arrivals(states, seat, user)
            yield from services(states, seat, user, shares, index[:, k])
        for part, columns in zip(self.parts, self._part_columns, strict=True):
            yield from fades(states, part, columns)


def _same(first: ChannelPart, second: ChannelPart) -> bool:
    return (first.rows, first.moves, first.gains) == (second.rows, second.moves, second.gains)


def _multisets(kinds: int, count: int) -> int:
    return math.comb(kinds + count - 1, count)
