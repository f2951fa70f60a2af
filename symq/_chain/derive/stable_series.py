"""The series of an infinite chain exists where the chain is unstable too, and is wrong there."""

from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from symq._algebra.conditions import Condition, merged
from symq._algebra.expansion_point import Point
from symq._algebra.nodes import parameters_in
from symq._algebra.numbers import to_rationals
from symq._algebra.trial_values import trial_values
from symq._chain.derive.anchor import STABLE
from symq._chain.derive.evidence import ChainEvidence
from symq._chain.derive.symbolic_size import SizeEvidence
from symq._chain.stability.assessment import assess
from symq._chain.stability.condition import stability_conditions
from symq._chain.states.rules import Rules
from symq._errors import ConvergenceError, InputError
from symq._results.symbolic import ASSUMED_STABLE

_Evidence = TypeVar("_Evidence", bound=ChainEvidence | SizeEvidence)
_BESIDE = Fraction(1, 2**12)


def with_stability(evidence: _Evidence, space: Rules, point: Point) -> _Evidence:
    """Add the stability condition, or else say that there is none to add."""
    known = evidence.conditions
    stable = None if parameters_in(space.shape()) else stability_conditions(space, known)
    if stable is not None and _confirmed(space, point, known, stable):
        nature = evidence.nature.replace(f", and {STABLE}", "").replace(
            f", assuming that {STABLE}", ""
        )
        return replace(evidence, conditions=merged([*known, *stable]), nature=nature)
    nature = evidence.nature.replace(STABLE, f"{ASSUMED_STABLE}, which is undecided")
    return replace(evidence, nature=nature)


def _confirmed(
    space: Rules, point: Point, known: tuple[Condition, ...], stable: list[Condition]
) -> bool:
    """Say whether the mean drift decides this chain, as it does unless its phases are too slow."""
    symbols = parameters_in([*space.rates(), *point.symbols, *point.at])
    far = [c for c in (*known, *stable) if not (c.larger - c.smaller).has(*point.symbols)]
    valid = False
    for drawn in trial_values(symbols, {}, far, attempts=60):
        for offset in (_BESIDE, -_BESIDE, _BESIDE**20):
            values = point.displaced(drawn, [offset * drawn[s] for s in point.symbols])
            valid |= (allowed := all(c.holds(values) for c in known))
            if allowed and all(condition.holds(values) for condition in stable):
                try:
                    return not assess(space.substitute(to_rationals(values))).doubt
                except (ConvergenceError, InputError):
                    return False
    # A symbol that may be 0, unlike the small ones, can still make the chain stable.
    fixed = {c.larger for c in known if c.strict} | set(point.symbols)
    if valid and set(parameters_in(space.rates())) <= fixed:
        raise ConvergenceError(
            f"the chain is unstable just beside {point}, or a rate turns negative far out; use "
            "finite buffers, or leave out states that never occur with where=."
        )
    return False
