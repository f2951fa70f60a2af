"""The chances that a multivariate normal law gives to the cells of a grid.

Write X = L Z, with L the Cholesky factor of the correlation and Z independent standard normal.
Given the other variables, the last one X_d lies between a and b with the chance

    Phi((b - m) / L_dd) - Phi((a - m) / L_dd),    m = sum_(i < d) L_di Z_i.

A cell's chance is the integral of that, times the density of the others, over their intervals.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy import special

from numeric.common.types import Floats, NotConvergedError

_TOLERANCE = 1e-10
_FLOOR = 1e-6  # share of its rarest slice, below which a cell need only be absolutely accurate
_MAX_POINTS = 60_000_000
_MAX_NODES = 20_000
_CHUNK = 1 << 18


def normal_cells(correlation: Floats, cuts: Sequence[Floats]) -> Floats:
    """Integrate the last variable exactly and the others by Gauss-Legendre rules, ever finer."""
    try:
        factor = np.asarray(np.linalg.cholesky(correlation), float)
    except np.linalg.LinAlgError:
        raise NotConvergedError("the correlation is singular") from None
    widths = 1 / np.sqrt(np.diag(np.linalg.inv(correlation)))  # of each, given all others
    reach = math.hypot(max(np.abs(c[np.isfinite(c)]).max(initial=0) for c in cuts), 10)
    slices = reduce(np.minimum.outer, [_between(c[:-1], c[1:]) for c in cuts])
    last, density = None, 1.2
    while True:
        rules = [
            _rule(np.clip(c, -reach, reach), density / width)
            for c, width in zip(cuts[:-1], widths, strict=False)
        ]
        cells = _integrate(factor, rules, cuts[-1])
        allowed = _TOLERANCE * np.maximum(cells, _FLOOR * slices)
        if last is not None and (np.abs(cells - last) <= allowed).all():
            return cells
        last, density = cells, density * 1.4


def _rule(cuts: Floats, density: float) -> tuple[Floats, Floats]:
    """Return nodes, and for each interval a column of their weights."""
    if not density * (cuts[-1] - cuts[0]) < _MAX_NODES:
        raise NotConvergedError("the density is too narrow")
    nodes, weights = [], []
    for k, (low, high) in enumerate(pairwise(cuts)):
        count = math.ceil(density * (high - low) + 6 * math.log1p(density))
        x, w = special.roots_legendre(count)
        nodes.append(low + (x + 1) * (high - low) / 2)
        weights.append(np.outer(w * (high - low) / 2, np.arange(len(cuts) - 1) == k))
    return np.concatenate(nodes), np.concatenate(weights)


def _integrate(factor: Floats, rules: Sequence[tuple[Floats, Floats]], cuts: Floats) -> Floats:
    sizes = [len(nodes) for nodes, _ in rules]
    if math.prod(sizes) > _MAX_POINTS:
        raise NotConvergedError("the grid is too fine")
    step, parts = max(_CHUNK // math.prod(sizes[1:]), 1), []
    for start in range(0, sizes[0], step):
        axes = np.ix_(rules[0][0][start : start + step], *(nodes for nodes, _ in rules[1:]))
        independent: list[Floats] = []
        for k, axis in enumerate(axes):
            centre = sum(factor[k, i] * z for i, z in enumerate(independent))
            independent.append((axis - centre) / factor[k, k])
        density = np.exp(-np.asarray(sum(z * z for z in independent)) / 2)
        centre = np.asarray(sum(factor[-1, i] * z for i, z in enumerate(independent)))
        ends = (cuts - centre[..., None]) / factor[-1, -1]
        part = density[..., None] * _between(ends[..., :-1], ends[..., 1:])
        for k, (_, weights) in enumerate(rules[1:], 1):
            part = np.moveaxis(np.tensordot(part, weights, (k, 0)), -1, k)
        parts.append(part)
    scale = np.prod(np.diag(factor)[:-1]) * (2 * math.pi) ** (len(rules) / 2)
    return np.asarray(np.tensordot(rules[0][1], np.concatenate(parts), (0, 0)) / scale)


def _between(low: Floats, high: Floats) -> Floats:
    """Return the standard normal chance of an interval, from its nearer tail."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.asarray(side * (special.ndtr(side * high) - special.ndtr(side * low)))
