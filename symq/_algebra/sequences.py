"""Guessing the general term a(K) of a sequence from its first values. Three forms are tried:

    p(K) a(K + 1) + q(K) a(K) = 0       with polynomials p and q
    a(K) = sum n_j(K) x^(u_j + v_j K)   with numeric sequences n_j, and x^u a monomial in symbols
    a(K) = sum r_j(K) g_j(K)            with rational r_j, and kernels g_j such as 2^K or K!

Every guess has fewer unknowns than there are values. None is proved.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product

import flint
import sympy

from symq._algebra.field import Field
from symq._algebra.linear import null_vector
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in
from symq._algebra.numbers import exact_value, to_rational

Points = Sequence[tuple[int, Expr]]  # at consecutive integers
_PRIME = 2**61 - 1
_BASES = (2, -1, 3, Fraction(1, 2), -2, 4, Fraction(1, 3), Fraction(-1, 2))


def guess_term(points: Points, index: Expr) -> Expr | None:
    if all(entry == 0 for _, entry in points):
        return NIL
    guessers: tuple[Callable[[Points, Expr], Iterator[Expr]], ...] = (_single, _tracks, _sums)
    for term in (term for guesser in guessers for term in guesser(points, index)):
        if all(takes(term, index, k, entry) for k, entry in points):
            return term
    return None


def takes(term: Expr, index: Expr, k: int, entry: Expr) -> bool:
    gap = term.xreplace({index: sympy.Integer(k)}) - entry
    if gap.has(sympy.zoo, sympy.nan):
        return False
    field = Field([gap])
    return field.vanishes(field.convert(gap))


def _single(points: Points, index: Expr) -> Iterator[Expr]:
    """Yield a term whose ratio to the one before is a rational function of the index."""
    steps = [(k, [after, entry]) for (k, entry), (_, after) in pairwise(points)]
    relation = _relation(steps, index, len(steps))
    if relation is None or 0 in relation:
        return
    shape = _product_of(sympy.factor(-relation[1] / relation[0]), index)
    if shape is None:
        return
    for k, entry in reversed(points):
        size = shape.xreplace({index: sympy.Integer(k)})
        if entry != 0 and size != 0 and size.is_finite is not False:
            yield sympy.factor(entry / size) * shape
            return


def _product_of(ratio: Expr, index: Expr) -> Expr | None:
    """Return some t with t(K + 1)/t(K) equal to a factored ratio, if factorials can express it."""
    base, rest = ratio.as_independent(index, as_Add=False)
    counts: dict[Expr, int] = defaultdict(int)
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        polynomial, count = factor.as_base_exp()
        monic = sympy.Poly(polynomial, index)
        base *= monic.LC() ** count
        counts[monic.monic().as_expr()] += int(count)
    term = ONE
    for polynomial in list(counts):
        for other in counts:
            shift = _shift_between(polynomial, other, index)
            if shift and counts[polynomial] * counts[other] < 0:
                times = min(abs(counts[polynomial]), abs(counts[other])) * (
                    1 if counts[polynomial] > 0 else -1
                )
                term *= _telescope(other, index, shift) ** times
                counts[polynomial] -= times
                counts[other] += times
    for polynomial, count in counts.items():
        offset = polynomial - index
        if count and offset.is_Integer:
            term *= sympy.factorial(index + offset - 1) ** count
        elif count and offset.is_Rational and offset.q == 2:
            half = index + offset - sympy.S.Half
            term *= (sympy.factorial(2 * half) / sympy.factorial(half)) ** count
            base /= sympy.Integer(4) ** count
        elif count:
            return None
    return term * _power(base, index)


def _shift_between(polynomial: Expr, other: Expr, index: Expr) -> int:
    """Return h with polynomial(K) = other(K + h), or 0."""
    first, second = (sympy.Poly(p, index).all_coeffs() for p in (polynomial, other))
    shift = sympy.cancel((first[1] - second[1]) / (len(first) - 1))
    same = shift.is_Integer and sympy.cancel(other.subs(index, index + shift) - polynomial) == 0
    return int(shift) if same else 0


def _telescope(polynomial: Expr, index: Expr, shift: int) -> Expr:
    """Return t with t(K + 1) / t(K) = polynomial(K + shift) / polynomial(K)."""
    shifted = (polynomial.subs(index, index + j) for j in range(min(shift, 0), max(shift, 0)))
    return sympy.Mul(*map(sympy.factor, shifted)) ** (1 if shift > 0 else -1)


def _power(base: Expr, index: Expr) -> Expr:
    number, rest = sympy.factor(base).as_coeff_Mul()
    pairs = [(number.p, 1), (number.q, -1), *(f.as_base_exp() for f in sympy.Mul.make_args(rest))]
    return sympy.Mul(*(sympy.S(factor) ** (count * index) for factor, count in pairs))


def _tracks(points: Points, index: Expr) -> Iterator[Expr]:
    """Yield a sum of products of powers of the symbols, each with a numeric sequence of its own."""
    tracks = split_tracks(points, index)
    if tracks is None:
        return
    groups = defaultdict(list)
    for growth, fixed, numbers in tracks:
        if (term := guess_term(numbers, index)) is None:
            return
        groups[growth].append(term * fixed)
    yield sympy.Add(
        *(
            growth * sympy.factor(sympy.Add(*terms)) if growth != 1 else sympy.Add(*terms)
            for growth, terms in groups.items()
        )
    )


def _sums(points: Points, index: Expr) -> Iterator[Expr]:
    """Yield sums of some kernels, such as 1 and 2**K, each times a rational function."""
    others = [_power(to_rational(Fraction(base)), index) for base in _BASES]
    others += [sympy.factorial(index) ** n for n in (1, -1) if points[0][0] >= 0]
    for kernels in (*_recurrent_kernels(points, index), [ONE], *([ONE, other] for other in others)):
        rows = [
            (k, [entry, *(kernel.xreplace({index: sympy.Integer(k)}) for kernel in kernels)])
            for k, entry in points
        ]
        relation = _relation(rows, index, len(rows), first_apart=True)
        if relation is not None and relation[0] != 0:
            parts = (sympy.factor(-part / relation[0]) for part in relation[1:])
            yield sympy.Add(*(part * kernel for part, kernel in zip(parts, kernels, strict=True)))


def _recurrent_kernels(points: Points, index: Expr) -> Iterator[list[Expr]]:
    """Yield the powers that solve a linear recurrence with constant coefficients."""
    entries = [entry for _, entry in points]
    for order in range(2, (len(points) + 1) // 2):
        rows = [(0, entries[k : k + order + 1]) for k in range(len(points) - order)]
        if (relation := _solve(rows, index, [0] * (order + 1))) is not None:
            polynomial = sympy.numer(
                sympy.together(sum(c * index**n for n, c in enumerate(relation)))
            )
            factors = [sympy.Poly(f, index) for f, _ in sympy.factor_list(polynomial)[1]]
            roots = [-f.TC() / f.LC() for f in factors if f.degree() == 1]
            yield [_power(root, index) for root in roots if root != 0]
            return


def _relation(
    rows: Sequence[tuple[int, list[Expr]]], index: Expr, count: int, first_apart: bool = False
) -> list[Expr] | None:
    """Find polynomials of low degree that combine each row to zero, with an equation to spare."""
    width = len(rows[0][1]) if rows else 0
    shapes = [
        [first, *[rest] * (width - 1)]
        for first, rest in product(range(count), repeat=2)
        if (first_apart or first == rest) and first + 1 + (rest + 1) * (width - 1) <= count
    ]
    shapes.sort(key=sum)
    return next((r for degrees in shapes if (r := _solve(rows, index, degrees)) is not None), None)


def _solve(
    rows: Sequence[tuple[int, list[Expr]]], index: Expr, degrees: list[int]
) -> list[Expr] | None:
    """Return p_c of the given degrees, not all 0, with sum p_c(k) row[c] = 0 for each (k, row)."""
    slots = [(column, n) for column, degree in enumerate(degrees) for n in range(degree + 1)]
    # The rank modulo a prime, at arbitrary values, rejects most shapes before any algebra.
    residues = [[_residue(row[c]) * pow(k, n, _PRIME) for c, n in slots] for k, row in rows]
    if len(rows) < len(slots) or flint.nmod_mat(residues, _PRIME).rank() == len(slots):
        return None
    field = Field([entry for _, row in rows for entry in row])
    matrix = [[field.convert(row[c] * k**n) for c, n in slots] for k, row in rows]
    if (vector := null_vector(field, matrix, len(slots))) is None:
        return None
    terms = [
        (column, field.to_sympy(x) * index**n) for (column, n), x in zip(slots, vector, strict=True)
    ]
    return [sympy.Add(*(t for c, t in terms if c == column)) for column in range(len(degrees))]


@lru_cache(maxsize=1024)
def _residue(entry: Expr) -> int:
    values = {s: Fraction(zlib.crc32(s.name.encode()) + 2**32) for s in parameters_in([entry])}
    number = exact_value(entry, values)
    return number.numerator * pow(number.denominator, _PRIME - 2, _PRIME) % _PRIME


_Powers = tuple[int, ...]
# The part that grows with the index, the fixed part, and the numbers in front.
Track = tuple[Expr, Expr, list[tuple[int, Expr]]]
_MAX_TERMS = 40


def split_tracks(points: Sequence[tuple[int, Expr]], index: Expr) -> list[Track] | None:
    """Write a(K) = sum n_j(K) x^(u_j + v_j K) / D, with D the sums in the last denominator.

    A track is x^(v_j K), x^(u_j) / D and the values of n_j. Return None if there is no such form.
    """
    entries = [entry for _, entry in points]
    symbols = parameters_in(entries)
    if not symbols or len(points) < 4:
        return None
    field = Field(entries)
    bottom = sympy.denom(field.to_sympy(field.convert(entries[-1])))
    common = sympy.Mul(ONE, *(f for f in sympy.Mul.make_args(bottom) if f.as_base_exp()[0].is_Add))
    splits = [field.split(field.convert(entry * common), symbols) for entry in entries]
    sums = [split for split in splits if split is not None and len(split) <= _MAX_TERMS]
    if len(sums) < len(points):
        return None

    def at(end: _Powers, step: _Powers, back: int) -> _Powers:
        return tuple(e - back * s for e, s in zip(end, step, strict=True))

    lines = []
    for end in sums[-1]:
        steps = [tuple(a - b for a, b in zip(end, before, strict=True)) for before in sums[-2]]
        steps = [step for step in steps if at(end, step, 2) in sums[-3]]
        if not steps:
            return None
        lines.append((end, min(steps, key=lambda step: sum(map(abs, step)))))
    # Where two tracks cross, their numbers add up, so only the values after that are usable.
    usable = next(
        (n for n in range(len(sums)) if len({at(*line, n) for line in lines}) < len(lines)),
        len(sums),
    )
    tracks = []
    for end, step in lines:
        numbers = [
            (
                points[-1 - n][0],
                field.to_sympy(c) if (c := sums[-1 - n].get(at(end, step, n))) else NIL,
            )
            for n in reversed(range(usable))
        ]
        growth = sympy.Mul(*(s ** (n * index) for s, n in zip(symbols, step, strict=True)))
        first = at(end, step, points[-1][0])
        fixed = sympy.Mul(*(s**n for s, n in zip(symbols, first, strict=True))) / common
        tracks.append((growth, fixed, numbers))
    return tracks
