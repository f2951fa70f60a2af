"""Formulas of the state, evaluated on many states at once.

The integer parts of a formula are worked out with arrays. What remains is filled in exactly, once
for each distinct combination of those parts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from numeric.common.rows import unique_rows
from numeric.common.types import Indices, Integers
from symq._algebra.nodes import NIL, Expr, Positive, Variable, Zero, build, is_condition
from symq._errors import InputError, quote

_COMBINE: dict[Any, Any] = {
    sympy.Add: np.add,
    sympy.Mul: np.multiply,
    sympy.Min: np.minimum,
    sympy.Max: np.maximum,
}


class Gate(sympy.Dummy):  # type: ignore[misc]
    """Stands for a condition. Where it fails, the other factors need not be defined."""


@lru_cache(maxsize=1 << 14)
def is_integral(expr: Expr) -> bool:
    """Say whether a formula needs only integer arithmetic on the state."""
    if expr.is_Integer or isinstance(expr, Variable):
        return True
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0) and is_integral(expr.base)
    known = expr.func in _COMBINE or isinstance(expr, Positive | Zero)
    return known and all(map(is_integral, expr.args))


def name_state(variables: Sequence[Expr], row: Integers) -> str:
    return quote(sympy.Symbol(", ".join(f"{v} = {x}" for v, x in zip(variables, row, strict=True))))


class Grid:
    """A set of states, one to a row."""

    def __init__(self, variables: Sequence[Expr], states: Integers) -> None:
        self._variables, self._states = variables, states
        sizes = np.maximum(states.max(axis=0, initial=0), -states.min(axis=0, initial=0)).tolist()
        self._known: dict[Expr, tuple[Any, int]] = {
            variable: (states[:, k], sizes[k]) for k, variable in enumerate(variables)
        }

    def whole(self, expr: Expr, rows: Indices | None = None) -> Integers:
        """Evaluate a formula whose values must be whole numbers."""
        if is_integral(expr):
            values: Integers = self._integers(expr)[0]
            if len(values) != len(self._states):
                values = np.broadcast_to(values, len(self._states))
            return values if rows is None else values[rows]
        table, index = self.tabulate(expr, rows)
        for k, entry in enumerate(table):
            if not entry.is_Integer:
                raise InputError(
                    f"{quote(expr)} is {quote(entry)} at {self._name(rows, index, k)}; "
                    "states are whole numbers."
                )
        numbers = [int(entry) for entry in table]
        small = max(map(abs, numbers), default=0) < 2**62
        return np.array(numbers, np.int64 if small else object)[index]

    def tabulate(self, expr: Expr, rows: Indices | None = None) -> tuple[list[Expr], Indices]:
        """Return the values of a formula, and for each state the position of its own."""
        count = len(self._states if rows is None else rows)
        template, keys = _separate(expr)
        if not keys or not count:
            return [expr] if count else [], np.zeros(count, np.intp)
        distinct, index = unique_rows(
            np.column_stack([_wide(self.whole(key, rows)) for key in keys])
        )
        # A sum of rational multiples needs no SymPy arithmetic, which a tall cut would wait for.
        parts = template.as_coefficients_dict()
        if set(parts) <= {1, *keys.values()} and all(c.is_Rational for c in parts.values()):
            unit = math.lcm(*(c.q for c in parts.values()))
            first, *steps = (int(parts.get(x, 0) * unit) for x in (sympy.S.One, *keys.values()))
            sums = distinct.astype(object) @ np.array(steps, object) + first
            return [sympy.Rational(n, unit) for n in sums.tolist()], index
        table = []
        for k, numbers in enumerate(distinct.tolist()):
            try:
                table.append(_fill(template, tuple(zip(keys.values(), numbers, strict=True))))
            except InputError as error:
                place = self._name(rows, index, k)
                raise InputError(f"{quote(expr)} is undefined at {place}: {error}") from None
        return table, index

    def _name(self, rows: Indices | None, index: Indices, entry: int) -> str:
        first = int(np.argmax(index == entry))
        return name_state(self._variables, self._states[first if rows is None else rows[first]])

    def _integers(self, expr: Expr) -> tuple[Any, int]:
        """Return the values, and a bound on their size that decides when 64 bits are too few."""
        if expr in self._known:
            return self._known[expr]
        if expr.is_Integer:
            return np.array([int(expr)], np.int64 if abs(expr) < 2**62 else object), abs(int(expr))
        arguments = expr.args[:1] if expr.is_Pow else expr.args
        parts, sizes = zip(*map(self._integers, arguments), strict=True)
        if isinstance(expr, Positive | Zero):
            truth = parts[0] > 0 if isinstance(expr, Positive) else parts[0] == 0
            self._known[expr] = truth.astype(np.int8), 1
            return self._known[expr]
        if expr.is_Pow:
            size = sizes[0] ** int(expr.exp)
        else:
            size = math.prod(max(s, 1) for s in sizes) if expr.is_Mul else sum(sizes)
        kind = np.int64 if size < 2**62 else object
        typed = (part.astype(kind, copy=False) for part in parts)
        if expr.is_Pow:
            return next(typed) ** int(expr.exp), size
        values = reduce(_COMBINE[expr.func], typed)
        if size <= 1:  # a condition, which rules often share
            self._known[expr] = values.astype(np.int8), size
        return values, size


def _wide(values: Integers) -> Integers:
    return values if values.dtype == object else values.astype(np.int64, copy=False)


@lru_cache(maxsize=1 << 12)
def _separate(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """Return the formula with a stand-in for each integer part, and those parts."""
    keys: dict[Expr, Expr] = {}

    def key(part: Expr) -> Expr:
        return keys.setdefault(part, Gate() if is_condition(part) else sympy.Dummy())

    def visit(part: Expr) -> Expr:
        if not part.has(Variable):
            return part
        if is_integral(part):
            return key(part)
        if part.is_Mul:
            gates = [f for f in part.args if f.has(Variable) and is_integral(f) and is_condition(f)]
            rest = [visit(factor) for factor in part.args if factor not in gates]
            return sympy.Mul(*rest, key(sympy.Mul(*gates)) if gates else 1)
        if not part.is_Add:
            return part.func(*map(visit, part.args))
        alike, others = defaultdict(list), []
        for term in part.args:
            constant, varying = term.as_independent(Variable, as_Add=False)
            number, symbolic = constant.as_coeff_Mul()
            if varying != 1 and is_integral(varying):
                alike[symbolic].append(number * varying)
            else:
                others.append(visit(term))
        for symbolic, terms in alike.items():
            content, primitive = sympy.Add(*terms).primitive()
            others.append(content * symbolic * key(primitive))
        return sympy.Add(*others)

    return visit(expr), keys


@lru_cache(maxsize=1 << 12)
def _fill(template: Expr, numbers: tuple[tuple[Expr, int], ...]) -> Expr:
    values = dict(numbers)

    def visit(part: Expr) -> Expr:
        if not part.args:
            return sympy.Integer(values[part]) if part in values else part
        if part.is_Mul and any(isinstance(f, Gate) and not values[f] for f in part.args):
            return NIL
        return build(part.func, [visit(argument) for argument in part.args])

    return visit(template)
