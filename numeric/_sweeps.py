"""Compiled Gauss-Seidel sweeps over the rows of a sparse triangular matrix T."""

import numpy as np

from numeric._compile import compiled
from numeric._types import Floats, Indices


@compiled
def sweep(starts: Indices, columns: Indices, values: Floats, rhs: Floats, forward: bool) -> Floats:
    """Solve x = rhs + T x, for T strictly lower (forward) or strictly upper triangular."""
    size = len(rhs)
    x = np.empty(size)
    for step in range(size):
        row = step if forward else size - 1 - step
        total = rhs[row]
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * x[columns[k]]
        x[row] = total
    return x
