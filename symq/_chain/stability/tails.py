"""Whether a growing function of the state has a finite mean, which no cut can show.

Let g be its growth in one variable x. Far out, weigh the rate of each move by g(after) / g(before),
and keep the rates out on the diagonal. If that matrix of the phases has an eigenvalue above 0, then
g grows faster than the tail falls. Below 0, its eigenvector gives a Lyapunov function.
"""

from dataclasses import replace

import numpy as np
import sympy

from numeric.common.rows import RowIndex
from symq._algebra.nodes import Expr, Variable
from symq._algebra.numbers import to_float, value
from symq._chain.stability.cutoff import thresholds
from symq._chain.states.far import Far, IrregularError
from symq._chain.states.rules import Rules
from symq._chain.states.space import RateTable
from symq._errors import ConvergenceError, InputError, LimitError

_HEIGHT = 10**7
_WIDTH, _PHASES = 8, 600  # of the other infinite variables, and of the matrix
_NOISE = 1e-13


def require_light_tail(space: Rules, reward: Expr) -> None:
    """Raise if a term of a function outgrows the tail of a chain with numeric rates."""
    for column, (x, high) in enumerate(zip(space.variables, space.high, strict=True)):
        if high != sympy.oo or not reward.has(x):
            continue
        rising = any(
            rule.rate.has(x) and (new - x).is_positive
            for rule in space.rules
            for variable, new in rule.changes
            if variable == x
        )
        for power, slope in {_growth(term, x) for term in sympy.Add.make_args(reward)}:
            # Where nothing speeds up its rise, the tail is geometric and outweighs every power.
            if slope < 0 or (slope == 0 and not (power > 0 and rising)):
                continue
            last = thresholds(space, [reward, *space.rates(), *space.shape()])[column]
            if _eigenvalue(space, column, _HEIGHT + 2 * last, power, slope) > _NOISE * (
                -1 if slope else 1
            ):
                raise ConvergenceError(
                    f"far out it grows faster in {x} than the probabilities fall, so it may be "
                    "infinite; take a lower power or a smaller base."
                )


def _growth(term: Expr, x: Expr) -> tuple[float, float]:
    """Return k and s for a term that behaves like x^k exp(s x)."""
    power = slope = 0.0
    for factor in sympy.Mul.make_args(term):
        if factor.atoms(Variable) == {x}:
            try:
                factor = Far(x, 0).value(factor, {})
            except IrregularError:
                continue
        base, exponent = factor.as_base_exp()
        if factor == 0:
            return 0, 0
        if base.is_number and (rate := exponent.diff(x)).is_number and base * rate != 0:
            slope += to_float(value(rate * sympy.log(abs(base)), {}))
        elif exponent.is_number and base.has(x) and base.is_polynomial(x):
            power += to_float(value(exponent, {})) * int(sympy.degree(base, x))
    return power, slope


def _eigenvalue(space: Rules, column: int, height: int, power: float, slope: float) -> float:
    """Return the largest real part, relative to the rates; or -1 if the matrix is out of reach."""
    cut, level = space.cut([_WIDTH] * len(space.variables)), sympy.Integer(height)
    low, high = ((*end[:column], level, *end[column + 1 :]) for end in (cut.low, cut.high))
    try:
        states = replace(cut, low=low, high=high).states((), _PHASES).astype(np.int64)
        table = RateTable()
        moves = list(space.moves(states, table)) if len(states) else []
        rates = np.array([to_float(value(rate, {})) for rate in table.rates])
    except (InputError, LimitError):
        return -1
    if not moves:
        return -1
    matrix, index = np.zeros((len(states),) * 2), RowIndex(states)
    for source, targets, kind in moves:
        levels, phases = targets[:, column].astype(float), targets.copy()
        phases[:, column] = height
        target = index.find(phases)
        logs = slope * (levels - height) + power * np.log(np.maximum(levels, 1) / height)
        # A move past the cut in another variable keeps its phase.
        target = np.where(target < 0, source, target)
        np.add.at(matrix, (source, target), rates[kind] * np.exp(np.clip(logs, -300, 300)))
        np.add.at(matrix, (source, source), -rates[kind])
    return float(np.linalg.eigvals(matrix).real.max() / rates.max())
