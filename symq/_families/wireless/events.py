"""What happens in a downlink: packets arrive, packets are sent, and channels change."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from numeric.common.rows import RowIndex
from numeric.common.types import Indices, Integers
from symq._algebra.nodes import Expr
from symq._chain.states.computed import Event, constant
from symq._families.wireless.channels.parts import ChannelPart
from symq._families.wireless.traffic import Traffic


class Seat(NamedTuple):
    """The columns of one user, and where its channel lies."""

    queue: int
    service: int | None
    arrival: int | None
    level: int
    part: int
    place: int

    @property
    def block(self) -> tuple[int, ...]:
        return tuple(column for column in self[:4] if column is not None)


def _in_phase(states: Integers, column: int | None, phase: int) -> Indices:
    return np.arange(len(states)) if column is None else np.flatnonzero(states[:, column] == phase)


def _to_phase(column: int | None, phase: int) -> dict[int, int | Integers]:
    return {} if column is None else {column: phase}


def arrivals(states: Integers, seat: Seat, user: Traffic) -> Iterator[Event]:
    for i, j, rate in user.silent:
        yield Event(_in_phase(states, seat.arrival, i), _to_phase(seat.arrival, j), constant(rate))
    for i, j, rate in user.arriving:
        source, changes = _in_phase(states, seat.arrival, i), _to_phase(seat.arrival, j)
        held = states[source, seat.queue]
        room = held < int(user.capacity)
        if i != j:
            yield Event(source[~room], changes, constant(rate))
        if seat.service is not None:
            room &= held > 0
            for phase, chance in enumerate(user.start):
                begun = changes | {seat.queue: 1, seat.service: phase}
                yield Event(source[held == 0], begun, constant(rate * chance))
        yield Event(source[room], changes | {seat.queue: held[room] + 1}, constant(rate))


def services(
    states: Integers, seat: Seat, user: Traffic, shares: Sequence[Expr], index: Indices
) -> Iterator[Event]:
    def scaled(rate: Expr, share: int) -> Expr:
        return shares[share] * rate

    def event(source: Indices, changes: dict[int, int | Integers], rate: Expr) -> Event:
        return Event(source, changes, partial(scaled, rate), [index[source]])

    served = np.array([share != 0 for share in shares])[index]
    for i, ending in enumerate(user.ending):
        source = _in_phase(states, seat.service, i)
        source = source[served[source]]
        for _, j, rate in (move for move in user.onward if move[0] == i):
            yield event(source, _to_phase(seat.service, j), rate)
        if ending == 0:
            continue
        left = states[source, seat.queue] - 1
        if seat.service is None:
            yield event(source, {seat.queue: left}, ending)
            continue
        yield event(source[left == 0], {seat.queue: 0, seat.service: 0}, ending)
        for j, chance in enumerate(user.start):
            if chance != 0:
                changes = {seat.queue: left[left > 0], seat.service: j}
                yield event(source[left > 0], changes, ending * chance)


def fades(states: Integers, part: ChannelPart, columns: slice) -> Iterator[Event]:
    """Take the first way out of each channel state, then the second, and so on."""
    if not part.moves:
        return
    ends = np.array([move[:2] for move in part.moves])
    exits = np.bincount(ends[:, 0], minlength=len(part.rows))
    now = RowIndex(part.table).find(states[:, columns])
    first = (np.cumsum(exits) - exits)[now]
    for way in range(exits.max()):
        source = np.flatnonzero(exits[now] > way)
        move = first[source] + way
        after = part.table[ends[move, 1]].T
        changes = dict(zip(range(columns.start, columns.stop), after, strict=True))
        yield Event(source, changes, lambda k: part.moves[k][2], [move])
