"""Comparing values, and writing the calls that several verbs share."""

import math
from fractions import Fraction

from oracle import exact

from soak.trial import RIGHT, WRONG
from soak.truth import recover
from soak.truth.law import formula_value, put_in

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
    return with_values({name: x for name, x in usual(case).items() if name != free})


def usual(case):
    return {name: getattr(case, name) for name in "ab" if getattr(case, name)} | case.further[0]


def with_values(values):
    listed = ", ".join(f"{name}='{x}'" for name, x in values.items())
    return f"model.subs({listed})" if values else "model"


def confirm(case, measure, formula):
    """Hold a generator's closed form against its oracle."""
    if law := case.law():
        values = usual(case) | {"n": 2, "z": Fraction(1, 3)}
        measure = put_in(measure, values)
        gap = abs(formula_value(formula, values, 30) - law[measure])
        assert gap <= law.slack(measure), "two oracles differ"


def any_measure(case, rng):
    return rng.choice([*case.measures, *case.signed])


def expansion(case, measure, symbol, order, at=0):
    def value_at(h, digits):
        return case.value(measure, digits=digits, **{symbol: at + h})

    return recover.series(value_at, order)
