"""Drift identities: a function V and a number m with

    QV(x) = sum_y q(x, y) (V(y) - V(x)) = m - f(x)    in every state x.

The mean of QV is 0 in a stable chain with finite moments, and then E[f] = m. V is a polynomial on
each piece of the states: the finite variables are fixed there, and so is each unlimited one that is
below its threshold. Equal coefficients in every region are linear equations for V and m.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations_with_replacement

import sympy

from symq._algebra.field import Element, Field
from symq._algebra.linear import Factors, Row
from symq._algebra.nodes import ONE, Expr, Variable, parameters_in, substitute
from symq._algebra.numbers import to_fraction
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.several.rates import Survey, Terms, factored_in_state, quotient
from symq._chain.several.regions import Polynomial, Region, RegionView, State, cover, whole

Piece = tuple[int | None, ...]  # the value of each variable, or None from its threshold upwards
Monomial = tuple[int, ...]
_Unknown = tuple[Piece, Monomial]
_UNKNOWNS, _SYMBOLIC_UNKNOWNS = 1500, 400
_MEAN, _GIVEN = -2, -1  # the columns of m and f, which follow those of V


@dataclass(frozen=True)
class RegionFlow:
    """A region's moves, each with the piece that it leads to."""

    region: Region
    piece: Piece
    reward: Expr
    moves: list[tuple[Expr, State, Piece]]


@dataclass(frozen=True)
class Identity:
    field: Field
    mean: Element
    potential: dict[Piece, dict[Monomial, Element]]  # V, without its zero coefficients
    flows: list[RegionFlow]


def find_identity(chain: Survey, reward: Expr, *, far_only: bool = False) -> Identity | None:
    """Solve QV = m - f for a V of one degree more than f; with `far_only`, QV = -f far out."""
    space = chain.space
    rewards = dict(
        cover(space, lambda view: view.formula(reward, view.region.state), [*chain.moves])
    )
    parts = [quotient(formula, space.variables) for formula in rewards.values()]
    degree = 1 + max((sum(powers) for top, _ in parts for powers in top), default=0)
    lows = [low for low, _ in space.ranges]
    tops = [max([low, *(r.corner[k] for r in rewards if k in r.far)]) for k, low in enumerate(lows)]
    for thresholds in dict.fromkeys([tuple(lows), tuple(tops)]):
        flows = _flows(chain, reward, thresholds, [*rewards])
        used = [flow for flow in flows if flow.region.far or not far_only]
        pieces = dict.fromkeys(flow.piece for flow in flows)
        sizes = (math.comb(piece.count(None) + degree, degree) for piece in pieces)
        if sum(sizes) > _UNKNOWNS:
            raise OutOfClassError(f"a drift identity would have over {_UNKNOWNS:,} coefficients")
        unknowns = [(piece, powers) for piece in pieces for powers in _monomials(piece, degree)]
        unknowns.sort(key=lambda unknown: -sum(unknown[1]))
        # Numbers tell quickly whether there is a solution, and which of its coefficients are 0.
        formulas = _formulas(flows)
        spare = sorted(Field(formulas).spare, key=str)
        generators = [*parameters_in(formulas), *(x for x in spare if not x.has(Variable))]
        point = {s: sympy.Rational(101 + 37 * k**2, 257 + 16 * k) for k, s in enumerate(generators)}
        found = _solve(space.variables, used, unknowns, point, far_only)
        if found is not None and point:
            kept = [(piece, powers) for piece, powers in unknowns if powers in found[2][piece]]
            if len(kept) > _SYMBOLIC_UNKNOWNS:
                raise OutOfClassError("its drift identity is too large with symbols left")
            found = _solve(space.variables, used, kept, {}, far_only)
        if found is not None:
            return Identity(found[0], found[1], {piece: found[2][piece] for piece in pieces}, flows)
    return None


def _formulas(flows: Sequence[RegionFlow]) -> list[Expr]:
    return [*{f for flow in flows for f in (flow.reward, *(rate for rate, _, _ in flow.moves))}]


def _flows(
    chain: Survey, reward: Expr, thresholds: Sequence[int], start: Sequence[Region]
) -> list[RegionFlow]:
    ranges = chain.space.ranges

    def piece(region: Region, state: State) -> Piece:
        found = [
            None if high is None and not region.positive(top - x) else x
            for x, top, (_, high) in zip(state, thresholds, ranges, strict=True)
        ]
        if not all(x is None or x.is_constant() for x in found):
            raise OutOfClassError("a rule copies a comparison of unlimited variables into a phase")
        return tuple(None if x is None else whole(x) for x in found)

    def flow(view: RegionView) -> RegionFlow:
        region, state = view.region, view.region.state
        own = piece(region, state)
        moves = chain.moves[region] if region in chain.moves else view.moves(state)
        ends = [(rate, target, piece(region, target)) for rate, target in moves]
        return RegionFlow(region, own, view.formula(reward, state), ends)

    return [found for _, found in cover(chain.space, flow, start)]


