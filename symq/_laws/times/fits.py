"""Phases for a given mean and variability, as formulas (van Vuuren 2007, 2.1.1 and 4.2.2).

With the mean m and the squared coefficient of variation c:

    mixed Erlang: k - 1 phases with the chance p, else k, each of rate (k - p) / m, where
        k = ceiling(1/c) and p = (k c - sqrt(k (1 + c) - k^2 c)) / (1 + c)
    Marie: rates 2/m and 1/(m c), and the chance 1/(2 c) of the second phase
    balanced means: chances p and 1 - p, rates 2 p / m and 2 (1 - p) / m, where
        p = (1 + sqrt((c - 1)/(c + 1))) / 2
    gamma: rates 2 (1 + r) / m and 2 (1 - r) / m, and the chance (1 - r)(1 + 2 r)/(1 + r) of the
        second phase, where r = sqrt((c - 1/2)/(c + 1))
"""

import sympy

from symq._algebra.nodes import NIL, ONE, Expr
from symq._errors import LimitError, quote
from symq._laws.times import matrices
from symq._laws.times.matrices import Matrix, Vector

Form = tuple[Vector, Matrix]

# The variability from which each fit leaves the mixed Erlang laws.
THRESHOLDS = {"cox2": ONE / 2, "erlang-cox2": ONE, "erlang-h2": ONE, "gamma": ONE / 2}


def no_phases(law: object) -> LimitError:
    return LimitError(
        f"{quote(law)} does not vary, which is too little to fit within any number of phases; use "
        "simulate(), or TwoMoment(mean, 0.05) in its place."
    )


def coxian(rates: Vector, chances: Vector) -> Form:
    cells = [(i, i, -rate) for i, rate in enumerate(rates)]
    cells += [(i, i + 1, rates[i] * chance) for i, chance in enumerate(chances)]
    return (ONE, *[NIL] * len(chances)), matrices.sparse(len(rates), cells)


def parallel(chances: Vector, rates: Vector) -> Form:
    return chances, matrices.sparse(len(rates), [(i, i, -rate) for i, rate in enumerate(rates)])


def visited(start: Vector, moves: Matrix) -> Form:
    """Leave out the phases that are never entered."""
    links = [(i, j) for i, j, _ in matrices.cells_of(moves)]
    roots = [i for i, chance in enumerate(start) if chance != 0]
    kept = sorted(matrices.reachable(len(start), links, roots))
    return tuple(start[i] for i in kept), tuple(tuple(moves[i][j] for j in kept) for i in kept)


def fit(mean: Expr, scv: Expr, name: str) -> Form:
    """Fit two moments. A variability that is a formula is taken to lie above the threshold."""
    if scv == 1:
        return coxian((1 / mean,), ())
    if scv.is_number and scv < THRESHOLDS[name]:
        k = int(sympy.ceiling(1 / scv))
        short = (k * scv - sympy.sqrt(k * (1 + scv) - k**2 * scv)) / (1 + scv)
        return coxian(((k - short) / mean,) * k, (*[ONE] * (k - 2), 1 - short))
    if name == "erlang-h2":
        chance = (1 + sympy.sqrt((scv - 1) / (scv + 1))) / 2
        return parallel((chance, 1 - chance), (2 * chance / mean, 2 * (1 - chance) / mean))
    if name == "gamma":
        root = sympy.sqrt((scv - ONE / 2) / (scv + 1))
        onward = (1 - root) * (1 + 2 * root) / (1 + root)
        return coxian((2 * (1 + root) / mean, 2 * (1 - root) / mean), (onward,))
    return coxian((2 / mean, 1 / (mean * scv)), (1 / (2 * scv),))
