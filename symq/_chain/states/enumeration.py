"""Listing the states in a box, a column at a time, dropping hopeless beginnings early."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from numeric.common.types import Integers, Mask
from symq._algebra.nodes import Expr, Positive, Zero
from symq._chain.states.grid import Grid, is_integral
from symq._chain.states.space import Group, too_many_states

_CHUNK = 1 << 18
_MAX_WASTE = 50  # candidates tried for each state that the limit allows
_Range = tuple[Any, Any]


def list_states(
    variables: Sequence[Expr],
    ranges: Sequence[tuple[int, int]],
    where: Expr,
    groups: Sequence[Group],
    limit: int,
) -> Integers:
    """List the rows that meet the condition, and whose like blocks are in rising order."""
    rows = np.zeros((1, 0), np.int64)
    for column, (low, high) in enumerate(ranges):
        width = high - low + 1
        candidates = len(rows) * width
        if candidates > max(_MAX_WASTE * limit, _CHUNK):
            raise too_many_states(None, limit)
        pairs = [(a, b) for group in groups for a, b in pairwise(group) if max(a + b) == column]
        kept, count = [np.zeros((0, column + 1), np.int64)], 0
        for start in range(0, candidates, _CHUNK):
            parent, offset = np.divmod(np.arange(start, min(start + _CHUNK, candidates)), width)
            chunk = np.column_stack([rows[parent], low + offset])
            for first, second in pairs:
                chunk = chunk[_in_order(chunk, first, second)]
            if where != 1:
                chunk = chunk[_may_hold(where, variables, ranges, chunk)]
            kept.append(chunk)
            count += len(chunk)
            if count > limit:
                raise too_many_states(None, limit)
        rows = np.concatenate(kept)
    return rows


def join_states(pieces: Sequence[Integers], groups: Sequence[Group]) -> Integers:
    """List the ways to put a row of each piece side by side, with like blocks in rising order.

    The columns of a block must rise, so that a beginning out of order is hopeless.
    """
    kind = np.min_scalar_type(-max(int(piece.max()) for piece in pieces) - 2)
    rows: Integers = np.zeros((1, 0), kind)
    for piece in pieces:
        width, candidates = rows.shape[1] + piece.shape[1], len(rows) * len(piece)
        known = [
            (a[: sum(column < width for column in b)], [column for column in b if column < width])
            for group in groups
            for a, b in pairwise(group)
        ]
        kept = []
        for start in range(0, candidates, _CHUNK):
            parent, own = np.divmod(np.arange(start, min(start + _CHUNK, candidates)), len(piece))
            chunk = np.column_stack([rows[parent], piece[own].astype(kind)])
            for first, second in known:
                chunk = chunk[_in_order(chunk, first, second)]
            kept.append(chunk)
        rows = np.concatenate(kept)
    return rows


def compositions(total: int, columns: int) -> Integers:
    """List the rows of counts that add up to `total` or less, in lexicographic order."""
    kind = np.min_scalar_type(-total - 2)
    rows, left = np.zeros((1, 0), kind), np.array([total])
    for _ in range(columns):
        parent = np.repeat(np.arange(len(rows)), left + 1)
        counts = np.arange(len(parent)) - (np.cumsum(left + 1) - left - 1)[parent]
        rows, left = np.column_stack([rows[parent], counts.astype(kind)]), left[parent] - counts
    return rows


def _in_order(rows: Integers, first: Sequence[int], second: Sequence[int]) -> Mask:
    ordered = np.ones(len(rows), bool)
    for a, b in zip(reversed(first), reversed(second), strict=True):
        ordered = (rows[:, a] < rows[:, b]) | ((rows[:, a] == rows[:, b]) & ordered)
    return ordered


def _may_hold(
    where: Expr, variables: Sequence[Expr], ranges: Sequence[tuple[int, int]], rows: Integers
) -> Mask:
    if rows.shape[1] == len(variables):
        return np.asarray(Grid(variables, rows).whole(where) != 0)
    bounds: dict[Expr, _Range] = {
        variable: (np.float64(low), np.float64(high))
        for variable, (low, high) in zip(variables, ranges, strict=True)
    }
    for variable, values in zip(variables, rows.T.astype(float), strict=False):
        bounds[variable] = (values, values)
    try:
        return np.broadcast_to(_enclose(where, bounds)[1] > 0, len(rows))
    except OverflowError:
        return np.ones(len(rows), bool)


def _enclose(expr: Expr, bounds: Mapping[Expr, _Range]) -> _Range:
    """Bound a formula by interval arithmetic, in floats that hold their integers exactly."""
    if expr in bounds:
        return bounds[expr]
    if isinstance(expr, Positive | Zero):
        argument = expr.args[0].as_content_primitive()[1]
        if not is_integral(argument):
            return 0.0, 1.0
        low, high = _enclose(argument, bounds)
        if isinstance(expr, Positive):
            return 1.0 * (low > 0), 1.0 * (high > 0)
        return 1.0 * ((low == 0) & (high == 0)), 1.0 * ((low <= 0) & (high >= 0))
    if expr.is_Integer:
        return _exact((float(int(expr)), float(int(expr))))
    if expr.is_Pow:
        return reduce(_product, [_enclose(expr.base, bounds)] * int(expr.exp))
    parts = [_enclose(argument, bounds) for argument in expr.args]
    if expr.is_Mul:
        return reduce(_product, parts)
    join = np.add if expr.is_Add else np.minimum if isinstance(expr, sympy.Min) else np.maximum
    return reduce(lambda a, b: _exact((join(a[0], b[0]), join(a[1], b[1]))), parts)


def _product(left: _Range, right: _Range) -> _Range:
    corners = [a * b for a in left for b in right]
    return _exact((reduce(np.minimum, corners), reduce(np.maximum, corners)))


def _exact(bounds: _Range) -> _Range:
    if max(-np.min(bounds[0], initial=0), np.max(bounds[1], initial=0)) >= 2.0**53:
        raise OverflowError
    return bounds
