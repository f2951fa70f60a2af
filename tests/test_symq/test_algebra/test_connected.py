"""Regions whose form shows that they are connected."""

import pytest
import sympy

from symq._algebra.conditions import Condition
from symq._algebra.connected import is_connected

a, b, c = sympy.symbols("a b c")


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        ([b - a], True),
        ([b * c - a * (b + c)], True),
        ([1 - a, b * (1 - a), b - a], True),
        ([a**2 - 21 * a + 100], False),
        ([(a - b) ** 2], False),
        ([(1 - a) * (1 - b)], False),
        ([a * b - 1, 3 - a * b * c, c - a - b], False),
    ],
)
def test_the_form_decides(gaps, expected):
    assert is_connected([Condition(gap) for gap in (a, b, c, *gaps)]) == expected
