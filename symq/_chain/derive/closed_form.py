"""What a method for closed forms returns, and how it declines."""

from collections.abc import Callable
from dataclasses import dataclass

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._results.explanation import Step


class OutOfClassError(Exception):
    """A method does not cover this chain or measure. The text is a clause that says why."""


class DivergentError(OutOfClassError):
    """The chain is unstable or the mean infinite, so no other method need try."""


@dataclass(frozen=True)
class Derived:
    """A formula that is proved wherever its conditions hold."""

    formula: Expr
    conditions: tuple[Condition, ...]  # stability among them
    steps: Callable[[], list[Step]]
    basis: str = ""  # what it assumes that no condition states, as a clause of the status
