"""Sums and special functions, against plain loops and mpmath."""

import itertools
import math
import operator
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import exact
from sympy import Sum, binomial, factorial, gamma, hyper, rf

from symq._algebra.field import factored
from symq._algebra.nodes import Positive, Zero, parameters_in, substitute
from symq._algebra.numbers import Intervals, value
from symq._errors import InputError, LimitError

a, b, c, j, k, x = sympy.symbols("a b c j k x")
HEAD = Sum(a**k / factorial(k), (k, 0, c))


def at(formula, **values):
    return value(formula, {sympy.Symbol(name): Fraction(v) for name, v in values.items()})


def close(found, truth):
    return abs(found / exact(truth) - 1) < Fraction(1, 10**35)


@pytest.mark.parametrize("servers", [0, 7, 300, pytest.param(20_000, marks=pytest.mark.slow)])
def test_erlang_b_agrees_with_its_recursion(servers):
    with mpmath.workdps(50):
        load, blocking = mpmath.mpf(servers) * 99 / 100 + 1, mpmath.mpf(1)
        for n in range(1, servers + 1):
            blocking = load * blocking / (n + load * blocking)
    found = at(a**c / factorial(c) / HEAD, a=Fraction(99 * servers + 100, 100), c=servers)
    assert close(found, blocking)


@pytest.mark.parametrize(
    ("tops", "bottoms", "point"),
    [
        (["1"], ["43/10"], "3"),
        (["1"], ["100003/3"], "33000"),
        (["1"], ["50001/7"], "9000"),
        (["1"], ["3000001/3"], "900000"),
        ([], ["2/3"], "-400"),
        (["1", "7/3"], ["4/3"], "9999/10000"),
        (["1", "1/3"], ["9/2"], "1"),
        (["1", "1/3", "5"], ["9/2", "2/7"], "99/100"),
        (["-5", "1/3"], [], "7"),
    ],
)
def test_hyper(tops, bottoms, point):
    formula = hyper([*map(sympy.S, tops)], [*map(sympy.S, bottoms)], x)
    with mpmath.workdps(60):
        lists = [[mpmath.mpmathify(Fraction(n)) for n in own] for own in (tops, bottoms, [point])]
        truth = mpmath.hyper(*lists[:2], lists[2][0], maxterms=10**6)
    assert close(at(formula, x=point), truth)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.fractions(-9, 9, max_denominator=3),
    st.integers(0, 90),
    st.fractions(-2, 2, max_denominator=5),
)
def test_balls_hold_the_exact_products_and_sums(base, count, ratio):
    falling = math.prod((base - n for n in range(count)), start=Fraction(1))
    truths = {
        rf(a, c): math.prod(base + n for n in range(count)),
        binomial(a, c): falling / math.factorial(count),
        Sum(binomial(c, k) * x**k, (k, 0, c)): (1 + ratio) ** count,
        Sum(sympy.Min(k, a) * Positive(k - 2), (k, 0, c)): sum(
            min(n, base) for n in range(3, count + 1)
        ),
        x**c * Zero(3 * a - 3 * base): ratio**count,
    }
    values = {a: base, c: Fraction(count), x: ratio}
    for formula, truth in truths.items():
        low, high = Intervals(400).enclose(formula, lambda s: (values[s], values[s]))
        assert low <= truth <= high
        assert high - low <= max(abs(truth), 1) / Fraction(2**150)
        assert abs(value(formula, values) - truth) <= abs(truth) / Fraction(2**120)


def test_hyper_with_large_parameters_against_its_terms():
    with mpmath.workdps(60):
        term, truth = mpmath.mpf(1), 0
        for n in range(500):
            truth, term = truth + term, term * 9 * (2_000_000 + n) / (10 * (2_400_000 + n))
    assert close(at(hyper([1, a], [b], x), a=2_000_000, b=2_400_000, x="9/10"), truth)


def test_gamma_nested_sums_and_empty_sums():
    assert close(at(gamma(a) ** 2 / sympy.pi, a="1/2"), 1.0)
    assert at(Sum(Sum(j, (j, 0, k)), (k, 0, c)), c=20) == 20 * 21 * 22 // 6
    assert at(HEAD, a=1, c=-1) == at(HEAD, a=1, c=-4) == 0


def test_a_power_with_a_large_symbolic_exponent():
    assert close(at((1 - x) / (1 - x**c), x="1/2", c=10**9), 0.5)


@pytest.mark.parametrize(
    ("formula", "values", "error", "message"),
    [
        (HEAD, {"a": 1, "c": 10**9}, LimitError, "200,000 terms"),
        (HEAD, {"a": 1, "c": "1/2"}, InputError, "whole"),
        (Sum(1 / k, (k, 0, c)), {"c": 99}, InputError, "division by zero"),
        (Sum(x**k, (k, 0, sympy.oo)), {"x": 2}, InputError, "finite limits"),
        (factorial(c), {"c": -1}, InputError, "whole"),
        (factorial(c), {"c": 10**30}, LimitError, "limit"),
        (gamma(c), {"c": 0}, InputError, "pole"),
        (hyper([1, a], [3], x), {"a": 5, "x": 2}, InputError, "diverges"),
        (hyper([1, a], [3], x), {"a": 2, "x": 1}, InputError, "diverges"),
        (hyper([1], [b], x), {"b": -2, "x": 1}, InputError, "divides by zero"),
        (hyper([1], [b], x), {"b": 2, "x": 10**30}, LimitError, "limit"),
        (
            Sum(binomial(c, k) * a**k * (1 - a) ** (c - k), (k, 0, c)),
            {"a": 10**30, "c": 99},
            LimitError,
            "cancel",
        ),
    ],
)
def test_refusals(formula, values, error, message):
    with pytest.raises(error, match=message):
        at(formula, **values)


def test_the_index_of_a_sum_is_no_parameter():
    assert parameters_in([HEAD]) == [a, c]
    assert substitute(HEAD, {k: sympy.S(3)}) == HEAD
    assert at(substitute(HEAD, {a: k, c: k}), k=2) == 1 + 2 + 2
    assert factored(a * HEAD + HEAD) == (a + 1) * HEAD


def test_a_long_product_is_not_multiplied_out():
    filled = substitute(factorial(c) / gamma(c), {c: sympy.S(10**9)})
    assert close(value(filled, {}), 1e9)


def test_a_short_series_with_large_parameters():
    ratios = (9000 / (10_000 + n) for n in range(600))
    truth = 1 + sum(itertools.accumulate(ratios, operator.mul))
    found = value(hyper([1], [b], x), {b: Fraction(10_000), x: Fraction(9000)})
    assert float(found) == pytest.approx(truth, rel=1e-13)
