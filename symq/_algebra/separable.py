"""A function of the state as a sum: f(X_1, ..., X_m) = c + f_1(X_1) + ... + f_m(X_m).

Its mean then needs only the law of each variable alone.
"""

from collections import defaultdict
from collections.abc import Iterator

from symq._algebra.nodes import NIL, ONE, Expr, Variable
from symq._errors import InputError


class JointError(InputError):
    """A mean that the laws of single variables do not decide."""


def by_variable(reward: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """Split a reward into a constant and a function of each variable."""
    parts: dict[Expr, Expr] = defaultdict(lambda: NIL)
    for term in _terms(reward):
        variables = term.atoms(Variable)
        if len(variables) > 1:
            names = " and ".join(sorted(map(str, variables))[:2])
            raise JointError(f"it needs the joint law of {names}, which this method does not give")
        parts[next(iter(variables), ONE)] += term
    return parts.pop(ONE, NIL), dict(parts)


def _terms(reward: Expr) -> Iterator[Expr]:
    """Spread constant factors over sums of several variables. Products stay, being costly."""
    variables = reward.atoms(Variable)
    factor, rest = reward.as_independent(*variables, as_Add=False)
    if len(variables) > 1 and rest.is_Add:
        yield from (factor * term for part in rest.args for term in _terms(part))
    else:
        yield reward
