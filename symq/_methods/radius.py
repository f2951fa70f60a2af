"""The radius of convergence of a series: an estimate, and a bound that holds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from numeric._hitting import longest_mean_time
from numeric._rows import RowIndex
from numeric._types import NotConvergedError
from symq._algebra.growth import growth_radius
from symq._algebra.nodes import Expr, Mean
from symq._algebra.numbers import log2, value
from symq._algebra.point import Point
from symq._chain.system import System
from symq._errors import ConvergenceError, InputError, LimitError
from symq._methods.anchor import Anchor
from symq._methods.expansion import Expansion, expand_measure, expand_rates

# Orders to try, each with the most states that it may reach and the largest block.
_BUDGETS = ((40, 300, 40), (24, 1500, 60), (14, 4000, 150), (8, 8000, 150))


def estimate_radius(
    system: System, point: Point, anchor: Anchor, measure: Expr, order: int
) -> float:
    """Estimate the radius for a chain whose only symbol is the small parameter.

    The series is carried further than `order` where that is cheap.
    """
    # Exact arithmetic with roots and exponentials is slow.
    irrational = point.field([*system.space.rates()]).irrational
    for depth, states, block in _BUDGETS[2 * irrational :]:
        if depth <= order:
            break
        limits = replace(
            system.limits, series_states=states, rational_block=block, symbolic_block=block // 4
        )
        try:
            start = Expansion(replace(system, limits=limits), point, anchor, depth)
            return _from_expansion(start, measure, depth)
        except LimitError:
            continue
    depth = max(order, 2)
    return _from_expansion(Expansion(system, point, anchor, depth), measure, depth)


def _from_expansion(start: Expansion, measure: Expr, order: int) -> float:
    series, expansion, _ = expand_measure(start, measure, order)
    own = growth_radius([(t.degree, value(t.coefficient, {})) for t in series.terms], order)
    if own is not None:
        return own
    # The measure has too few terms so far, so go by the law as a whole.
    field = expansion.field
    sizes = [
        (Fraction(n), max(abs(value(field.to_sympy(entry), {})) for entry in x))
        for n, x in enumerate(expansion.pi)
    ]
    return growth_radius(sizes, expansion.depth, least=2) or math.inf


def bound_radius(system: System, point: Point, anchor: Anchor, measure: Expr) -> float:
    """Return r such that the series converges for |t| < r.

    Let kappa_k be the largest total of the order-k rates out of a state, and gamma the longest
    mean time to reach the anchor at t = 0. One step of the recursion multiplies the spread of a
    function of the state by at most 2 gamma (kappa_1 |t| + kappa_2 |t|^2 + ...).
    """
    (t,) = point.symbols
    if system.space.count(()) is None:
        raise InputError("the bound needs a finite chain; use radius() for an estimate.")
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
    moving = graph.source != graph.target
    source, target, kind = graph.source[moving], graph.target[moving], graph.kind[moving]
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
