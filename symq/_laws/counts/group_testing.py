"""Group testing as a service law (Claeys 2011, section 2.6.2)."""

import copy

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import ONE, Expr
from symq._algebra.rings import Z
from symq._errors import InputError, unknown
from symq._laws.base import a_chance
from symq._laws.counts.base import SIZE, CountLaw
from symq._laws.counts.laws import Deterministic
from symq._laws.counts.unspecified import Unspecified

POLICIES = ("incomplete", "individual", "subgroup")


class GroupTesting(CountLaw):
    """The time to screen a batch for defective items. A batch of 0 or 1 takes one test.

    Parameters
    ----------
    policy
        What follows a bad test of the batch. ``"incomplete"``: nothing. ``"individual"``: a test
        of each item. ``"subgroup"``: a test of each half, then of each item in a bad half.
    defective
        The chance that an item is bad, independently of the others.
    test
        The slots that one test takes: a number or a law.
    """

    def __init__(self, policy: str, defective: object, test: object = 1) -> None:
        if not isinstance(policy, str) or policy not in POLICIES:
            raise unknown("policy", str(policy), POLICIES)
        if isinstance(test, Unspecified | GroupTesting):
            raise InputError(f"one test cannot take {test}; give a number of slots or a Pmf.")
        self._policy, self._size = policy, SIZE
        self._read([defective], [test if isinstance(test, CountLaw) else Deterministic(test)])
        self._check()

    def _own_conditions(self) -> list[Condition]:
        return a_chance(self._arguments[0])

    def _for_size(self, size: Expr) -> CountLaw:
        law = copy.copy(self._substitute({SIZE: size}))
        law._size = size
        return law

    def _pgf(self) -> Expr:
        if not self._size.is_Integer:
            raise InputError("GroupTesting is a service law, and needs a numeric capacity.")
        test = self._parts[0]._pgf()
        tests = _tests(self._policy, int(self._size), 1 - self._arguments[0])
        return sympy.Add(*(chance * Z**count for count, chance in tests)).xreplace({Z: test})

    def __repr__(self) -> str:
        return f"GroupTesting({self._policy!r}, {super().__repr__().partition('(')[2]}"


def _tests(policy: str, size: int, good: Expr) -> list[tuple[int, Expr]]:
    """List the numbers of tests with their chances."""
    if size < 2 or policy == "incomplete":
        return [(1, ONE)]
    if policy == "individual":
        return [(1, good**size), (size + 1, 1 - good**size)]
    first, second = (_tests("individual", half, good) for half in (size // 2, size - size // 2))
    split = [(1 + i + j, p * q) for i, p in first for j, q in second]
    # A clean batch is never split.
    return [(1, good**size), (3, -(good**size)), *split]
