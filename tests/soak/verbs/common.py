"""Comparing values, and writing the calls that several verbs share."""

import math
from fractions import Fraction

from oracle import exact

from soak.trial import RIGHT, WRONG
from soak.truth import recover

ROUNDING = Fraction(1, 2**51)


def number(x):
    return exact(x) if hasattr(x, "_mpf_") else Fraction(x)


def within(found, truth, allowed):
    if not math.isfinite(found):
        return WRONG, f"{found} should be {float(truth)!r}"
    if (miss := abs(number(found) - truth)) <= allowed:
        return RIGHT, ""
    return WRONG, (
        f"{found} should be {float(truth)!r}: off by {float(miss):.2g}, "
        f"where {float(allowed):.2g} is allowed"
    )


def first_fault(verdicts):
    return next((verdict for verdict in verdicts if verdict[0] != RIGHT), (RIGHT, ""))


def fixed(case, free=""):
    """Return the model with a value for each symbol but the free one."""
    values = (
        f"{name}='{getattr(case, name)}'" for name in "ab" if name != free and getattr(case, name)
    )
    return f"model.subs({', '.join(values)})"


def any_measure(case, rng):
    return rng.choice([*case.measures, *case.signed])


def expansion(case, measure, symbol, order, at=0):
    def value_at(h, digits):
        return case.value(measure, digits=digits, **{symbol: at + h})

    return recover.series(value_at, order)
