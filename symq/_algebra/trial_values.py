"""Values at which to test a formula: always the same, and with no simple relation."""

import math
import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr, parameters_in
from symq._algebra.numbers import Values, value
from symq._errors import ConditionError, listing

_PRIMES = (7, 11, 13, 17, 19, 23, 29, 31)
_NUDGED, _NUDGES = 200, 8  # attempts that are moved towards the conditions, and how often each


def trial_values(
    symbols: Sequence[Expr],
    given: Values,
    conditions: Sequence[Condition] = (),
    *,
    whole: Collection[Expr] = (),
    tilt: Mapping[Expr, int] | None = None,
    attempts: int = 3000,
) -> Iterator[dict[Expr, Fraction]]:
    """Yield values that keep the given ones, and meet each condition that they decide.

    Symbols in `whole` become small counts, and `tilt` scales some by powers of two.
    """
    draw, choose = random.Random(0), random.Random(0)
    free = [symbol for symbol in symbols if symbol not in given]
    held = ((c, parameters_in([c.larger, c.smaller])) for c in conditions)
    decided = {c: own for c, own in held if all(s in free or s in given for s in own)}
    for attempt in range(attempts if free else 1):
        values = dict(given)
        for k, symbol in enumerate(free):
            size = _drawn(draw, attempt, k) * Fraction(2) ** (tilt or {}).get(symbol, 0)
            values[symbol] = Fraction(min(math.ceil(abs(size)) + 1, 5)) if symbol in whole else size
        for _ in range(1 + _NUDGES * (attempt < _NUDGED)):
            failed = next((c for c in decided if not c.holds(values)), None)
            if failed is None:
                yield values
            if failed is None or not (own := [s for s in decided[failed] if s in free]):
                break
            if (symbol := choose.choice(own)) not in whole:
                values[symbol] *= Fraction(5, 2) ** (1 if failed.larger.has(symbol) else -1)
            elif not failed.either_way and all(s in whole for s in own):
                gap = value(failed.smaller - failed.larger, values)
                step = max(math.ceil(gap) + failed.strict, 1)
                rises = failed.larger.has(symbol)
                values[symbol] = (
                    values[symbol] + step if rises else max(values[symbol] - step, Fraction(1))
                )


def _drawn(draw: random.Random, attempt: int, place: int) -> Fraction:
    """Near 1 at first, then over ever more orders of magnitude, and at last of either sign."""
    reach = 0 if attempt == 0 else 1 + attempt // 100
    prime = _PRIMES[(place + attempt) % len(_PRIMES)]
    size = Fraction(draw.choice([n for n in range(prime // 2, 2 * prime) if n % prime]), prime)
    sign = draw.choice((1, -1)) if attempt > 2000 else 1
    return sign * size * Fraction(2) ** draw.randint(-reach - 2 * bool(reach), reach)


def no_values(conditions: Sequence[Condition]) -> ConditionError:
    suit = f"meet {listing(conditions)}" if conditions else "suit the model"
    return ConditionError(f"found no values that {suit}; pass some to verify().")


def values_note(values: Values, without: Collection[Expr] = ()) -> list[str]:
    fixed = [f"{s} = {values[s]}" for s in sorted(values, key=str) if s not in without]
    return [f"Values: {listing(fixed)}."] if fixed else []
