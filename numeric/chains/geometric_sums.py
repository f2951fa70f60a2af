"""Sums of (b R)^n v(n) over n, for a non-negative matrix R and a vector v of polynomials.

A vector of polynomials is a matrix of balls, whose column k holds the coefficients of n^k.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric.chains.matrix_geometric import (
    Balls,
    PrecisionError,
    arb_mat,
    identity,
    part,
    reachable,
    solved,
    support,
)
from numeric.common.types import Floats, Indices, Mask


class GeometricSums:
    """Keeps the squares and inverses that sums share. FLINT's precision must stay the same."""

    def __init__(self, ratio: Balls) -> None:
        self._squares, self._reach = [ratio], reachable(support(ratio))
        self._inverses: dict[tuple[bytes, object, object], Balls] = {}

    def shifted(self, vector: Balls, count: int) -> Balls:
        """Return R^count vector."""
        for k in range(count.bit_length()):
            if count >> k & 1:
                vector = self._square(k) * vector
        return vector

    def finite(self, terms: Balls, base: Any, count: int) -> Balls:
        """Sum over n < count.

        Pairing terms halves their number: with A = b R, the sum of A^n v(n) over n < 2m is that of
        (A^2)^n (v(2n) + A v(2n + 1)) over n < m. An odd count first gives up its term 0.
        """
        width = terms.ncols()
        onwards, doubled = _substitution(width, 1, 1), _substitution(width, 0, 2)
        at_zero, total = arb_mat([[int(not k)] for k in range(width)]), arb_mat(terms.nrows(), 1)
        for k in range(count.bit_length()):
            step = self._square(k) * base
            if count >> k & 1:
                total, terms = total + terms * at_zero, step * terms * onwards
            terms, base = (terms + step * terms * onwards) * doubled, base * base
        return total

    def infinite(self, terms: Balls, base: Any, starts: Mask) -> Balls:
        """Sum over all n, in the rows `starts` and those that they lead to. Others are left 0.

        With v(n) = sum_j w_j C(n, j), the sum is sum_j A^j (I - A)^(-j-1) w_j. Raise
        `PrecisionError` unless it converges absolutely.
        """
        leading = self._reach[:, support(terms).any(axis=1)].any(axis=1)
        own = np.flatnonzero(leading & self._reach[starts].any(axis=0))
        found = arb_mat(terms.nrows(), 1)
        if not len(own):
            return found
        step, inverse = part(self._squares[0], own, own) * base, self._inverse(own, base)
        weights, total = terms * _surjections(terms.ncols()), arb_mat(len(own), 1)
        for j in reversed(range(terms.ncols())):
            total = inverse * (part(weights, own, np.array([j])) + step * total)
        for k, row in enumerate(own.tolist()):
            found[row, 0] = total[k, 0]
        return found

    def _inverse(self, own: Indices, base: Any) -> Balls:
        """A non-negative A has a spectral radius below 1 just if (I - A)^-1 1 is positive."""
        key = own.tobytes(), base.mid().man_exp(), base.rad().man_exp()
        if key not in self._inverses:
            one, ratio = identity(len(own)), part(self._squares[0], own, own)
            inverse = solved(one - ratio * abs(base), one)
            if not all(x > 0 for x in (inverse * arb_mat([[1]] * len(own))).entries()):
                raise PrecisionError
            self._inverses[key] = inverse if base > 0 else solved(one - ratio * base, one)
        return self._inverses[key]

    def _square(self, k: int) -> Balls:
        while len(self._squares) <= k:
            self._squares.append(self._squares[-1] * self._squares[-1])
        return self._squares[k]


@lru_cache(maxsize=8)
def _substitution(width: int, shift: int, scale: int) -> Balls:
    """Return the matrix that takes the coefficients of v(n) to those of v(shift + scale n)."""
    rows = [
        [math.comb(k, j) * shift ** max(k - j, 0) * scale**j for j in range(width)]
        for k in range(width)
    ]
    return arb_mat(rows)


@lru_cache(maxsize=8)
def _surjections(width: int) -> Balls:
    """Return the s(k, j) of n^k = sum_j s(k, j) C(n, j)."""
    rows = [[1] + [0] * (width - 1)]
    for _ in range(1, width):
        rows.append([j * (rows[-1][j] + rows[-1][j - 1]) for j in range(width)])
    return arb_mat(rows)


def decays_below(
    ratio: float, outflow: Floats, source: Indices, target: Indices, step: Indices, rate: Floats
) -> bool:
    """Say, in floats, whether the tail of a stable level falls faster than ratio^n.

    It does just if diag(outflow) - sum_d A_d ratio^-d is a non-singular M-matrix, where A_d holds
    the rates of the steps d.
    """
    size = len(outflow)
    with np.errstate(all="ignore"):
        weights = rate / outflow[source] * ratio ** -step.astype(float)
    if not np.isfinite(weights).all():
        return False
    moves = sparse.csc_array((weights, (source, target)), shape=(size, size))
    try:
        factors = linalg.splu(sparse.csc_array(sparse.identity(size) - moves))
    except RuntimeError:
        return False
    return bool((factors.solve(np.ones(size)) > 0).all())
