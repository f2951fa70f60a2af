"""Homogeneous linear equations, solved exactly."""

from collections.abc import Sequence

import flint

from symq._algebra.field import Element, Field


def null_vector(
    field: Field, rows: Sequence[Sequence[Element]], width: int
) -> list[Element] | None:
    """Return the solution whose last non-zero entry comes earliest, or None if only zero solves."""
    if not field.symbolic and rows:
        matrix, rank = flint.fmpq_mat([list(row) for row in rows]).rref()
        free = next((k for k in range(rank) if not matrix[k, k]), rank)
        found = [*(-matrix[k, free] for k in range(free * (free < width))), field.one]
        return None if free == width else found + [field.zero] * (width - free - 1)
    waiting = [list(row) for row in rows]
    done: list[list[Element]] = []
    for column in range(width):
        pivot = next((row for row in waiting if not field.vanishes(row[column])), None)
        if pivot is None:
            return _back_substitute(field, done, width)
        waiting = [row for row in waiting if row is not pivot]
        done.append([entry / pivot[column] for entry in pivot])
        for row in waiting:
            if factor := row[column]:
                row[column:] = [
                    a - factor * b for a, b in zip(row[column:], done[-1][column:], strict=True)
                ]
    return None


def _back_substitute(field: Field, rows: list[list[Element]], width: int) -> list[Element]:
    solution = [field.zero] * width
    solution[len(rows)] = field.one
    for k in reversed(range(len(rows))):
        solution[k] = -field.dot(zip(rows[k][k + 1 :], solution[k + 1 :], strict=True))
    return solution
