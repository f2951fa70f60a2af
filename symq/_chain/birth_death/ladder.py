"""A birth-death chain as stretches of levels, on each of which the rates have one formula."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, groupby, takewhile

import sympy

from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr, Positive, substitute
from symq._chain.birth_death.order import is_count, shifted
from symq._chain.birth_death.pieces import Cutter, LevelPiece
from symq._chain.birth_death.signs import Signs
from symq._chain.birth_death.terms import Summand
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.states.rules import Rules

_LISTED = 100  # levels taken one by one, where the rates do not factor


@dataclass(frozen=True)
class LevelStretch:
    """The steps between x and x + 1 for low <= x < high, with w(low + m) = w(low) t(m)."""

    low: Expr
    high: Expr
    birth: Expr  # from x
    death: Expr  # from x + 1
    term: Summand


def stretches(space: Rules, signs: Signs) -> list[LevelStretch]:
    """Return the stretches of the closed class, from the bottom up."""
    (x,), order = space.variables, signs.order
    low, high = _range(space, signs)
    steps = list(_steps(space, signs, low, high))
    # Levels that the chain leaves for good lie below the first death, or above the last birth.
    above = list(dropwhile(lambda step: step.formulas[1] == 0, steps))
    kept = list(takewhile(lambda step: step.formulas[0] != 0, above))
    outer = [(step, 0) for step in steps[: len(steps) - len(above)]]
    outer += [(step, 1) for step in above[len(kept) :]]
    if not kept or any(s.formulas[0] != 0 for s in above[len(kept) :]):
        raise OutOfClassError("its births or its deaths stop at some level within its range")
    for step, inward in outer:
        if signs.linear_factors(step.formulas[inward], x, step.low, step.high) is None:
            raise OutOfClassError("its rates are no products of factors linear in the level")
    order.assume(kept[0].low + 1, kept[-1].high)
    found = [stretch for step in kept for stretch in _factor(step, x, signs)]
    _require_valid(space, signs, low, high)
    last = found[-1]
    top, bottom = sympy.fraction(factored(last.birth))
    balanced = last.term.scale == 1 and not sum(last.term.factors.values())
    if high == sympy.oo and balanced and sympy.degree(top, x) - sympy.degree(bottom, x) > 2:
        raise OutOfClassError("its rates grow so fast that it may explode")
    return found


def _range(space: Rules, signs: Signs) -> tuple[Expr, Expr]:
    (x,), (low,), (high,), order = space.variables, space.low, space.high, signs.order
    for end in (low,) if high == sympy.oo else (low, high):
        if not is_count(end):
            raise OutOfClassError("its range does not end at sums of whole symbols")
        order.admit(end)
    order.assume(low + 1, high)
    pieces = Cutter(x, signs, True).pieces([space.where], low, shifted(high, ONE))
    runs = [(key, list(run)) for key, run in groupby(pieces, lambda piece: piece.formulas[0])]
    inside = [run for key, run in runs if key != 0]
    if len(inside) != 1 or inside[0][0].formulas != (1,):
        raise OutOfClassError("its states are not one range of levels")
    return inside[0][0].low, shifted(inside[0][-1].high, -ONE)


def _moves(space: Rules) -> list[tuple[Expr, Expr]]:
    """Return the rate and the jump of each rule."""
    (x,) = space.variables
    return [(rule.rate * rule.guard, dict(rule.changes).get(x, x) - x) for rule in space.rules]


def _steps(space: Rules, signs: Signs, low: Expr, high: Expr) -> Iterator[LevelPiece]:
    """Yield the rates up from x and down from x + 1, with like neighbours joined."""
    (x,), moves = space.variables, _moves(space)
    ups = [part for move in moves if move[1] not in (0, -1) for part in move]
    downs = [substitute(p, {x: x + 1}) for move in moves if move[1] not in (0, 1) for p in move]

    def rates(piece: LevelPiece) -> tuple[Expr, ...]:
        totals = {1: NIL, -1: NIL}
        for k in range(0, len(piece.formulas), 2):
            rate, jump = piece.formulas[k : k + 2]
            jump = substitute(jump, {x: piece.low}) if piece.high - piece.low == 1 else jump
            if rate != 0 and jump not in (-1, 0, 1):
                raise OutOfClassError("it jumps by more than one level")
            if jump == (1 if k < len(ups) else -1):
                totals[int(jump)] += rate
        return factored(totals[1]), factored(totals[-1])

    pieces = list(Cutter(x, signs, True).pieces([*ups, *downs], low, high, len(ups)))
    for pair, alike in groupby(pieces, rates):
        run = list(alike)
        yield LevelPiece(run[0].low, run[-1].high, pair)


def _factor(step: LevelPiece, x: Expr, signs: Signs) -> Iterator[LevelStretch]:
    low, high, (birth, death) = step
    up, down = (signs.linear_factors(rate, x, low, high) for rate in (birth, death))
    if up is not None and down is not None:
        up[1].subtract(down[1])
        factors = Counter({factor: n for factor, n in up[1].items() if n})
        term = Summand(up[0] / down[0], factors, frozenset(signs.order.counts))
        yield LevelStretch(low, high, birth, death, term)
    elif (high - low).is_Integer and high - low <= _LISTED:
        for level in (low + k for k in range(int(high - low))):
            rates = tuple(substitute(rate, {x: level}) for rate in (birth, death))
            yield from _factor(LevelPiece(level, level + 1, rates), x, signs)
    else:
        raise OutOfClassError("its rates are no products of factors linear in the level")


def _require_valid(space: Rules, signs: Signs, low: Expr, high: Expr) -> None:
    """Require what no product shows: each rule's own sign, and probabilities that fit in 1."""
    (x,), firing = space.variables, []
    for rate, jump in _moves(space):
        room = x - low if jump == -1 else high - x if jump == 1 and high != sympy.oo else ONE
        firing.append(rate * Positive(room))
    if space.discrete:
        firing.append(1 - sympy.Add(*firing))
    for rate in (rate for rate in firing if not signs.shows_non_negative(rate, x, low)):
        for piece in Cutter(x, signs, False).pieces([rate], low, shifted(high, ONE)):
            signs.non_negative(piece.formulas[0], x, piece.low, piece.high)
