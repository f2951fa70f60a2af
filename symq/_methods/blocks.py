"""Exact solvers for the balance equations within one block of communicating states."""

from collections.abc import Callable

import flint

from symq._algebra.field import Element, Field

_SMALL = 24  # above this, FLINT's modular solver beats elimination in Python
Row = dict[int, Element]
BlockSolver = Callable[[list[Element]], list[Element]]


def block_solver(field: Field, rows: list[Row]) -> BlockSolver:
    """Prepare to solve a non-singular M-matrix, given as sparse rows, for many right sides."""
    size = len(rows)
    if field.symbolic or size <= _SMALL:
        return _Factors(field, rows).solve
    matrix = flint.fmpq_mat(size, size)
    for j, row in enumerate(rows):
        for i, entry in row.items():
            matrix[j, i] = entry
    return lambda rhs: list(matrix.solve(flint.fmpq_mat(size, 1, rhs)).entries())


class _Factors:
    """LU factors. An M-matrix needs no pivoting."""

    def __init__(self, field: Field, rows: list[Row]) -> None:
        self._field = field
        self._lower: list[Row] = []
        self._upper: list[Row] = []  # negated, and divided by the pivot
        self._pivots: list[Element] = []
        for j, given in enumerate(rows):
            row, lower = dict(given), {}
            while (i := min(row)) < j:
                factor = row.pop(i)
                lower[i] = -factor
                for k, entry in self._upper[i].items():
                    row[k] = row.get(k, field.zero) + factor * entry
            pivot = row.pop(j)
            self._lower.append(lower)
            self._pivots.append(pivot)
            self._upper.append({k: -entry / pivot for k, entry in row.items()})

    def solve(self, rhs: list[Element]) -> list[Element]:
        x = list(rhs)
        for j, (lower, pivot) in enumerate(zip(self._lower, self._pivots, strict=True)):
            x[j] = self._add(x[j], lower, x) / pivot
        for j in reversed(range(len(x))):
            x[j] = self._add(x[j], self._upper[j], x)
        return x

    def _add(self, start: Element, row: Row, x: list[Element]) -> Element:
        return self._field.dot([(self._field.one, start), *((c, x[i]) for i, c in row.items())])
