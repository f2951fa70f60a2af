"""Exact solvers for the balance equations within one block of communicating states."""

from collections.abc import Callable, Iterable

import flint

from symq._algebra.field import Element, Field

_SMALL = 24  # above this, FLINT's modular solver beats elimination in Python
Row = dict[int, Element]
_Products = list[tuple[Element, Element]]
# Each entry of the right side comes as a sum of products.
BlockSolver = Callable[[Iterable[_Products]], list[Element]]


def block_solver(field: Field, rows: list[Row]) -> BlockSolver:
    """Prepare to solve a non-singular M-matrix, given as sparse rows, for many right sides."""
    size = len(rows)
    if size == 1:
        return lambda rhs: [field.dot(products, over=rows[0][0]) for products in rhs]
    if field.symbolic or size <= _SMALL:
        return _Factors(field, rows).solve
    matrix = flint.fmpq_mat(size, size)
    for j, row in enumerate(rows):
        for i, entry in row.items():
            matrix[j, i] = entry
    return lambda rhs: list(matrix.solve(flint.fmpq_mat(size, 1, [*map(field.dot, rhs)])).entries())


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

    def solve(self, rhs: Iterable[_Products]) -> list[Element]:
        field = self._field
        x: list[Element] = []
        for products, lower, pivot in zip(rhs, self._lower, self._pivots, strict=True):
            x.append(field.dot([*products, *((c, x[i]) for i, c in lower.items())], over=pivot))
        for j in reversed(range(len(x))):
            x[j] = field.dot([(field.one, x[j]), *((c, x[i]) for i, c in self._upper[j].items())])
        return x
