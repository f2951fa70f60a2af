"""Rational approximation by the AAA algorithm, on arrays of decimals at the current precision.

SciPy's version bounds the absolute error, in floats. A probability that spans thirty orders of
magnitude needs the error at each point weighted by its own size, and more digits.

With nodes z_j, values f_j and weights w_j,

    r(x) = sum_j w_j f_j / (x - z_j) / sum_j w_j / (x - z_j).

The weights minimise |L w|, where L_ij = (f(x_i) - f_j) / ((x_i - z_j) size_i) over the other points
x_i. The point with the largest weighted error becomes the next node.
"""

from collections.abc import Collection
from decimal import Decimal, getcontext
from typing import Any, NamedTuple

import numpy as np

Decimals = np.ndarray[Any, np.dtype[np.object_]]


class Barycentric(NamedTuple):
    """sum(w f / (x - z)) / sum(w / (x - z)), over the nodes z with values f and weights w."""

    nodes: Decimals
    values: Decimals
    weights: Decimals

    def __call__(self, points: Decimals) -> Decimals:
        """Evaluate at points other than the nodes."""
        shares = self.weights / (points[:, None] - self.nodes)
        return np.asarray((shares @ self.values) / (shares.sum(axis=1) + Decimal("1e-9999")))


def fit(
    points: Decimals,
    values: Decimals,
    sizes: Decimals,
    tolerance: Decimal,
    start: Collection[Decimal] = (),
) -> Barycentric:
    """Add nodes to `start` until each error is within tolerance times its size, if points last."""
    free = np.array([point not in start for point in points])
    free[len(points) // 2] &= not free.all()
    while True:
        nodes, heights = points[~free], values[~free]
        loewner = (values[free, None] - heights) / (points[free, None] - nodes) / sizes[free, None]
        current = Barycentric(nodes, heights, _least_vector(loewner))
        errors = np.abs(current(points[free]) - values[free]) / sizes[free]
        if errors.max() <= tolerance or 2 * len(nodes) + 1 > len(points):
            return current
        free[np.flatnonzero(free)[np.argmax(errors)]] = False


def _least_vector(matrix: Decimals) -> Decimals:
    """Return the least right singular vector, with columns scaled, by inverse iteration."""
    scales = np.array([length or Decimal(1) for length in np.abs(matrix).max(axis=0)])
    scaled, size = matrix / scales, len(scales)
    upper = np.zeros((size, size), object)
    for k in range(size):  # the Cholesky factor of the Gram matrix
        row = scaled[:, k] @ scaled[:, k:] - upper[:k, k] @ upper[:k, k:]
        row[0] = abs(row[0]) + Decimal(10) ** (8 - getcontext().prec)
        upper[k, k:] = row / row[0].sqrt()
    vector = np.array([Decimal(k + 1).sqrt() for k in range(size)])
    for _ in range(3):
        for k in range(size):
            vector[k] = (vector[k] - upper[:k, k] @ vector[:k]) / upper[k, k]
        for k in reversed(range(size)):
            vector[k] = (vector[k] - upper[k, k + 1 :] @ vector[k + 1 :]) / upper[k, k]
        vector /= np.abs(vector).max()
    return np.asarray(vector / scales)
