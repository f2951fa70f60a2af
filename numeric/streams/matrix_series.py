"""Truncated power series of matrices, as arrays whose first index is the power.

A series is U(t) = U_0 + U_1 t + ..., and a matrix is a series of length 1. For a time S,

    J(U) = E[integral of exp(U x) over 0 < x < S],    so that E[exp(U S)] = I + J(U) U.

Unlike (E[exp(U S)] - I) U^-1, J needs no inverse of U, which is singular if it is a generator.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numeric.common.anderson import Anderson
from numeric.common.phases import Phases
from numeric.common.types import NotConvergedError

Series = NDArray[Any]

_MEMORY, _RIDGE = 8, 1e-14


def product(left: Series, right: Series) -> Series:
    total = left[0] @ right
    for k in range(1, len(left)):
        total[k:] += left[k] @ right[:-k]
    return np.asarray(total)


def inverse(series: Series) -> Series:
    """Return V = U^-1, from V_n = -V_0 (U_1 V_(n-1) + ... + U_n V_0)."""
    terms = [np.linalg.inv(series[0])]
    for n in range(1, len(series)):
        terms.append(-terms[0] @ sum(series[k] @ terms[n - k] for k in range(1, n + 1)))
    return np.array(terms)


def constant(matrix: Series, length: int) -> Series:
    return np.concatenate([matrix[None], np.zeros((length - 1, *matrix.shape))])


def divide_singular(rows: Series, series: Series) -> Series:
    """Solve x M = r for one term fewer, where the rows of M and r sum to zero at the origin."""
    rows, deflated = rows.copy(), series[:-1].copy()
    deflated[:, :, 0], rows[:-1, 0] = series[1:].sum(axis=2), rows[1:].sum(axis=1)
    return product(rows[:-1, None], inverse(deflated))[:, 0]


def occupation(law: Phases | float, series: Series) -> Series:
    """Return J(U) for a time with the given law.

    For a phase-type law (alpha, T), it is sum_j alpha_j J_j, where -J_j U - sum_k T_jk J_k = I.
    A Schur form makes that system triangular.
    """
    one = constant(np.eye(series.shape[1]), len(series))
    if not isinstance(law, Phases):
        return _occupation_until(law, series, one)
    start, moves, ends = law.start, law.moves, np.ones(law.size)
    if np.tril(moves, -1).any():
        from scipy import linalg

        moves, basis = linalg.schur(moves, "complex")
        start, ends = start @ basis, basis.conj().T @ ends
    inverses = {rate: inverse(-rate * one - series) for rate in set(moves.diagonal())}
    found: dict[int, Series] = {}
    for j in reversed(range(law.size)):
        onward = sum(moves[j, k] * found[k] for k in found if moves[j, k])
        found[j] = product(inverses[moves[j, j]], ends[j] * one + onward)
    total = np.asarray(sum(start[j] * found[j] for j in found if start[j]))
    return total if np.iscomplexobj(series) else total.real


def _occupation_until(time: float, series: Series, one: Series) -> Series:
    """Return J(U) for a constant time, from a Taylor series and J(2 h) = 2 J(h) + J(h) U J(h)."""
    size = time * np.abs(series[0]).sum(axis=1).max()
    if not math.isfinite(size):
        raise NotConvergedError("an iteration overflowed")
    halvings = max(math.frexp(size)[1] + 2, 0)
    step, total = time / 2**halvings, one
    for k in range(13 + len(series), 1, -1):
        total = one + product(series, total) * (step / k)
    total = step * total
    for _ in range(halvings):
        total = 2 * total + product(total, product(series, total))
    return np.asarray(total)


def fixed_point(
    step: Callable[[Series], Series], start: Series, steps: int, accelerated: bool = True
) -> Series | None:
    """Iterate, by default with Anderson's mixing, until only rounding moves the point."""
    point, mixer = start, Anderson(_MEMORY, _RIDGE)
    best, least, stalled = start, math.inf, 0
    for _ in range(steps):
        image = step(point)
        change = (image - point).ravel()
        size = np.abs(change).max() / max(np.abs(image).max(), 1e-300)
        if not math.isfinite(size):
            return None
        best, least, stalled = (image, size, 0) if size < least else (best, least, stalled + 1)
        if least < 4e-15 or (least < 1e-11 and stalled > 3):
            return best
        point = image
        if accelerated:
            point = image + mixer.correction(change, image.ravel()).reshape(image.shape)
    return None


def solve_linear(feedback: Callable[[Series], Series], forcing: Series) -> tuple[Series, float]:
    """Solve X = forcing + feedback(X) by GMRES, and return X with its relative residual."""
    from scipy.sparse import linalg

    def apply(flat: Series) -> Series:
        return np.asarray(flat - feedback(flat.reshape(forcing.shape)).ravel())

    operator = linalg.LinearOperator((forcing.size,) * 2, apply, dtype=float)
    right, found = forcing.ravel(), np.zeros(forcing.size)
    rest, last = right, math.inf
    while rest.any():
        found += linalg.gmres(operator, rest, rtol=1e-8, restart=150, maxiter=1)[0]
        rest = right - apply(found)
        residual = float(np.abs(rest).max() / np.abs(found).max())
        # A residual that no longer falls is rounding.
        if residual <= 1e-14 or last / 2 < residual <= 1e-10:
            return found.reshape(forcing.shape), residual
        if not residual < last / 2:
            raise NotConvergedError("the moments of the busy periods did not converge")
        last = residual
    return found.reshape(forcing.shape), 0.0
