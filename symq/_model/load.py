"""Heavy traffic: scaling the arrivals to the load rho, and expanding in powers of 1 - rho.

Multiply each arrival symbol s by u^p, where p = 1 for a rate and p = -1 for a mean time. If that
makes the load a + b u, then the load is rho at

    s -> s ((rho - a) / b)^p.

A lone symbol drops out of the right side. Several keep their proportions.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import sympy

from symq._algebra.expansion_point import HEAVY, LOAD
from symq._algebra.field import is_zero
from symq._algebra.nodes import ONE, Expr
from symq._algebra.power_series import Expander, TooShortError
from symq._algebra.truncation import Truncation, truncate
from symq._errors import InputError, concerning, listing

# (k, [c]) is c (1 - rho)^k + O((1 - rho)^(k + 1)), and (k, []) is O((1 - rho)^k).
Lead = tuple[int, list[Expr]]


def scale_to_load(
    load: Expr,
    arrival_symbols: list[Expr],
    all_symbols: Collection[Expr],
    validate: Callable[[dict[Expr, Expr]], object],
    powers: Sequence[int] = (1, -1),
) -> dict[Expr, Expr]:
    """Return the arrival symbols in terms of rho, by the first p that makes the load linear.

    `validate` gets their values at load 1, and raises if those give no valid arrivals.
    """
    if LOAD in all_symbols and (arrival_symbols != [LOAD] or not is_zero(load - LOAD)):
        raise InputError("heavy traffic calls the load rho, and the model's rho is not; rename it.")
    u, rho = sympy.Dummy("t"), sympy.Dummy("load")
    for power in powers:
        scaled = load.xreplace({s: s * u**power for s in arrival_symbols})
        slope = sympy.cancel(scaled.diff(u))
        if slope != 0 and not slope.has(u):
            factor = sympy.cancel(u + (rho - scaled) / slope) ** power
            place = {s: sympy.factor(s * factor).xreplace({rho: LOAD}) for s in arrival_symbols}
            with concerning("the arrivals cannot reach load 1"):
                validate({s: x.xreplace({LOAD: ONE}) for s, x in place.items()})
            return place
    raise InputError(
        f"heavy traffic needs arrival rates that are linear in {listing(arrival_symbols)}; give "
        "the others values, and keep one that scales the rates."
    )


def expand_leads(measure: Expr, leads: Mapping[Expr, list[Lead]], order: int) -> Truncation | None:
    """Expand a measure in which each mean is the sum of its leads.

    The series stops at `order`, or sooner where the leads decide no more. It is None if they leave
    open whether a divisor is zero.
    """
    field = HEAVY.field([measure, *(c for parts in leads.values() for _, cs in parts for c in cs)])
    expander, means = Expander(field, HEAVY, max(order, 0) + 2), {}
    for mean, parts in leads.items():
        terms = (expander.series([*map(field.convert, cs)], Fraction(k)) for k, cs in parts)
        means[mean] = reduce(expander.add, terms)
    try:
        series = expander.expand(measure, means)
    except TooShortError:
        return None
    return truncate(series, field, HEAVY, min(order, math.ceil(series.stop) - 1))
