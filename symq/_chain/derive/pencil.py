"""Stationary means of a chain whose rates are linear in one parameter, by determinants.

Let A(t) be the transposed generator, with ones in its first row. Putting f in that row instead
gives A_f(t), and the mean of f is det A_f(t) / det A(t), by Cramer's rule. Both are characteristic
polynomials, found modulo enough primes to cover a bound on their coefficients.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import flint
import numpy as np

from symq._algebra.field import Element, Field
from symq._algebra.nodes import NIL, ONE, Expr
from symq._chain.states.graph import Graph
from symq._progress import steps

_PRIME_BITS = 62


def linear_means(
    field: Field, graph: Graph, symbols: Sequence[Expr], weights: list[list[Expr]]
) -> list[Element] | None:
    """Return the mean of each list of rational weights, or None if the rates are not linear.

    Of two symbols, the second must be a unit of time: no rate may have a constant part.
    """
    lines = [_line(rate, symbols) for rate in graph.rates]
    if None in lines:
        return None
    size = len(graph.states)
    table = np.array(_integers([c for line in lines for c in line or ()])[0], object).reshape(-1, 2)
    source, target, kind = graph.jumps()
    rates = table[kind]
    pencil = np.zeros((size, size, 2), object)
    np.add.at(pencil, (target, source), rates)
    np.subtract.at(pencil, (source, source), rates)
    outflows = np.zeros(size, object)
    np.add.at(outflows, source, np.abs(rates).sum(axis=1))
    pencil[0] = [1, 0]
    scaled = [_integers(weight) for weight in weights]
    rows = [row for row, _ in scaled]
    # By the matrix-tree theorem, a determinant is a sum over trees, with one exit from each state.
    bound = (
        size * math.prod(max(x, 1) for x in outflows) * max([1, *(max(map(abs, r)) for r in rows)])
    )
    bottom, *tops = _determinants(pencil, rows, bound)
    return [
        field.polynomial(top, symbols) / field.polynomial([scale * c for c in bottom], symbols)
        for top, (_, scale) in zip(tops, scaled, strict=True)
    ]


def _line(rate: Expr, symbols: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    parts = rate.as_coefficients_dict()
    unit = symbols[1] if len(symbols) > 1 else ONE
    line = parts.pop(unit, NIL), parts.pop(symbols[0], NIL) if symbols else NIL
    return None if parts else line


def _integers(numbers: Sequence[Expr]) -> tuple[list[int], int]:
    scale = math.lcm(*(number.q for number in numbers))
    return [number.p * (scale // number.q) for number in numbers], scale


def _determinants(pencil: Any, rows: list[list[int]], bound: int) -> list[list[int]]:
    """Return the coefficients of det A(t) and of each det A_f(t), by Chinese remainders."""
    size = len(pencil)
    constant, slope = (flint.fmpz_mat(pencil[:, :, k].tolist()) for k in (0, 1))
    found, modulus = [[0] * size for _ in range(len(rows) + 1)], 1
    with steps("deriving", bound.bit_length() // (_PRIME_BITS - 1) + 1) as tick:
        for prime in _primes():
            residues = _modulo(prime, constant, slope, rows)
            if residues is None:
                continue
            inverse = pow(modulus, -1, prime)
            for known, polynomial in zip(found, residues, strict=True):
                for n in range(size):
                    known[n] += (int(polynomial[n]) - known[n]) * inverse % prime * modulus
            modulus *= prime
            tick()
            if modulus > 2 * bound:
                break
    return [[c - modulus * (2 * c > modulus) for c in known] for known in found]


def _modulo(prime: int, constant: Any, slope: Any, rows: list[list[int]]) -> list[Any] | None:
    """Return the same modulo a prime, or None if the prime is unlucky.

    With B = A(a) at an arbitrary a, and S the slope of A, det A(t) = det B det(I + (t - a) B^-1 S).
    The last factor is the characteristic polynomial of -B^-1 S, reversed.
    """
    size, centre, lift = constant.nrows(), prime // 3 + pow(3, 1000, prime), pow(5, 1000, prime)
    slope = flint.nmod_mat(slope, prime)
    base = flint.nmod_mat(constant, prime) + slope * centre
    results = []
    # Adding a multiple of the ones keeps a row of zeros from making the matrix singular.
    for row in ([0] * size, *rows):
        for column, entry in enumerate(row):
            base[0, column] = (entry + lift) % prime
        if not (determinant := base.det()):
            return None
        reverse = (-base.solve(slope)).charpoly().coeffs()[::-1]
        shift = flint.nmod_poly([-centre % prime, 1], prime)
        results.append(flint.nmod_poly(reverse, prime)(shift) * determinant)
    first, *others = results
    return [first * pow(lift, -1, prime), *(other - first for other in others)]


def _primes() -> Iterator[int]:
    return (n for n in range(2**_PRIME_BITS - 1, 0, -2) if flint.fmpz(n).is_prime())
