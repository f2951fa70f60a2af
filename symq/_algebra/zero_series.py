"""The series in t of a formula whose named zeros and unknowns depend on t.

An unknown is defined by "g = g_0 + sum u_k g_k vanishes at the zeros of f in the disc": there g / f
has no pole, and so neither has its coefficient of t^j. With f = f_0 + f_1 t + ..., that is

    P_j / f_0^(j+1),    P_j = f_0^j [t^j] g - sum_(i=1..j) f_i f_0^(i-1) P_(j-i).

If f_0 has a zero of multiplicity m, the lower orders make P_j vanish m j times there. What is new
is that its (m j)-th derivative vanishes m times: linear equations for the coefficients of the u_k,
at the zeros of f_0. A named zero s is the unknown for which z - s vanishes.
"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import Point
from symq._algebra.extension import AmbiguousError, Extension
from symq._algebra.field import Element
from symq._algebra.nodes import Expr, Mean, Variable
from symq._algebra.numbers import Values
from symq._algebra.power_series import Expander, Laurent, TooShortError
from symq._algebra.truncation import Truncation, truncate
from symq._algebra.vanishing import (
    Demand,
    Form,
    as_row,
    general_solution,
    independent,
    named_unknowns,
)
from symq._algebra.zero_forms import lowered, shortest
from symq._algebra.zeros import Coefficients, NamedZero, Unknown, Vanishing, ZeroSum, distinct_parts
from symq._errors import InputError

_CANCELLATION, _TRIAL = 32, 3  # orders
_System = tuple[Expr, ...]  # of `Vanishing`


def expand_with_zeros(
    formula: Expr, point: Point, order: int, samples: Sequence[Values]
) -> tuple[Truncation, Extension]:
    """The samples give values to the other symbols, at which the formula holds beside the point."""
    moving = [x for x in distinct_parts([formula]) if not x.free_symbols.isdisjoint(point.symbols)]
    if any(isinstance(part, ZeroSum) for part in moving):
        raise AmbiguousError("a sum over several decay rates has a symbolic or a high power")
    nodes = [part for part in moving if isinstance(part, NamedZero | Unknown)]
    places = {node: Mean(Variable(f"zero {k}")) for k, node in enumerate(nodes)}
    plain = formula.xreplace(places)
    systems = dict.fromkeys(_system(node)[0] for node in nodes)
    lists = (p for own in systems for part in own for p in (part.args[0].args[1], *part.args[1:]))
    parts = dict.fromkeys(c for polynomial in lists for c in polynomial.args)
    finite = [at for at in point.at if at != sympy.oo]
    single = point.symbols * (len(point.symbols) == 1)
    formulas = [plain, *parts, *finite, *point.symbols]
    home = Extension(formulas, samples, len(plain.atoms(NamedZero)), single)
    extra = _lost(home.wider(), point, plain, list(places.values())) if nodes else 0
    while extra <= _CANCELLATION:
        length = max(order, 0) + 1 + extra
        field, leaves = _Unknowns(home, point, length).expand(nodes)
        try:
            means = {places[node]: series for node, series in leaves.items()}
            series = Expander(field, point, length).expand(plain, means)
            if series.stop > order:
                kept = series.terms[: max(int(order - series.start) + 1, 0)]
                short = replace(series, terms=[shortest(field, term) for term in kept])
                return truncate(short, field, point, order), field
            extra += int(order - series.stop) + 1
        except TooShortError:
            extra = 2 * extra or 1
    raise InputError(f"the measure divides by something that is zero near {point}.")


def _lost(field: Extension, point: Point, formula: Expr, leaves: Sequence[Expr]) -> int:
    """Return how many orders the poles of a formula cost, tried on stand-ins for the nodes."""
    expander, draw = Expander(field, point, _TRIAL), random.Random(0)
    terms = ([field.number(draw.randint(2, 999)) for _ in range(_TRIAL)] for _ in leaves)
    try:
        series = expander.expand(
            formula, dict(zip(leaves, map(expander.series, terms), strict=True))
        )
    except (TooShortError, InputError):
        return 0
    return max(_TRIAL - math.ceil(series.stop), 0)


def _system(node: Expr) -> tuple[_System, int]:
    if isinstance(node, Unknown):
        return tuple(node.args[1:]), int(node.args[0]) - 1
    return (Vanishing(node.args[0], Coefficients(0, 1), Coefficients(-1)),), 0


class _Unknowns:
    def __init__(self, home: Extension, point: Point, length: int) -> None:
        self._home, self._point, self._length = home, point, length

    def expand(self, nodes: Sequence[Expr]) -> tuple[Extension, dict[Expr, Laurent]]:
        """Return a field with the zeros at the point, and each node as far as it is fixed."""
        home, length = self._home, self._length
        sizes = {system: len(system[0].args) - 2 for system, _ in map(_system, nodes)}
        demands = {system: [d for part in system for d in self._demands(part)] for system in sizes}
        hard = {
            system
            for system, own in demands.items()
            if not all(d.is_rational(home) or d.is_explicit(home) for d in own)
        }
        split = {home.node(d.factor) for own in demands.values() for d in own}
        field = home.wider(room=2 * len(split) + length * sum(sizes[system] for system in hard))
        found = {}
        for system, own in demands.items():
            moved = [demand.moved(field, home) for demand in own]
            found[system] = _solve(field, moved, sizes[system] * length, system in hard)
        expander, leaves = Expander(field, self._point, length), {}
        for node in nodes:
            system, k = _system(node)
            terms = found[system][k :: sizes[system]][::-1]
            known = next((j for j, term in enumerate(terms) if term is None), length)
            leaves[node] = expander.series(terms[:known])
        return field, leaves

    def _series(self, polynomials: Sequence[Expr]) -> list[list[Element]]:
        """Return the first polynomials in z of some series in t, without their common power."""
        field, length = self._home, self._length
        for spare in range(0, _CANCELLATION + 1, 4):
            expander = Expander(field, self._point, length + spare)
            found = [
                [(k, expander.expand(c, {})) for k, c in enumerate(p.args) if c != 0]
                for p in polynomials
            ]
            every = [series for own in found for _, series in own]
            start = min(series.start for series in every)
            if any((series.start - start).denominator > 1 for series in every):
                raise AmbiguousError(f"its rates have no power series at {self._point}")
            if min(series.stop for series in every) >= start + length:
                return [[self._term(own, start + j) for j in range(length)] for own in found]
        raise AmbiguousError(f"its kernel vanishes at {self._point}")

    def _term(self, parts: list[tuple[int, Laurent]], degree: Fraction) -> Element:
        field = self._home
        pairs = (
            (field.z**k, s.terms[int(degree - s.start)]) for k, s in parts if s.start <= degree
        )
        return lowered(field, field.dot(pairs))

    def _demands(self, equations: Expr) -> Iterator[Demand]:
        """The unknowns are the coefficients of the u_k, from the highest order down."""
        field, length = self._home, self._length
        zeros, *terms = equations.args
        (f,), g = self._series([zeros.args[1]]), self._series(terms)
        scale = field.common_denominator(f)
        f = [part * scale for part in f]
        powers = [f[0] ** j for j in range(length)]
        weights = [f[i] * powers[i - 1] if i else field.zero for i in range(length)]
        quotients: list[list[Element]] = [[] for _ in g]
        for own, found in zip(g, quotients, strict=True):
            for j in range(length):
                earlier = ((-weights[i], found[j - i]) for i in range(1, j + 1) if weights[i])
                found.append(field.dot([(powers[j], own[j]), *earlier]))
        inner = self._inner(f[0], int(zeros.args[0]))
        for j in range(length):
            form: Form = [quotients[0][j]]
            for a in reversed(range(length)):
                form += [q[j - a] * powers[a] if a <= j else field.zero for q in quotients[1:]]
            for factor, power, count in inner:
                yield Demand(factor, power, count, [field.derivative(p, power * j) for p in form])

    def _inner(self, f: Element, wanted: int) -> list[tuple[Element, int, int]]:
        """Return the factors of f_0 whose zeros are limits of those in the disc, and how many."""
        field = self._home
        factors = [
            (p, m, field.count_inside(p)) for p, m in field.factors(f) if field.degree(p) > 0
        ]
        field.assume_counts([(p, count) for p, _, count in factors if count is not None])
        inside = [(p, m, count) for p, m, count in factors if count]
        closed = inside + [(p, m, field.degree(p)) for p, m, count in factors if count is None]
        for found in (inside, closed):
            if sum(m * count for _, m, count in found) == wanted:
                return found
        raise AmbiguousError(f"at {self._point}, zeros of its kernel meet from both sides")


def _solve(field: Extension, demands: list[Demand], size: int, hard: bool) -> list[Element | None]:
    """Return each unknown that the demands fix."""
    easy = [demand for demand in demands if not hard or demand.is_rational(field)]
    forms = general_solution(field, (as_row(row) for d in easy for row in d.rows(field)), size)
    if forms is None:
        raise AmbiguousError("its boundary has no power series there")
    if not hard:
        return [form[0] if all(map(field.vanishes, form[1:])) else None for form in forms]
    free = len(forms[0]) - 1

    def reduced(terms: Form) -> Form:
        found = [
            field.dot(zip(terms[1:], column, strict=True)) for column in zip(*forms, strict=True)
        ]
        return [terms[0] + found[0], *found[1:]]

    rest = (replace(d, terms=reduced(d.terms)) for d in demands if not d.is_rational(field))
    names = named_unknowns(field, independent(field, rest, free), free)
    values = [field.one, *map(field.adjoin, names)]
    return [field.dot(zip(values, form, strict=True)) for form in forms]
