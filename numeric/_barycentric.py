"""Rational approximation by the AAA algorithm.

SciPy's version bounds the absolute error. A probability that spans many orders of magnitude needs
the error at each point weighted by its own size.
"""

from typing import NamedTuple

import numpy as np

from numeric._types import Floats


class Barycentric(NamedTuple):
    """sum(w f / (x - z)) / sum(w / (x - z)), over the nodes z with values f and weights w."""

    nodes: Floats
    values: Floats
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        gaps = points[:, None] - self.nodes
        with np.errstate(all="ignore"):
            shares = self.weights / np.where(gaps == 0, 1e-200, gaps)
            return np.asarray((shares * self.values).sum(axis=1) / shares.sum(axis=1))


def fit(points: Floats, values: Floats, sizes: Floats, tolerance: float) -> Barycentric:
    """Add nodes until each error is within tolerance times its size, or the points run out."""
    free = np.ones(len(points), bool)
    errors = np.abs(values - np.median(values)) / sizes
    best, least = Barycentric(points[:1], values[:1], np.ones(1)), np.inf
    for _ in range((len(points) + 1) // 2):
        free[np.argmax(np.where(free, errors, -1))] = False
        nodes, heights = points[~free], values[~free]
        loewner = (values[free, None] - heights) / (points[free, None] - nodes) / sizes[free, None]
        scales = np.maximum(np.linalg.norm(loewner, axis=0), 1e-300)
        weights = np.linalg.svd(loewner / scales)[2][-1] * (scales.min() / scales)
        current = Barycentric(nodes, heights, weights)
        errors = np.nan_to_num(np.abs(current(points) - values) / sizes, nan=np.inf)
        if errors.max() < least:
            best, least = current, errors.max()
        if least <= tolerance:
            break
    return best
