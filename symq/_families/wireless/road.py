"""The chain of vehicles that drive past a roadside unit (Evdokimova's thesis, eq. 5.1).

A state counts the vehicles x(n, m) that are in zone m with n packets waiting. With capacity 0, this
is the chain of the vehicles alone (eq. 5.7).

With the rates alpha (vehicle_arrival), beta_m (zone_exit), lambda (arrival) and mu_m (service), one
vehicle moves

    into (0, 1)                 at alpha, while there is a place
    from (n, m) to (n, m + 1)   at x(n, m) beta_m, or off the road from the last zone
    from (n, m) to (n + 1, m)   at x(n, m) lambda, below the capacity
    from (n, m) to (n - 1, m)   at x(n, m) mu_m s

Its share s is by default 1 / (x(1, m) + x(2, m) + ...).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from operator import mul
from types import MappingProxyType

import numpy as np
import sympy

from numeric.common.types import Integers
from symq import _limits
from symq._algebra.nodes import Expr, Variable
from symq._chain.states.computed import Computed, Event, constant
from symq._chain.states.enumeration import compositions
from symq._chain.states.space import Group
from symq._errors import LimitError, quote
from symq._families.wireless.user_rules import Answers, failure


@dataclass(frozen=True, eq=False)
class Road(Computed):
    vehicles: Expr
    capacity: Expr
    vehicle_arrival: Expr
    zone_exit: tuple[Expr, ...]
    arrival: Expr
    service: tuple[Expr, ...]
    sharing: Callable[..., object] | None

    def legend(self) -> str:
        alone = "Packets play no part here, so each variable counts all the vehicles in its zone."
        return "" if self.depth else alone

    @property
    def listable(self) -> bool:
        return bool(self.capacity.is_Integer and self.capacity <= self._most_packets)

    @cached_property
    def depth(self) -> int:
        """The capacity. If it is a symbol or too large, 2 stands in, and nothing can be listed.

        At 1 the packets would equal the full buffers, and cancel against them in a measure.
        """
        return int(self.capacity) if self.listable else 2

    @cached_property
    def cells(self) -> list[tuple[int, int]]:
        """The packets and the zone, from 1, of each column."""
        return [(n, m + 1) for m, n in product(range(len(self.service)), range(self.depth + 1))]

    @cached_property
    def variables(self) -> tuple[Expr, ...]:  # type: ignore[override]
        return tuple(Variable(f"X{n}_{m}") for n, m in self.cells)

    @property
    def zones(self) -> list[tuple[Expr, ...]]:
        """The variables of each zone, by the number of packets."""
        width = self.depth + 1
        return [self.variables[k : k + width] for k in range(0, len(self.variables), width)]

    def shape(self) -> list[Expr]:
        return [self.vehicles, self.capacity]

    def name(self, row: Integers) -> str:
        held = [f"{x} = {count}" for x, count in zip(self.variables, row, strict=True) if count]
        return quote(sympy.Symbol(", ".join(held) or "the empty road"))

    def slow_part(self, states: Integers) -> Integers | None:
        by_zone = states.reshape(len(states), len(self.service), -1)
        return np.asarray(by_zone.sum(axis=2)) if self.depth else None

    def count(self, groups: Sequence[Group]) -> int:
        if not self.listable:
            raise LimitError(
                f"with {len(self.service)} zones the capacity is {self._most_packets} at most, "
                f"not {self.capacity}; merge packets with superpackets()."
            )
        return math.comb(int(self.vehicles) + len(self.cells), len(self.cells))

    @property
    def _most_packets(self) -> int:
        return _limits.VARIABLES // len(self.service) - 1

    def _formulas(self) -> list[Expr]:
        return [self.vehicle_arrival, *self.zone_exit, self.arrival, *self.service]

    def _list(self, groups: Sequence[Group]) -> Integers:
        return compositions(int(self.vehicles), len(self.cells))

    def _events(self, states: Integers) -> Iterator[Event]:
        source = np.flatnonzero(states.sum(axis=1) < int(self.vehicles))
        yield Event(source, {0: states[source, 0] + 1}, constant(self.vehicle_arrival))
        width = self.depth + 1
        for column, (n, m) in enumerate(self.cells):
            source = np.flatnonzero(states[:, column])
            rows = states[source]
            count, shift = rows[:, column], partial(_shift, rows, column)
            onward = column + width if m < len(self.service) else None
            yield Event(source, shift(onward), partial(mul, self.zone_exit[m - 1]), [count])
            if n < self.depth:
                yield Event(source, shift(column + 1), partial(mul, self.arrival), [count])
            if not n:
                continue
            if self.sharing is None:
                busy = rows[:, column - n + 1 : column - n + width].sum(axis=1)
                rate, key = partial(_split, self.service[m - 1]), busy
            else:
                shares, key = self._ask(self.sharing, n, m, rows)
                rate = partial(_shared, self.service[m - 1], shares)
            yield Event(source, shift(column - 1), rate, [count, key])

    def _ask(
        self, rule: Callable[..., object], n: int, m: int, rows: Integers
    ) -> tuple[list[Expr], Integers]:
        read, places = Answers(), np.empty(len(rows), np.int32)
        for i, row in enumerate(rows):
            counts = MappingProxyType(dict(zip(self.cells, row.tolist(), strict=True)))
            try:
                places[i] = read.place(rule(n, m, counts))
            except Exception as error:
                raise failure(f"sharing({n}, {m}, ...) at {self.name(row)}", error) from error
        return read.table, places


def _shift(rows: Integers, column: int, to: int | None) -> dict[int, int | Integers]:
    """Move one vehicle to another column, or off the road."""
    steps = {column: -1} if to is None else {column: -1, to: 1}
    return {k: rows[:, k] + step for k, step in steps.items()}


def _split(rate: Expr, count: int, busy: int) -> Expr:
    return sympy.Rational(count, busy) * rate


def _shared(rate: Expr, shares: Sequence[Expr], count: int, share: int) -> Expr:
    return count * shares[share] * rate
