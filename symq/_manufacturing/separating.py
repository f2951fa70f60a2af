"""A function of the state as a sum of functions of one variable each."""

from collections import defaultdict

import sympy

from symq._algebra.nodes import NIL, ONE, Expr, Variable
from symq._errors import InputError


class JointError(InputError):
    """A mean that the laws of single variables do not decide."""


def by_variable(reward: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """Split a reward into a constant and a function of each variable."""
    parts: dict[Expr, Expr] = defaultdict(lambda: NIL)
    several = len(reward.atoms(Variable)) > 1
    for term in sympy.Add.make_args(sympy.expand_mul(reward, deep=False)) if several else [reward]:
        variables = term.atoms(Variable)
        if len(variables) > 1:
            names = " and ".join(sorted(map(str, variables))[:2])
            raise JointError(f"it needs the joint law of {names}, which this method does not give")
        parts[next(iter(variables), ONE)] += term
    return parts.pop(ONE, NIL), dict(parts)
