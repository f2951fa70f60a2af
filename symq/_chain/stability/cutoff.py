"""The lowest cut of an infinite chain that holds every threshold in its rules."""

import math
from collections.abc import Iterable, Sequence

import sympy

from symq._algebra.nodes import Expr, Variable, switches
from symq._algebra.numbers import value
from symq._chain.states.rules import Rules
from symq._chain.states.space import Group


def thresholds(space: Rules, formulas: Iterable[Expr]) -> list[int]:
    """Estimate how far above its lowest value each variable can change a comparison."""
    lowest = {x: x + low for x, low in zip(space.variables, space.low, strict=True) if low != 0}
    heights = [0] * len(space.variables)
    for gap in switches(sympy.Tuple(*formulas)):
        variables = gap.atoms(Variable)
        constant, rest = gap.xreplace(lowest).as_independent(Variable, as_Add=True)
        if not variables or not constant.is_number:
            continue
        slope = min(abs(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(rest))
        height = min(math.ceil(abs(value(constant / slope, {}))), 10**18)
        if len(variables) == 1 and rest.is_polynomial(*variables):
            height = math.ceil(height ** (1 / max(int(sympy.degree(rest, *variables)), 1)))
        for column in map(space.variables.index, variables):
            heights[column] = max(heights[column], height)
    return heights


def first_widths(
    space: Rules, groups: Sequence[Group], least: int, heights: Sequence[int] = ()
) -> list[int]:
    """Return cuts that hold the heights, every threshold in the rules, and every jump twice."""
    widths = [least + height for height in thresholds(space, [*space.rates(), *space.shape()])]
    for column, height in enumerate(heights):
        widths[column] = max(widths[column], least + height)
    for rule in space.rules:
        for variable, new in rule.changes:
            column = space.variables.index(variable)
            for jump in new.atoms(sympy.Integer):
                widths[column] = max(widths[column], least + 2 * (abs(int(jump)) - 1))
    for group in groups:
        for columns in zip(*group, strict=True):
            widest = max(widths[column] for column in columns)
            widths = [widest if k in columns else width for k, width in enumerate(widths)]
    return widths
