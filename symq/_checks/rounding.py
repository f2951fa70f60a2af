"""Judging the decimals of a formula at their own digits.

A formula is linear in its decimals d_i, with factors g_i. If they stand for d_i + x_i, then each
comparison of a claimed value c with a found one f is an equation

    sum g_i x_i = f - c.

Some equations decide the x_i, and each d_i must be d_i + x_i rounded. All the others must then hold
to the tolerance of their route, so that rounding cannot hide a fault in the shape of the formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from symq._errors import listing
from symq._input.decimals import Rounded
from symq._results.report import Verdict
from symq._results.verdicts import Tolerance, judge

BITS = 200  # to which the parts of an equation are evaluated
_COARSEST = Fraction(1, 100)  # of a value, that rounding may account for
_CANCELLED = Fraction(1, 2**150)


@dataclass(frozen=True)
class Equation:
    claimed: Fraction
    slopes: Sequence[Fraction]  # the g_i
    found: Fraction
    error: Fraction
    rule: Tolerance
    verdict: Verdict  # on the decimals as they are written


class _Row:
    """An equation during the elimination."""

    def __init__(self, equation: Equation) -> None:
        self.slopes, self.gap = list(equation.slopes), equation.found - equation.claimed
        self.size = abs(equation.found) or abs(equation.claimed)
        self.error = equation.error + _CANCELLED * (abs(equation.found) + abs(equation.claimed))

    def eliminate(self, pivot: "_Row", column: int) -> None:
        if factor := self.slopes[column] / pivot.slopes[column]:
            rests = ((a, a - factor * b) for a, b in zip(self.slopes, pivot.slopes, strict=True))
            self.slopes = [x if abs(x) > _CANCELLED * abs(a) else Fraction(0) for a, x in rests]
            self.gap -= factor * pivot.gap
            self.error += abs(factor) * pivot.error


def unround(
    decimals: Sequence[Rounded], equations: Sequence[Equation], *, in_order: bool
) -> tuple[list[Verdict], list[Rounded]]:
    """Return a verdict on each equation, and the decimals that are not exact.

    A decimal is decided by the equation that shows it most sharply or, `in_order`, by the first.
    """
    rows = [_Row(equation) for equation in equations]
    pivots = _reduce(rows, decimals, in_order)
    as_written = all(equation.verdict == "agrees" for equation in equations)
    verdicts, inexact = [], set()
    for n, (equation, row) in enumerate(zip(equations, rows, strict=True)):
        verdict, rule = equation.verdict, equation.rule
        if n in pivots:
            decimal, slope = decimals[pivots[n]], row.slopes[pivots[n]]
            written, doubt = Fraction(decimal.written), row.error / abs(slope)
            if abs(row.gap) > row.error:
                inexact.add(pivots[n])
            if abs(row.gap) > row.error or verdict != "agrees":
                meant = written + row.gap / slope
                # Where terms cancel, a decimal's last digit can outweigh the whole value.
                room = abs(equation.slopes[pivots[n]]) * decimal.rounding
                blind = verdict != "agrees" and room > _COARSEST * row.size
                verdict = judge(
                    "", written, meant, rule, doubt, rounding=decimal.rounding, blind=blind
                ).verdict
        elif any(equation.slopes) and not as_written:
            claimed = equation.found - row.gap
            verdict = judge("", claimed, equation.found, rule, row.error, scale=row.size).verdict
        verdicts.append(verdict)
    return verdicts, [decimals[k] for k in sorted(inexact)]


def _reduce(rows: list[_Row], decimals: Sequence[Rounded], in_order: bool) -> dict[int, int]:
    """Eliminate as Gauss and Jordan do, and return the decimal that each pivot row decides."""
    pivots: dict[int, int] = {}

    def merit(place: tuple[int, int]) -> tuple[int, Fraction]:
        row, column = rows[place[0]], place[1]
        room = abs(row.slopes[column]) * decimals[column].rounding
        return -place[0] * in_order, room / (row.error or _CANCELLED * room)

    while places := [
        (n, k)
        for n, row in enumerate(rows)
        if n not in pivots
        for k, x in enumerate(row.slopes)
        if x
    ]:
        n, column = max(places, key=merit)
        pivots[n] = column
        for row in (*rows[:n], *rows[n + 1 :]):
            row.eliminate(rows[n], column)
    return pivots


def remark_on(rounded: Sequence[Rounded]) -> str:
    """Return what a summary says of the decimals that were not taken as exact."""
    if not rounded:
        return ""
    written = dict.fromkeys(str(decimal.written) for decimal in rounded)
    numbers = listing(written, 6)
    if len(written) == 1:
        return f"The decimal {numbers} was judged as rounded, at its own digits."
    return f"The decimals {numbers} were judged as rounded, each at its own digits."
