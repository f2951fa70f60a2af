"""A chain described by the ranges of its variables, and rules that change them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from numeric.common.types import Indices, Integers, Mask
from symq import _limits
from symq._algebra.conditions import evidently_negative
from symq._algebra.nodes import ONE, Expr, Variable, parameters_in, substitute
from symq._chain.states.enumeration import list_states
from symq._chain.states.grid import Grid
from symq._chain.states.space import NEGATIVE_RATE, Group, Moves, RateTable, Space, too_many_states
from symq._errors import InputError, LimitError, quote

_Columns = dict[int, int | Integers]  # for each column that changes, its step or its new values


@dataclass(frozen=True)
class Rule:
    """While `guard` holds, the variables take their new values, all at once, at `rate`."""

    changes: frozenset[tuple[Expr, Expr]]
    rate: Expr
    guard: Expr = ONE

    def substitute(self, values: Mapping[Expr, Expr]) -> "Rule":
        changes = ((values.get(v, v), substitute(new, values)) for v, new in self.changes)
        return Rule(
            frozenset(changes), substitute(self.rate, values), substitute(self.guard, values)
        )


@dataclass(frozen=True)
class Rules(Space):
    """The states lie between `low` and `high` and meet `where`. No move leaves them."""

    variables: tuple[Expr, ...]
    low: tuple[Expr, ...]
    high: tuple[Expr, ...]
    rules: tuple[Rule, ...]
    where: Expr = ONE
    discrete: bool = False

    def __post_init__(self) -> None:
        for variable, low, high in zip(self.variables, self.low, self.high, strict=True):
            for end in (low,) if high == sympy.oo else (low, high):
                if end.is_number and not end.is_Integer:
                    raise InputError(f"{variable} cannot end at {quote(end)}; use a whole number.")
                if end.is_number and abs(end) > _limits.COORDINATE:
                    raise LimitError(f"the range of {variable} is past the limit of 10^15.")
            if low.is_number and high.is_number and high < low:
                raise InputError(f"{variable} has no values from {low} to {high}; widen its range.")
        for rule in self.rules:
            if not rule.rate.has(Variable) and evidently_negative(rule.rate):
                raise InputError(f"the rate {quote(rule.rate)} is negative; rates are 0 or more.")

    def rates(self) -> list[Expr]:
        return [rule.rate for rule in self.rules]

    def shape(self) -> list[Expr]:
        targets = [new for rule in self.rules for _, new in rule.changes]
        return [*self.low, *self.high, self.where, *targets, *(rule.guard for rule in self.rules)]

    def substitute(self, values: Mapping[Expr, Expr]) -> Self:
        return replace(
            self,
            low=tuple(substitute(end, values) for end in self.low),
            high=tuple(substitute(end, values) for end in self.high),
            rules=tuple(rule.substitute(values) for rule in self.rules),
            where=substitute(self.where, values),
        )

    @cached_property
    def ranges(self) -> list[tuple[int, int | None]]:
        if missing := parameters_in([*self.low, *self.high]):
            raise InputError(f"{missing[0]} has no value; use subs() or --set {missing[0]}=...")
        ends = zip(self.low, self.high, strict=True)
        return [(int(low), None if high == sympy.oo else int(high)) for low, high in ends]

    def window(self, width: int, *, top: bool = False) -> Self:
        """Keep the lowest values of each variable, or the highest of each finite one."""
        lows, highs = [], []
        for low, high in self.ranges:
            if top and high is not None:
                low = max(low, high - width + 1)
            lows.append(sympy.Integer(low))
            highs.append(
                sympy.Integer(low + width - 1 if high is None else min(high, low + width - 1))
            )
        return replace(self, low=tuple(lows), high=tuple(highs))

    def cut(self, widths: Sequence[int]) -> Self:
        """Keep so many values of each infinite variable."""
        ends = zip(self.low, self.high, widths, strict=True)
        return replace(self, high=tuple(a + n - 1 if b == sympy.oo else b for a, b, n in ends))

    def count(self, groups: Sequence[Group]) -> int | None:
        sizes = [high - low + 1 for low, high in self.ranges if high is not None]
        if len(sizes) < len(self.variables):
            return None
        total = math.prod(sizes)
        for group in groups:
            size = math.prod(sizes[column] for column in group[0])
            total = total // size ** len(group) * math.comb(size + len(group) - 1, len(group))
        return total

    def states(self, groups: Sequence[Group], limit: int) -> Integers:
        count = self.count(groups)
        if count is None or (count > limit and self.where == 1):
            raise too_many_states(count, limit)
        ranges = [(int(low), int(high)) for low, high in zip(self.low, self.high, strict=True)]
        return list_states(self.variables, ranges, self.where, groups, limit)

    def moves(self, states: Integers, table: RateTable) -> Iterator[Moves]:
        for source, columns, kind in self._changes(states, table):
            yield Moves(source, _targets(states, source, columns), kind)

    def box(self) -> Integers:
        """List every state of a finite box in little memory, in the order of `states`."""
        ends = [(int(low), int(high)) for low, high in zip(self.low, self.high, strict=True)]
        reach = max(max(-low, high, high - low + 1) for low, high in ends)
        kind = np.min_scalar_type(-reach - 1)
        grid = np.indices([high - low + 1 for low, high in ends], kind).reshape(len(ends), -1).T
        grid += np.array([low for low, _ in ends], kind)
        return grid

    def box_moves(self, states: Integers, table: RateTable) -> Iterator[Moves]:
        """Yield the moves within `box`, with positions for targets: arithmetic finds them."""
        sizes = [int(high - low) + 1 for low, high in zip(self.low, self.high, strict=True)]
        for source, columns, kind in self._changes(states, table):
            target = source.copy()
            for column, values in columns.items():
                step = values if isinstance(values, int) else values - states[source, column]
                target += step * math.prod(sizes[column + 1 :])
            yield Moves(source, target, kind)

    def _changes(
        self, states: Integers, table: RateTable
    ) -> Iterator[tuple[Indices, _Columns, Indices]]:
        grid = Grid(self.variables, states)
        for rule, changes in self._plans:
            source, columns = self._apply(rule.guard, changes, grid, states)
            if not len(source):
                continue
            rates, index = grid.tabulate(rule.rate, source)
            kind = table.number(rates)[index]
            if (least := kind.min()) == NEGATIVE_RATE:
                first = int(np.argmin(kind))
                raise InputError(
                    f"the rate {quote(rule.rate)} is negative at {self.name(states[source[first]])}"
                    f" ({quote(rates[index[first]])}); limit the transition with 'when'."
                )
            if least < 0:
                source, columns, kind = (
                    source[kind >= 0],
                    _keep(columns, kind >= 0),
                    kind[kind >= 0],
                )
            if len(source):
                yield source, columns, kind

    @cached_property
    def _plans(self) -> list[tuple[Rule, list[tuple[int, Expr, int | None]]]]:
        """Give each live rule its changes: a column, a new value, and its step if that is fixed."""
        columns = {variable: column for column, variable in enumerate(self.variables)}

        def step(variable: Expr, new: Expr) -> int | None:
            number, rest = new.as_coeff_Add()
            fixed = rest == variable and number.is_Integer and abs(number.p) <= _limits.COORDINATE
            return int(number) if fixed else None

        return [
            (
                rule,
                [(columns[variable], new, step(variable, new)) for variable, new in rule.changes],
            )
            for rule in self.rules
            if rule.rate != 0
        ]

    def _apply(
        self, guard: Expr, changes: list[tuple[int, Expr, int | None]], grid: Grid, states: Integers
    ) -> tuple[Indices, _Columns]:
        """Return the positions of the states where a rule applies, and what it changes there."""
        allowed = np.ones(len(states), bool) if guard is ONE else grid.whole(guard) != 0
        columns: _Columns = {}
        for column, _, step in changes:
            low, high = self.ranges[column]
            if step is not None:
                columns[column] = step
                if step < 0:
                    allowed &= states[:, column] >= low - step
                elif high is not None:
                    allowed &= states[:, column] <= high - step
        source = np.flatnonzero(allowed)
        for column, new, step in changes:
            low, high = self.ranges[column]
            if step is None:
                values = grid.whole(new, source)
                if high is None and (values > _limits.COORDINATE).any():
                    raise LimitError(f"{self.variables[column]} grows past the limit of 10^15.")
                inside = (values >= low) & (
                    values <= (_limits.COORDINATE if high is None else high)
                )
                source, columns = source[inside], _keep(columns, inside)
                columns[column] = values[inside].astype(np.int64)
        if self.where is not ONE:
            targets = _targets(states, source, columns)
            inside = Grid(self.variables, targets).whole(self.where) != 0
            source, columns = source[inside], _keep(columns, inside)
        return source, columns


def _keep(columns: _Columns, chosen: Mask) -> _Columns:
    return {k: new if isinstance(new, int) else new[chosen] for k, new in columns.items()}


def _targets(states: Integers, source: Indices, columns: _Columns) -> Integers:
    targets = states[source].astype(np.int64, copy=False)
    for column, new in columns.items():
        targets[:, column] = targets[:, column] + new if isinstance(new, int) else new
    return targets
