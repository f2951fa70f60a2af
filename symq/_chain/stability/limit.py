"""The mean drift of a chain's one infinite variable as a formula, for all large heights n.

Far out every comparison with n is decided, so the moves between phases are fixed, and their rates
are formulas in n. Each closed class then has a drift D(n) and a total motion
G(n) = sum_p pi_p(n) sum_moves rate * |jump|.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import sympy

from numeric.common.structure import closed_classes
from symq._algebra.conditions import evidently_positive
from symq._algebra.field import Field, factored
from symq._algebra.linear import null_vector
from symq._algebra.nodes import NIL, Expr, parameters_in
from symq._chain.stability.faces import infinite_columns
from symq._chain.states.far import decided
from symq._chain.states.rules import Rules
from symq._errors import InputError, LimitError

HEIGHT = sympy.Dummy("n", positive=True)
_PHASES = (200, 60, 30, 16, 12)  # by the number of symbols in the rates, n among them
_OPERATIONS = 150  # in a formula whose limit is left to SymPy
_Move = tuple[int, int, Expr, Expr]  # the phases before and after, the rate and the jump


def far_drifts(space: Rules) -> list[tuple[Expr, Expr]]:
    """Return D and G for each closed class of phases. It raises if they are out of reach."""
    moves, phases = list(_moves(space)), _phases(space)
    symbols = parameters_in(rate for _, _, rate, _ in moves)
    if len(phases) > _PHASES[min(len(symbols), len(_PHASES) - 1)]:
        raise LimitError("its phases are too many for a formula")
    source, target = (np.array([move[k] for move in moves], int) for k in (0, 1))
    labels, firsts = closed_classes(len(phases), source, target)
    field, found = Field([part for move in moves for part in move[2:]]), []
    for first in firsts:
        members = {p: k for k, p in enumerate(np.flatnonzero(labels == labels[first]).tolist())}
        own = [
            (members[i], members[j], field.convert(q), d) for i, j, q, d in moves if i in members
        ]
        balance = [[field.zero] * len(members) for _ in members]
        for i, j, rate, _ in own:
            balance[i][i] -= rate
            balance[j][i] += rate
        law = null_vector(field, balance, len(members))
        assert law is not None
        flows = [(law[i] * rate, jump, far_sign(jump)) for i, _, rate, jump in own]
        drift, motion = (
            field.dot(((f, field.convert(d * s**k)) for f, d, s in flows), over=field.total(law))
            for k in (0, 1)
        )
        found.append((field.to_sympy(drift), field.to_sympy(motion)))
    return found


def is_averaged_well(space: Rules) -> bool:
    """Say whether the form of the rates lets the sign of D decide, at any parameter values.

    It does not if phases or long jumps get ever rarer, since the level then outruns them. Nor if
    the level multiplies while they act: then D < 0 only says that its mean is finite.
    """
    moves = list(_moves(space))
    acting = [rate for i, j, rate, jump in moves if i != j or jump.has(HEIGHT)]
    speeds = (rate * jump for _, _, rate, jump in moves if far_sign(jump) > 0)
    return not acting or (
        min(map(_degree, acting)) >= 0 and max(map(_degree, speeds), default=0) <= 0
    )


def _degree(formula: Expr) -> int:
    if not formula.is_rational_function(HEIGHT):
        raise InputError("its rates are no quotients of polynomials")
    top, bottom = (sympy.degree(part, HEIGHT) for part in sympy.fraction(factored(formula)))
    return int(top - bottom)


def far_sign(formula: Expr) -> int:
    """Return the sign for all large n. A parameter may only scale the whole formula, as a rate."""
    formula = factored(formula)
    if formula == 0:
        return 0
    if formula.is_rational_function(HEIGHT):
        lead, varying = formula.as_independent(HEIGHT, as_Add=False)
        leads = [sympy.Poly(part, HEIGHT).LC() for part in sympy.fraction(varying)]
        lead *= sympy.Mul(*leads) if all(x.is_number for x in leads) else 0
    else:
        lead = far_limit(formula * sympy.exp(sympy.exp(HEIGHT)))
    for sign in (1, -1):
        if lead == sign * sympy.oo or evidently_positive(sign * lead):
            return sign
    raise InputError("a sign far out depends on the parameters")


def far_limit(formula: Expr) -> Expr:
    formula = factored(formula)
    if formula.is_rational_function(HEIGHT):
        top, bottom = (sympy.Poly(part, HEIGHT) for part in sympy.fraction(formula))
        excess = top.degree() - bottom.degree()
        return NIL if excess < 0 else top.LC() / bottom.LC() * (sympy.oo if excess else 1)
    try:
        if formula.free_symbols <= {HEIGHT} and sympy.count_ops(formula) <= _OPERATIONS:
            found = sympy.gruntz(formula, HEIGHT, sympy.oo)
            if found.is_extended_real:
                return found
    except (NotImplementedError, ValueError, TypeError, sympy.PoleError, RecursionError):
        pass
    raise InputError("its rates have no limit that symq finds")


def _phases(space: Rules) -> dict[tuple[Expr, ...], int]:
    axes = [[HEIGHT] if high is None else range(low, high + 1) for low, high in space.ranges]
    if np.prod([float(len(axis)) for axis in axes]) > 10 * _PHASES[0]:
        raise LimitError("its phases are too many for a formula")
    states = (tuple(map(sympy.sympify, state)) for state in product(*axes))
    return {state: k for k, state in enumerate(s for s in states if _far(space, space.where, s))}


def _moves(space: Rules) -> Iterator[_Move]:
    (column,), phases = infinite_columns(space), _phases(space)
    for (state, i), rule in product(phases.items(), space.rules):
        if not _far(space, rule.guard, state):
            continue
        new = dict(rule.changes)
        target = [_far(space, new.get(x, x), state) for x in space.variables]
        level = target[column]
        if far_sign(level - space.low[column]) < 0 or not _far(space, space.where, tuple(target)):
            continue
        target[column] = HEIGHT
        if (j := phases.get(tuple(target))) is None:
            if level.has(HEIGHT) or not all(x.is_Integer for x in target if x != HEIGHT):
                continue  # out of range
            j = i  # a jump to the floor, into a phase that exists only there
        if (rate := _far(space, rule.rate, state)) != 0:
            yield i, j, rate, level - HEIGHT


def _far(space: Rules, formula: Expr, state: tuple[Expr, ...]) -> Expr:
    """Evaluate a formula in a state, deciding each comparison as it ends up far out."""
    return decided(formula, dict(zip(space.variables, state, strict=True)), HEIGHT, far_sign)
