"""How far out an infinite chain must be followed before a cut can be trusted.

A cut must hold every threshold in the rules, and lie where an infinite variable x_k drifts down.
With rates q, the drift in state x is the sum of q(x, y) (y_k - x_k) over the states y.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import sympy

from symq._algebra.nodes import Expr, Variable, switches
from symq._algebra.numbers import Values, value
from symq._chain.states.grid import Grid
from symq._chain.states.rules import Rules
from symq._chain.states.space import Group, RateTable
from symq._errors import LimitError

_FARTHEST = 10**7
_MAX_PROBES = 100_000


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


def first_widths(space: Rules, groups: Sequence[Group], least: int) -> list[int]:
    """Return cuts that hold every threshold in the rules, and every jump twice over."""
    widths = [least + height for height in thresholds(space, [*space.rates(), *space.shape()])]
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


def outward_drift(space: Rules, values: Values) -> tuple[int, float] | None:
    """Find the greatest height at which a chain's one infinite variable does not drift down.

    Return its column and that height, which is infinite if it is the farthest one probed. Heights
    are probed at steps of a few percent, each with all values of the other variables.
    """
    infinite = [k for k, (_, high) in enumerate(space.ranges) if high is None]
    if len(infinite) != 1:
        return None
    (column,) = infinite
    heights = np.unique(np.geomspace(1, _FARTHEST, 400).astype(np.int64))
    try:
        box = Rules(space.variables, space.low, space.high, ())
        phases = box.cut([1] * len(space.variables)).states((), _MAX_PROBES // len(heights))
        level = np.repeat(np.arange(len(heights)), len(phases))
        states = np.tile(phases, (len(heights), 1))
        states[:, column] += heights[level]
        inside = Grid(space.variables, states).whole(space.where) != 0
        states, level = states[inside], level[inside]
        table, drift = RateTable(), np.full(len(states), Fraction(0), object)
        for source, targets, kind in space.moves(states, table):
            rates = np.array([value(rate, values, 64) for rate in table.rates], object)
            drift[source] += rates[kind] * (targets - states[source])[:, column].astype(object)
    except LimitError:
        return None
    outward = np.setdiff1d(level, level[drift < 0])
    if not len(outward):
        return None
    return column, math.inf if outward[-1] == len(heights) - 1 else float(heights[outward[-1]])
