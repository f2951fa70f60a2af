"""A chain whose moves come from code that works on arrays of states."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from numeric.common.rows import unique_rows
from numeric.common.types import Indices, Integers
from symq._algebra.nodes import Expr, substitute
from symq._chain.states.space import NEGATIVE_RATE, Group, Moves, RateTable, Space, too_many_states
from symq._errors import InputError, quote


class Event(NamedTuple):
    """Some states change some columns. The rate is a function of a few integers for each state."""

    source: Indices
    changes: Mapping[int, int | Integers]  # the new values
    rate: Callable[..., Expr]
    keys: Sequence[Integers] = ()


@dataclass(frozen=True, eq=False)
class Computed(Space):
    """Substitution changes the rates alone, and so keeps every choice that the code makes."""

    filled: tuple[Mapping[Expr, Expr], ...] = field(default=(), kw_only=True)
    discrete = False

    @abstractmethod
    def _formulas(self) -> list[Expr]:
        """Return formulas that hold every symbol and every scale of the rates."""

    @abstractmethod
    def _list(self, groups: Sequence[Group]) -> Integers: ...

    @abstractmethod
    def _events(self, states: Integers) -> Iterator[Event]: ...

    @abstractmethod
    def count(self, groups: Sequence[Group]) -> int:
        """Return the number of lumped states."""

    def rates(self) -> list[Expr]:
        return list(map(self._fill, self._formulas()))

    def substitute(self, values: Mapping[Expr, Expr]) -> Self:
        return replace(self, filled=(*self.filled, dict(values)))

    def states(self, groups: Sequence[Group], limit: int) -> Integers:
        if (count := self.count(groups)) > limit:
            raise too_many_states(count, limit)
        return self._list(groups)

    def moves(self, states: Integers, table: RateTable) -> Iterator[Moves]:
        for source, changes, rate, keys in self._events(states):
            if not len(source):
                continue
            distinct, index = unique_rows(np.column_stack([np.zeros(len(source), np.int8), *keys]))
            rates = [self._fill(rate(*key)) for _, *key in distinct.tolist()]
            kind = table.number(rates)[index]
            if kind.min() == NEGATIVE_RATE:
                first = int(np.argmin(kind))
                raise InputError(
                    f"a rate is negative at {self.name(states[source[first]])} "
                    f"({quote(rates[index[first]])}); rates are 0 or more."
                )
            targets = states[source]
            for column, values in changes.items():
                targets[:, column] = values
            if kind.min() < 0:
                source, targets, kind = source[kind >= 0], targets[kind >= 0], kind[kind >= 0]
            if len(source):
                yield Moves(source, targets, kind)

    def _fill(self, expr: Expr) -> Expr:
        for values in self.filled:
            expr = substitute(expr, values)
        return expr


def constant(rate: Expr) -> Callable[[], Expr]:
    return lambda: rate