def _monomials(piece: Piece, degree: int) -> Iterator[Monomial]:
    far = [k for k, n in enumerate(piece) if n is None]
    for chosen in combinations_with_replacement([-1, *far], degree):
        yield tuple(chosen.count(k) for k in range(len(piece)))


def power(state: State, powers: Monomial) -> Polynomial:
    return math.prod((x**n for x, n in zip(state, powers, strict=True) if n), start=state[0] ** 0)


def _solve(
    variables: tuple[Expr, ...],
    flows: Sequence[RegionFlow],
    unknowns: Sequence[_Unknown],
    point: Mapping[Expr, Expr],
    without_mean: bool,
) -> tuple[Field, Element, dict[Piece, dict[Monomial, Element]]] | None:
    """Return m and V, with each free coefficient 0. None unless the equations decide m."""
    placed = {formula: substitute(formula, point) for formula in _formulas(flows)}
    field = Field(placed.values())
    convert, number = cache(field.convert), cache(lambda c: field.number(to_fraction(c)))
    columns: dict[Piece, list[tuple[int, Monomial]]] = defaultdict(list)
    for column, (piece, powers) in enumerate(unknowns):
        columns[piece].append((column, powers))
    rows: list[Row] = []
    for flow in flows:
        state, one = flow.region.state, flow.region.ring.constant(1)
        # For each rate, and for 1 and f, the polynomial that it multiplies in each column.
        sums: dict[Expr, dict[int, Polynomial]] = defaultdict(
            partial(defaultdict, partial(flow.region.ring.constant, 0))
        )
        sums[placed[flow.reward]][_GIVEN] = one
        sums[ONE][_MEAN] = 0 * one if without_mean else -one
        here = [(column, power(state, powers)) for column, powers in columns[flow.piece]]
        for rate, target, piece in flow.moves:
            for column, powers in columns[piece]:
                sums[placed[rate]][column] += power(target, powers)
            for column, term in here:
                sums[placed[rate]][column] -= term
        entries: dict[Monomial, dict[int, list[tuple[Element, Element]]]] = {}
        for terms, own in zip(_numerators(tuple(sums), variables), sums.values(), strict=True):
            for powers, coefficient in terms.items():
                monomial, element = power(flow.region.ring.gens(), powers), convert(coefficient)
                for column, polynomial in own.items():
                    for key, c in (monomial * polynomial).terms():
                        products = entries.setdefault(key, {}).setdefault(column, [])
                        products.append((element, number(c)))
        for own_row in entries.values():
            row = {column: field.dot(products) for column, products in own_row.items()}
            rows.append({column: entry for column, entry in row.items() if entry})
    width = len(unknowns)
    rows = [{k % (width + 2): x for k, x in row.items()} for row in rows if row]
    factors = Factors(field, _near_triangular(rows, width + 1))
    if width + 1 in factors.pivots or not (without_mean or width in factors.pivots):
        return None
    solved = factors.backwards([field.zero] * (width + 1) + [field.one])
    potential: dict[Piece, dict[Monomial, Element]] = defaultdict(dict)
    for (piece, powers), coefficient in zip(unknowns, solved, strict=False):
        if coefficient:
            potential[piece][powers] = coefficient
    return field, solved[width], potential


def _near_triangular(rows: Sequence[Row], given: int) -> Iterator[Row]:
    """Yield next the row that brings the fewest new unknowns, which keeps the formulas short."""
    new = {k: row.keys() - {given} for k, row in enumerate(rows)}
    while new:
        chosen = min(new, key=lambda k: (len(new[k]), len(rows[k])))
        seen = new[chosen]
        yield from (rows[k] for k, own in new.items() if own <= seen)
        new = {k: own - seen for k, own in new.items() if not own <= seen}


def _numerators(formulas: tuple[Expr, ...], variables: tuple[Expr, ...]) -> list[Terms]:
    """Bring rational functions of the variables over one denominator."""
    parts = [quotient(formula, variables) for formula in formulas]
    if all(not any(map(any, bottom)) for _, bottom in parts):
        return [top for top, _ in parts]
    below: dict[Expr, int] = {}
    for factor in (f for x in formulas for f in sympy.Mul.make_args(factored_in_state(x))):
        base, n = factor.as_base_exp()
        if base.has(Variable) and n < 0:
            below[base] = max(below.get(base, 0), -int(n))
    common = sympy.Mul(*(base**n for base, n in below.items()))
    return [quotient(formula * common, variables)[0] for formula in formulas]
