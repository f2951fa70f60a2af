"""Measures of the vehicles alone, which move whatever their packets do.

Their law has a product form: y_m vehicles in zone m weigh (alpha/beta_m)^y_m / y_m!. It solves
eq. (5.7) of Evdokimova's thesis, whose balance holds for each zone by itself.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import sympy

from symq._algebra.field import Element, Field
from symq._algebra.nodes import NIL, Expr, Mean, Variable, substitute
from symq._chain.derive.exact import combine_means
from symq._chain.states.enumeration import compositions
from symq._chain.states.grid import Grid
from symq._chain.states.space import too_many_states
from symq._errors import LimitError
from symq._families.wireless.road import Road


def depends_on_sums(measure: Expr, sets: Sequence[Sequence[Expr]]) -> bool:
    """Say whether a measure shows that it depends only on the sum of each set of variables."""
    shifted = measure.xreplace({first: first - sympy.Add(*rest) for first, *rest in sets})
    return not shifted.atoms(Variable) - {own[0] for own in sets}


def product_form(road: Road, measure: Expr, limit: int) -> Expr:
    """Return a measure of a road of capacity 0 in closed form."""
    variables, times = road.variables, [1 / rate for rate in road.zone_exit]
    if depends_on_sums(measure, [variables]):
        measure = substitute(measure, dict.fromkeys(variables[1:], NIL))
        variables, times = variables[:1], [sympy.Add(*times)]
    count = math.comb(int(road.vehicles) + len(variables), len(variables))
    if count > limit:
        raise too_many_states(count, limit, "the closed form sums over")
    states = compositions(int(road.vehicles), len(variables))
    # A load with several symbols stays in one piece, which keeps the formula short.
    loads = [road.vehicle_arrival * time for time in times]
    names = {x: sympy.Dummy() if len(x.free_symbols) > 1 else x for x in loads}
    grid = Grid(variables, states)
    tables = {mean: grid.tabulate(mean.args[0]) for mean in measure.atoms(Mean)}
    entries = [entry for table, _ in tables.values() for entry in table]
    field = Field([*names.values(), *entries, measure])
    bases = [field.convert(names[load]) for load in loads]
    weights = [
        math.prod(
            (base**n * field.number(Fraction(1, math.factorial(n))) for base, n in pairs),
            start=field.one,
        )
        for pairs in (zip(bases, row, strict=True) for row in states.tolist())
    ]
    total, means = field.total(weights), {}
    for mean, (table, index) in tables.items():
        values = [field.convert(entry) for entry in table]
        pairs = zip((values[k] for k in index), weights, strict=True)
        means[mean] = field.dot(pairs, over=total)
    return _written(measure, field, means, limit).xreplace({d: x for x, d in names.items()})


def _is_rational(measure: Expr) -> bool:
    """Say whether a measure is a rational function of its means."""
    if isinstance(measure, Mean) or not measure.has(Mean):
        return True
    plain = measure.is_Add or measure.is_Mul or (measure.is_Pow and measure.exp.is_Integer)
    return bool(plain) and all(map(_is_rational, measure.args))


def _written(measure: Expr, field: Field, means: Mapping[Expr, Element], limit: int) -> Expr:
    """Combine the means before they go to SymPy, which takes far longer over each term."""
    if not _is_rational(measure):
        parts = (part for part in measure.args if part.has(Mean))
        return substitute(measure, {x: _written(x, field, means, limit) for x in parts})
    found = combine_means(field, measure, means)
    if field.symbolic and (terms := max(len(found.top), len(found.bottom))) > limit:
        raise LimitError(
            f"the closed form has {terms:,} terms, past the limit of {limit:,}; give some symbols "
            "values, or raise max_states (--max-states)."
        )
    return field.to_sympy(found)
