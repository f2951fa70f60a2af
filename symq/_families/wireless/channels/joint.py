"""The independent parts of a channel as one chain, in which the last part changes fastest.

Its generator is the Kronecker sum of theirs, and its stationary law the Kronecker product.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product

import numpy as np
import sympy
from scipy.linalg import block_diag

from numeric.chains.stationary import Stationary
from numeric.common.structure import Pattern
from numeric.common.types import Floats
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import to_float, value
from symq._errors import LimitError
from symq._families.wireless.channels.parts import MAX_STATES, ChannelPart
from symq._input.parameters import require_values


def size(parts: Sequence[ChannelPart]) -> int:
    return math.prod(len(part.rows) for part in parts)


def generator(parts: Sequence[ChannelPart], shown: Callable[[Expr], Expr]) -> sympy.ImmutableMatrix:
    """Return the Kronecker sum (Evdokimova et al. 2018, eq. 19)."""
    count = stride = _listed_size(parts)
    cells: dict[tuple[int, int], Expr] = {}
    for part in parts:
        block, stride = stride, stride // len(part.rows)
        others = [a + b for a in range(0, count, block) for b in range(stride)]
        for (i, j, rate), rest in product(part.moves, others):
            here = rest + i * stride
            cells[here, rest + j * stride] = rate
            cells[here, here] = cells.get((here, here), 0) - rate
    cells = {cell: shown(rate) for cell, rate in cells.items()}
    return sympy.ImmutableMatrix(sympy.SparseMatrix(count, count, cells))


def gains(parts: Sequence[ChannelPart], shown: Callable[[Expr], Expr]) -> sympy.ImmutableMatrix:
    _listed_size(parts)
    tables = [
        [[shown(own[j]) for own, j in zip(part.gains, row, strict=False)] for row in part.rows]
        for part in parts
    ]
    return sympy.ImmutableMatrix([[g for row in rows for g in row] for rows in product(*tables)])


def probabilities(parts: Sequence[ChannelPart]) -> Floats:
    _listed_size(parts)
    return reduce(lambda a, b: np.outer(a, b).ravel(), map(_stationary_law, parts))


def correlation(parts: Sequence[ChannelPart]) -> Floats:
    covariance = block_diag(*map(_covariance, parts))
    spread = np.sqrt(np.diag(covariance))
    with np.errstate(invalid="ignore"):
        return np.asarray(covariance / np.outer(spread, spread))


def _listed_size(parts: Sequence[ChannelPart]) -> int:
    if (count := size(parts)) > MAX_STATES:
        raise LimitError(f"{count:,} states are too many to list; ask each channel by itself.")
    return count


def _stationary_law(part: ChannelPart) -> Floats:
    if not part.moves:
        return np.ones(1)
    source, target, rates = zip(*part.moves, strict=True)
    # The law of a fading channel does not depend on how fast it moves.
    rates = part.paces or rates
    require_values(parameters_in(rates), "the stationary law")
    numbers = [value(rate, {}) for rate in rates]
    count = len(part.rows)
    pattern = Pattern(count, np.array(source), np.array(target), np.arange(len(rates)))
    law, chances = Stationary(pattern, numbers, bits=128), []
    for state in np.eye(count, dtype=np.int64):
        while (found := law.mean(state))[1] * 2**55 > found[0]:
            law.refine()
        chances.append(float(found[0]))
    return np.array(chances)


def _covariance(part: ChannelPart) -> Floats:
    if not part.fadings:
        require_values(parameters_in(part.formulas()), "the correlation")
    heights = [[float(mean) for mean in own.means] for own in part.fadings] or [
        [to_float(value(gain, {})) for gain in own] for own in part.gains
    ]
    table = np.array([np.array(own)[part.table[:, k]] for k, own in enumerate(heights)])
    chances = _stationary_law(part)
    table -= table[:, [np.argmax(chances)]]  # so that a constant gives exactly 0
    table -= (table @ chances)[:, None]
    return np.asarray((table * chances) @ table.T)
