"""Enclosures of the matrices G and R of repeating levels, in ball arithmetic.

The blocks are those of `numeric.common.qbd`, but a phase may also leave the repeating levels
altogether. The caller sets FLINT's precision, and raises it on a `PrecisionError`.

Logarithmic reduction (Latouche and Ramaswami 1993) watches the level at multiples of 2^k. With H_k
and L_k the chances that its next such step is up and down, and T_k = H_0 ... H_k,

    G = L_0 + T_0 L_1 + ... + T_(k-1) L_k + T_k G^(2^(k+1)).

No entry of a power of G passes 1, so the row sums of T_k bound what is left out.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import flint
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from numeric.common.structure import closed_classes
from numeric.common.types import Indices, Mask

Balls: TypeAlias = Any  # a matrix of them
arb: Any = flint.arb
arb_mat: Any = flint.arb_mat
_SURELY_LEVEL = 2000  # bits, at which a drift that cannot be told from zero is taken for zero


class PrecisionError(ArithmeticError):
    """The balls have grown too wide."""


class DriftError(ArithmeticError):
    """In a closed class of the phases, the level does not drift down."""

    def __init__(self, rising: float, falling: float) -> None:
        super().__init__(f"the level rises at mean rate {rising:g} and falls at {falling:g}")


class BallBlocks(NamedTuple):
    up: Balls
    local: Balls
    down: Balls
    leaving: Mask

    @classmethod
    def of(cls, size: int, moves: Iterable[tuple[int, int, int | None, Any]]) -> "BallBlocks":
        """Take moves (phase, new phase, step, positive rate). A step of None leaves the levels."""
        blocks = {step: arb_mat(size, size) for step in (1, 0, -1)}
        leaving = np.zeros(size, bool)
        for i, j, step, rate in moves:
            if step is None:
                leaving[i] = True
            elif step or i != j:
                blocks[step][i, j] += rate
            else:
                continue
            blocks[0][i, i] -= rate
        return cls(blocks[1], blocks[0], blocks[-1], leaving)


def require_falling(blocks: BallBlocks) -> None:
    """Require p up 1 < p down 1 for the law p of each class of phases that is never left."""
    up, local, down, leaving = blocks
    size = len(leaving)
    links = np.column_stack([support(up) | support(local) | support(down), leaving])
    source, target = np.nonzero(links)
    labels, closed = closed_classes(size + 1, source, target)
    for first in closed[closed < size]:
        own = np.flatnonzero(labels == labels[first])
        system, unit = part(up + local + down, own, own).transpose(), arb_mat(len(own), 1)
        unit[0, 0] = 1
        for k in range(len(own)):
            system[0, k] = 1
        shares = solved(system, unit).transpose()
        rising, falling = (sum((shares * part(x, own, own)).entries()) for x in (up, down))
        if rising >= falling or (not rising < falling and _precision() >= _SURELY_LEVEL):
            raise DriftError(float(rising), float(falling))
        if not rising < falling:
            raise PrecisionError


def passage_and_ratio(blocks: BallBlocks, bits: int) -> tuple[Balls, Balls]:
    """Return G and R = up (-local - up G)^-1, each entry exactly 0 or right to `bits`.

    The level must fall, as `require_falling` tests.
    """
    up, local, down, _ = blocks
    falls, visits = _supports(support(up), support(local), support(down))
    one = identity(up.nrows())
    staying = solved(-local, one)
    rising, falling = staying * up, staying * down
    passage, climbing, ones = falling, rising, arb_mat([[1]] * up.nrows())
    spare = (_precision() - bits) // 4  # for what the inverse in R loses
    for _ in range(_precision()):
        left = max(x.abs_upper() for x in (climbing * ones).entries())
        sizes = (x.mid() for x, used in zip(passage.entries(), falls.flat, strict=True) if used)
        if left * 2 ** (bits + spare) < min(sizes, default=1) or left.is_zero():
            break
        staying = solved(one - rising * falling - falling * rising, one)
        rising, falling = staying * (rising * rising), staying * (falling * falling)
        passage, climbing = passage + climbing * falling, climbing * rising
    else:
        raise PrecisionError
    passage = _sharp(passage + ones * ones.transpose() * arb(0, left), falls, bits)
    return passage, _sharp(up * solved(-local - up * passage, one), visits, bits)


def _supports(up: Mask, local: Mask, down: Mask) -> tuple[Mask, Mask]:
    """Return where G and R are positive, by iterating G = (-local - up G)^-1 down from 0."""
    falls = np.zeros_like(up)
    while True:
        within = reachable(local | follow(up, falls))
        if ((wider := follow(within, down)) == falls).all():
            return falls, follow(up, within)
        falls = wider


def _sharp(matrix: Balls, positive: Mask, bits: int) -> Balls:
    entries = [x if used else 0 for x, used in zip(matrix.entries(), positive.flat, strict=True)]
    if any(x.rel_accuracy_bits() < bits for x in entries if not isinstance(x, int)):
        raise PrecisionError
    return arb_mat(*positive.shape, entries)


def _precision() -> int:
    return int(flint.ctx.prec)


def solved(matrix: Balls, right: Balls) -> Balls:
    try:
        return matrix.solve(right)
    except ZeroDivisionError:
        raise PrecisionError from None


def identity(size: int) -> Balls:
    return arb_mat(size, size, np.eye(size, dtype=int).ravel().tolist())


def part(matrix: Balls, rows: Indices, columns: Indices) -> Balls:
    entries = [matrix[i, j] for i in rows.tolist() for j in columns.tolist()]
    return arb_mat(len(rows), len(columns), entries)


def support(matrix: Balls) -> Mask:
    """Return where a matrix is not exactly zero."""
    return np.array([not x.is_zero() for x in matrix.entries()], bool).reshape(matrix.nrows(), -1)


def follow(first: Mask, second: Mask) -> Mask:
    """Return the pairs that a link of each kind, in turn, connects."""
    return np.asarray(first.astype(np.float32) @ second.astype(np.float32) > 0)


def reachable(links: Mask) -> Mask:
    """Return the pairs that any number of links connects, none included."""
    return np.asarray(np.isfinite(csgraph.shortest_path(sparse.csr_array(links), unweighted=True)))
