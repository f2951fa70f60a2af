from fractions import Fraction
from itertools import islice

import sympy
from hypothesis import given
from hypothesis import strategies as st

from symq._algebra.conditions import Condition
from symq._algebra.trial_values import trial_values

a, b, c = sympy.symbols("a b c")


@given(st.integers(1, 10**4), st.fractions("1/50", 50))
def test_values_keep_what_is_given_and_meet_the_conditions(factor, fixed):
    conditions = [Condition(b, factor * a), Condition(a * c), Condition(sympy.Symbol("unknown"))]
    found = list(islice(trial_values([a, b, c], {c: fixed}, conditions), 3))
    assert len(found) == 3
    assert all(v[c] == fixed and v[b] > factor * v[a] > 0 for v in found)


def test_counts_are_whole_and_a_tilt_scales():
    plain = next(trial_values([a, b], {}))
    tilted = next(trial_values([a, b], {}, whole=[b], tilt={a: -3}))
    assert tilted[a] == plain[a] / 8 and tilted[b] in (2, 3) and plain[b].denominator > 1


def test_conditions_that_nothing_meets_give_nothing():
    assert not list(trial_values([a], {}, [Condition(a, sympy.S.One), Condition(-a)], attempts=30))
    assert not list(trial_values([a], {a: Fraction(1)}, [Condition(a, sympy.S.One)]))
