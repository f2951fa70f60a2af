"""The radius of convergence R of a series sum c_n t^n: an estimate, and a bound that holds.

The small parameters move along a ray, which reaches the given values at t = 1. The estimate fits
|c_n| ~ R^-n, or takes the nearest singularity of an exact formula. The lower bound r solves

    2 gamma (kappa_1 r + kappa_2 r^2 + ...) = 1,

where kappa_k is the largest total of the absolute order-k rates out of a state, and gamma is the
longest mean time to reach the anchor at t = 0.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import sympy

from numeric.chains.hitting import longest_mean_time
from numeric.common.rows import RowIndex
from numeric.common.types import NotConvergedError
from symq._algebra.expansion_point import Point
from symq._algebra.growth import Radius, Terms, growth_radius
from symq._algebra.nodes import NIL, Expr, Mean, Variable, substitute
from symq._algebra.numbers import Values, log2, to_rational, to_rationals, value
from symq._algebra.poles import divisors_of, kinks_of, nearest_zero
from symq._algebra.power_series import expand_formula
from symq._algebra.truncation import truncate
from symq._chain.derive.anchor import Anchor
from symq._chain.derive.expansion import Expansion, expand_measure, expand_rates
from symq._chain.derive.float_series import float_series
from symq._chain.states.system import System
from symq._errors import ConvergenceError, InputError, LimitError, StructureError

# Orders to try, each with the most states that it may reach and the largest block.
_BUDGETS = ((40, 300, 40), (24, 1500, 60), (14, 4000, 60), (8, 8000, 60))
_FLOAT_ORDERS, _FLOAT_STATES = (24, 120), 200_000
_FLOAT_WORK = 2_000_000  # states, times the order
_AHEAD = 8  # orders past a series, to see what it leaves out
_FORMULA_ORDER = 24
_T = sympy.Dummy("t")
_ORIGIN = Point((_T,), (NIL,))


@dataclass(frozen=True)
class ChainRadius:
    """The radius of a regular series, as a multiple of the offsets that some values imply."""

    system: System
    point: Point
    anchor: Anchor
    measure: Expr
    measured: float | None = None  # by a floating-point series, at unit offset

    def estimate(self, values: Values, order: int) -> float:
        numbers = _along(self.point, values)
        system, measure = self.system.substitute(numbers), substitute(self.measure, numbers)
        if self.measured is not None:
            radius = self.measured / abs(float(self.point.offsets(values)[0]))
            return min(radius, _nearest_kink(system, self.anchor, measure))
        radius = _estimate(system, self.anchor, measure, order)
        count = system.space.count(system.groups) or math.inf
        radius = Radius(radius, radius.terms, radius.order, whole=2 * count <= radius.order + 2)
        return radius.at_most(_nearest_kink(system, self.anchor, measure))

    def bound(self, values: Values) -> float:
        numbers = _along(self.point, values)
        system, measure = self.system.substitute(numbers), substitute(self.measure, numbers)
        return _bound(system, _ORIGIN, self.anchor, measure)


@dataclass(frozen=True)
class FormulaRadius:
    """The same, from the singularities of an exact formula."""

    formula: Expr
    point: Point

    def estimate(self, values: Values, order: int) -> float:
        formula = substitute(self.formula, _along(self.point, values))
        known, unknown = nearest_zero([*divisors_of(formula), *kinks_of(formula)], _T)
        radius = min([known, *map(_first_zero, unknown)])
        rational = not _ORIGIN.field([formula]).irrational
        depth = max(order + _AHEAD, _FORMULA_ORDER * rational)
        degrees = sympy.fraction(formula) if rational and formula.is_rational_function(_T) else ()
        whole = bool(degrees) and all(
            part.is_polynomial(_T) and 2 * sympy.degree(part, _T) < depth for part in degrees
        )
        return Radius(radius, _terms(formula, depth), depth, whole)

    def bound(self, values: Values) -> float:
        """A formula is analytic wherever no divisor, radicand or switch of a branch vanishes."""
        formula = substitute(self.formula, _along(self.point, values))
        known, unknown = nearest_zero([*divisors_of(formula), *kinks_of(formula)], _T)
        if unknown:
            raise InputError(
                "the bound needs divisors that are polynomials with rational coefficients; use "
                "radius() for an estimate."
            )
        return known * (1 - 1e-12)


def _terms(formula: Expr, order: int) -> Terms:
    field = _ORIGIN.field([formula])
    series = truncate(expand_formula(field, _ORIGIN, formula, order), field, _ORIGIN, order)
    return tuple((term.degree, term.size()) for term in series.terms)


def _first_zero(formula: Expr) -> float:
    """Estimate the distance to the nearest zero, as the radius of the reciprocal."""
    return growth_radius(_terms(1 / formula, _FORMULA_ORDER), _FORMULA_ORDER, least=2) or math.inf


def _nearest_kink(system: System, anchor: Anchor, measure: Expr) -> float:
    """A series follows one branch of a min or a max, and its coefficients show no end to it."""
    gaps = [g for f in (*system.space.rates(), measure) for g in kinks_of(f) if g.has(_T, Mean)]
    of_means, gaps = [g for g in gaps if g.has(Mean)], [g for g in gaps if not g.has(Mean)]
    if any(gap.has(Variable) for gap in gaps):
        graph = system.graph()
        rewards = (f for mean in measure.atoms(Mean) for f in graph.reward(mean.args[0])[0])
        formulas = (*graph.rates, *rewards)
        gaps = [g for g in gaps if not g.has(Variable)] + [g for f in formulas for g in kinks_of(f)]
    known, unknown = nearest_zero(gaps, _T, real=True)
    crossings = (_estimate(system, anchor, 1 / gap, 0) for gap in of_means)
    return min([known, *map(_first_zero, unknown), *crossings])


def _along(point: Point, values: Values) -> dict[Expr, Expr]:
    """Return each symbol in terms of t alone, where t = 1 gives these values."""
    numbers = to_rationals(values)
    for axis, offset in zip(point.axes, point.offsets(values), strict=True):
        numbers[axis.symbol] = substitute(axis.place(_T * to_rational(offset)), numbers)
    return numbers


def _estimate(system: System, anchor: Anchor, measure: Expr, order: int) -> Radius:
    """Carry the series further than `order` where that is cheap."""
    # Exact arithmetic with roots and exponentials is slow.
    irrational = _ORIGIN.field(system.space.rates()).irrational
    count = system.space.count(system.groups) or math.inf
    if _has_long_numbers(system.space.rates()):
        depth = max(order, min(_FLOAT_ORDERS[1], int(_FLOAT_WORK / count)))
        with suppress(LimitError, ConvergenceError, StructureError):
            least = 12 if count <= system.limits.states else 2
            return float_series(system, _ORIGIN, anchor, measure, max(depth, least)).radius
    for depth, states, block in _BUDGETS[2 * irrational : 1 if count <= _FLOAT_STATES else None]:
        if depth <= order:
            break
        limits = replace(
            system.limits, series_states=states, rational_block=block, symbolic_block=block // 4
        )
        with suppress(LimitError):
            start = Expansion(replace(system, limits=limits), _ORIGIN, anchor, depth)
            return _from_expansion(start, measure, depth)
    if count <= _FLOAT_STATES:
        depth = max(order, _FLOAT_ORDERS[0], min(_FLOAT_ORDERS[1], int(_FLOAT_WORK / count)))
        with suppress(LimitError, ConvergenceError, StructureError):
            return float_series(system, _ORIGIN, anchor, measure, depth).radius
    depth = max(order, 2)
    try:
        return _from_expansion(Expansion(system, _ORIGIN, anchor, depth), measure, depth)
    except LimitError:
        return float_series(system, _ORIGIN, anchor, measure, max(order, 12)).radius


def _has_long_numbers(rates: Sequence[Expr]) -> bool:
    """Say whether the rates hold rounded decimals, which make exact coefficients very long."""
    numbers = {number for rate in rates for number in rate.atoms(sympy.Rational)}
    return any(min(abs(number.p), number.q) > 10**10 for number in numbers)


def _from_expansion(start: Expansion, measure: Expr, order: int) -> Radius:
    series, expansion, _ = expand_measure(start, measure, order)
    terms = tuple((term.degree, term.size()) for term in series.terms)
    if (own := growth_radius(terms, order)) is not None:
        return Radius(own, terms, order)
    # The measure has too few terms so far, so go by the law as a whole.
    field = expansion.field
    sizes = [
        (Fraction(n), max(abs(value(field.to_sympy(entry), {})) for entry in x))
        for n, x in enumerate(expansion.pi)
    ]
    return Radius(growth_radius(sizes, expansion.depth, least=2) or math.inf, terms, order)


def _bound(system: System, point: Point, anchor: Anchor, measure: Expr) -> float:
    """Return r such that the series converges for |t| < r.

    One step of the recursion multiplies the spread of a function of the state by at most
    2 gamma (kappa_1 |t| + kappa_2 |t|^2 + ...).
    """
    (t,) = point.symbols
    if system.space.count(()) is None:
        raise InputError("the bound needs a finite chain; use radius() for an estimate.")
    if anchor.others:
        raise InputError("there is no bound at this singular point; use radius() for an estimate.")
    graph = system.graph()
    means = list(measure.atoms(Mean))
    for formula in (*graph.rates, *(mean.args[0] for mean in means), measure):
        if not _is_polynomial(formula, t):
            raise InputError(
                "the bound needs rates and a measure that are polynomial in the small parameters "
                "and in means; use radius() for an estimate."
            )
    degree = max((int(rate.as_poly(t).degree()) for rate in graph.rates if rate.has(t)), default=0)
    if not degree:
        return math.inf
    field = point.field(graph.rates)
    source, target, kind = graph.jumps()
    parts = np.zeros((degree + 1, len(graph.rates)))
    for column, powers in enumerate(expand_rates(field, point, graph.rates, degree)):
        for k, coefficient in powers.items():
            number = value(field.to_sympy(coefficient), {})
            if number and abs(log2(number)) > 900:
                raise ConvergenceError("the rates are beyond floating point; rescale them.")
            parts[k, column] = abs(number)
    goal = int(RowIndex(graph.states).find(anchor.state[None, :])[0])
    used = parts[0][kind] > 0
    if len(graph.states) == 1:
        return math.inf
    try:
        gamma = longest_mean_time(
            len(graph.states), source[used], target[used], parts[0][kind[used]], goal
        )
    except NotConvergedError as failure:
        raise ConvergenceError(f"no bound was found ({failure}); use radius().") from None
    return _root([2 * gamma * np.bincount(source, part[kind]).max() for part in parts[1:]])


def _is_polynomial(expr: Expr, t: Expr) -> bool:
    if isinstance(expr, Mean) or expr == t or not expr.has(Mean, t):
        return True
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0) and _is_polynomial(expr.base, t)
    return (expr.is_Add or expr.is_Mul) and all(_is_polynomial(part, t) for part in expr.args)


def _root(weights: Sequence[float]) -> float:
    """Solve weights[0] r + weights[1] r^2 + ... = 1, erring low."""
    if not any(weights):
        return math.inf
    low, high = 0.0, min(w ** (-1 / k) for k, w in enumerate(weights, 1) if w)
    for _ in range(60):
        middle = (low + high) / 2
        if sum(w * middle**k for k, w in enumerate(weights, 1)) < 1:
            low = middle
        else:
            high = middle
    return float(low * (1 - 1e-12))
