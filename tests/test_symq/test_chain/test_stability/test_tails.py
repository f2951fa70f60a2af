"""Means that are infinite although every cut seems to settle."""

import math

import numpy as np
import pytest
import sympy
from models import queue, rule

import symq

SLOW, FAST = rule("1/100", X="X + 1"), rule("9/10", "X > 20", X="X + 1")
RESETS = [rule("X + 1", X="X + 1"), rule(30, X="0")]


@pytest.mark.parametrize(
    ("rules", "measure"),
    [
        ([SLOW, FAST, rule(1, X="X - 1")], "E[sqrt(X)*(6/5)^X]"),
        (RESETS, "E[1.01^X]"),
        (RESETS, "E[X^31]"),
        ([SLOW, rule("X*9/10", "X > 20", X="X + 1"), rule("X", X="X - 1")], "E[1.2^X]"),
        ([SLOW, rule("X^2/(X + 1000)", X="X + 1"), rule("2*X", X="X - 1")], "E[3^X]"),
    ],
)
def test_an_infinite_mean_is_refused(rules, measure):
    with pytest.raises(symq.ConvergenceError, match="infinite"):
        queue(rules).solve()[measure]


def test_finite_means_stay():
    servers = queue([rule(1, X="X + 1"), rule("X", X="X - 1")]).solve()
    assert servers["E[3^X]"] == pytest.approx(math.exp(2))
    resets = queue(RESETS).solve()
    assert resets["E[X]"] == pytest.approx(1 / 29)
    assert resets["E[(X < 2)*5^X]"] == pytest.approx(30 / 31 * (1 + 5 / 32))


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        ([rule(1, X="X + 1"), rule("b/(X + 1)", X="0")], {}),
        (
            [rule("(X + 1)/(X + 1 + b)", X="X + 1"), rule("b/(X + 1 + b)", X="0")],
            {"discrete": True},
        ),
        (
            [rule(1, X="X + 1"), rule("b/(X + 1)", X="0"), rule(1, Y="Y + 1"), rule(2, Y="Y - 1")],
            {"Y": "inf"},
        ),
        (
            [
                *(rule(1, "S = 0", X="X + 1"), rule("b/(X + 1)", "S = 0", S="1")),
                *(rule(1, "S = 1", X="X - 1"), rule(1, "S = 1 and X = 0", S="0")),
            ],
            {"S": 1},
        ),
    ],
)
def test_a_drift_identity_needs_a_light_tail(rules, options):
    """The tail falls like X^-b, so at b = 3/2 the chain is stable and its mean infinite."""
    with pytest.raises(symq.SymqError):
        queue(rules, **options).exact("E[X]")(b=1.5)


@pytest.mark.parametrize(
    ("birth", "death", "power"),
    [
        ("X + 1", "X + 3", 1),
        ("X + 1", "X + 4", 2),
        ("(X + 1)^2", "X*(X + 3)", 1),
        ("(X + 1)^2", "X*(X + 4)", 2),
        ("X + 1/2", "X + 7/2", 2),
    ],
)
def test_the_highest_finite_moment_of_a_power_tail(birth, death, power):
    """Its terms fall like X^-2, so the sums to N and 2 N differ by what the second lacks."""
    x, levels = sympy.Symbol("X"), np.arange(200_000.0)
    up, down = (sympy.lambdify(x, sympy.sympify(rate)) for rate in (birth, death))
    weights = np.cumprod(np.append(1, up(levels[:-1]) / down(levels[1:])))
    terms = weights * levels**power
    truth = (terms.sum() + terms[100_000:].sum()) / weights.sum()
    model = queue([rule(birth, X="X + 1"), rule(death, X="X - 1")])
    assert model.exact(f"E[X^{power}]")() == pytest.approx(truth, rel=1e-7)


def test_no_conjecture_ignores_a_far_rule():
    fork = [rule("a", X="X + 1", Y="Y + 1"), rule(1, X="X - 1"), rule(1, Y="Y - 1")]
    model = queue([*fork, rule("a", "X > 1000", X="X + 1")], Y="inf")
    with pytest.raises(symq.InputError, match="threshold at level 1000"):
        model.conjecture("P[X = 0 and Y = 0]")
