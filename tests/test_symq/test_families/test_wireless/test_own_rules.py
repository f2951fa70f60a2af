"""A user's function must not take two gains for different just because they look so."""

import math
import operator
from contextlib import suppress
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
import wireless_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st

import symq

FADE = [[-1, 1], [2, -2]]


def model(rule, gains):
    channel = symq.Channel(FADE, gains)
    return symq.OpportunisticScheduling(
        users=2, capacity=1, arrival=1, service=2, channel=channel, scheduler=rule
    )


def truth(rule, gains):
    matrices = oracle.kronecker([(FADE, [[F(gain)] for gain in gains])] * 2)
    return oracle.Downlink([1, 1], [F(1)] * 2, [F(2)] * 2, *matrices, rule).measures()["E[N]"]


def halving(test):
    return lambda gains, queues: [F(1, 2) if test(*gains) else F(1)] * 2


def caught(a, b):
    with suppress(Exception):
        return [a].index(b) == 0
    return False


COMPARISONS = {
    "==": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
    "<": lambda a, b: a < b,
    "in": lambda a, b: a in [b, None],
    "count": lambda a, b: (a, b).count(a) == 2,
    "index": lambda a, b: (a, b).index(b) == 0,
    "tuples": lambda a, b: (a, 1) == (b, 1),
    "products": lambda a, b: 2 * a + 1 == 1 + b / F(1, 2),
    "powers": lambda a, b: a**2 == b**2,
    "truth": lambda a, b: a - b,
    "abs": lambda a, b: abs(a - b) > 0,
    "max": lambda a, b: max(a, b, -math.inf) == a,
    "numpy": lambda a, b: (np.array([a, b]) == a).all(),
    "caught": caught,
}
OTHERS = {
    "set": lambda a, b: len({a, b}) == 1,
    "dict": lambda a, b: b in {a: 1},
    "isclose": math.isclose,
    "Max": lambda a, b: sympy.Max(a, b) == a,
    "log": lambda a, b: sympy.log(a) == sympy.log(b),
    "sqrt": lambda a, b: sympy.sqrt(a) == sympy.sqrt(b),
    "irrational": lambda a, b: sympy.sqrt(2) == a,
    "scaled": lambda a, b: sympy.pi * a == sympy.pi * b,
}


@pytest.mark.parametrize("gains", [["g", 1], ["g", "h"], ["g", "sqrt(2)"]], ids=str)
@pytest.mark.parametrize("name", COMPARISONS | OTHERS)
def test_what_depends_on_a_symbol_is_refused(name, gains):
    with pytest.raises(symq.InputError, match=r"the scheduler at .* give (the gains )?values"):
        model(halving((COMPARISONS | OTHERS)[name]), gains).exact("E[N]")


@pytest.mark.parametrize("gains", [["g/2", "g"], ["g", 0], ["g", "g + 1"]])
@pytest.mark.parametrize("name", COMPARISONS)
def test_what_positive_gains_settle_is_answered_on_that_condition(name, gains):
    rule = halving(COMPARISONS[name])
    formula = model(rule, gains).exact("E[N]")
    numbers = [str(sympy.sympify(gain).subs("g", F(1, 3))) for gain in gains]
    assert formula(g=F(1, 3)) == pytest.approx(float(truth(rule, numbers)), rel=1e-15)
    with pytest.raises(symq.ConditionError, match="g > 0"):
        formula(g=0)


def test_a_gain_that_is_taken_to_be_positive_is_a_condition():
    rule = halving(lambda a, b: a and b)
    formula = model(rule, ["1 - g", 1]).exact("E[N]")
    assert formula(g=0.5) == pytest.approx(float(truth(rule, ["1/2", 1])), rel=1e-15)
    with pytest.raises(symq.ConditionError, match="1 - g > 0"):
        formula(g=1)


@pytest.mark.parametrize("name", [*COMPARISONS, "set", "dict", "isclose"])
@pytest.mark.parametrize("gains", [["log(6)", "log(2) + log(3)"], ["log(2)/log(8)", "1/3"]])
def test_irrational_gains_compare_by_value(name, gains):
    rule = halving((COMPARISONS | OTHERS)[name])
    assert model(rule, gains).solve()["E[N]"] == pytest.approx(float(truth(rule, [1, 1])))


@given(
    st.sampled_from([operator.add, operator.mul, operator.truediv, lambda a, b: (a - b) ** 2 + 1]),
    st.fractions(F(1, 4), 3, max_denominator=4),
)
def test_arithmetic_on_a_symbol_is_that_on_its_value(operation, g):
    def rule(gains, queues):
        return [operation(*gains), operation(gains[1], 2)]

    found = model(rule, ["g", 1]).exact("E[N]").as_expr()
    assert found.subs("g", g) == truth(rule, [g, 1])


def test_a_sharing_rule_meets_no_symbol():
    seen = set()

    def rule(n, m, counts):
        seen.update(map(type, (n, m, *counts.values())))
        return 1

    rates = {"vehicle_arrival": "a", "zone_exit": "b", "arrival": "c", "service": "d"}
    symq.DriveThru(vehicles=1, capacity=1, **rates, sharing=rule).exact("E[N]")
    assert seen == {int}
    with pytest.raises(symq.InputError, match="brings in d"):
        symq.DriveThru(vehicles=1, capacity=1, **rates, sharing=lambda *_: "d").exact("E[N]")


@pytest.mark.parametrize(
    ("test", "served"),
    [
        (lambda g: g >= 0.1, (1, 1)),
        (lambda g: 0.3 < g, (0, 0)),  # noqa: SIM300
        (lambda g: g == 0.3, (0, 1)),
        (lambda g: 3 * g == 0.3, (1, 0)),
        (lambda g: g * 0.1 + 0.2 == 0.23, (0, 1)),
        (lambda g: g / 3 >= 1 / 30, (1, 1)),
    ],
)
def test_a_decimal_in_a_rule_means_what_it_does_in_a_gain(test, served):
    def mean(shares):
        channel = symq.Channel(FADE, gains=[0.1, 0.3])
        user = {"users": 1, "capacity": 2, "arrival": 1, "service": 1, "channel": channel}
        return symq.OpportunisticScheduling(**user, scheduler=shares).exact("E[X1]").as_expr()

    expected = mean(lambda g, n: [1 + served[g[0] > F(1, 5)]])
    assert mean(lambda g, n: [1 + test(g[0])]) == expected
