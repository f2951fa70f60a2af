"""Chains with two unlimited variables, whose conditions of stability are known."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import LIGHT, NUMBERS
from soak.truth.rules import Rules, rule

VERBS = *NUMBERS, *LIGHT, "closed_form", "closed_in_n", "conjecture"
PLANE = {"X": "inf", "Y": "inf"}

# Each gives the variables, the rules, and the a/b below which the chain is stable.


def tandem(rng):
    m = ratio(rng, 3)
    rules = [rule("a", X="X + 1"), rule("b", X="X - 1", Y="Y + 1"), rule(f"b*{m}", Y="Y - 1")]
    return PLANE, rules, min(1, m)


def tiring_tandem(rng):
    """The second server slows to nothing as its queue grows, so no load is stable."""
    scale = rng.choice([20, 200])
    last = rule(f"b*{scale}/({scale} + Y)", Y="Y - 1")
    return PLANE, [rule("a", X="X + 1"), rule("b", X="X - 1", Y="Y + 1"), last], 0


def priorities(rng):
    r, m = ratio(rng, 3), ratio(rng, 3)
    rules = [rule("a", X="X + 1"), rule(f"a*{r}", Y="Y + 1"), rule("b", X="X - 1")]
    return PLANE, [*rules, rule(f"b*{m}", "X = 0", Y="Y - 1")], 1 / (1 + r / m)


def shorter_queue(rng):
    m = rng.choice([1, 1, 2])
    rules = [rule("a", "X < Y", X="X + 1"), rule("a", "Y < X", Y="Y + 1")]
    rules += [rule("a/2", "X = Y", X="X + 1"), rule("a/2", "X = Y", Y="Y + 1")]
    return PLANE, [*rules, rule("b", X="X - 1"), rule(f"b*{m}", Y="Y - 1")], 1 + m


def coupled_processors(rng):
    """Y is served at b m while X = 0. Along that face it needs a < b ρ + b m (1 - ρ), ρ = a/2b."""
    m = rng.choice([Fraction(1, 5), Fraction(1, 2), Fraction(2)])
    rules = [rule("a", X="X + 1"), rule("a", Y="Y + 1"), rule("2*b", X="X - 1")]
    rules += [rule("b", "X > 0", Y="Y - 1"), rule(f"b*{m}", "X = 0", Y="Y - 1")]
    return PLANE, rules, 2 * m / (1 + m)


def polling(rng):
    """Each queue is served until it is empty, so the time to switch costs no capacity."""
    switch = 2 * ratio(rng, 3)
    rules = [rule("a", X="X + 1"), rule("a", Y="Y + 1")]
    rules += [rule("b", "S = 0", X="X - 1"), rule(switch, "S = 0 and X = 0", S="1")]
    rules += [rule("b", "S = 1", Y="Y - 1"), rule(switch, "S = 1 and Y = 0", S="0")]
    return PLANE | {"S": 1}, rules, Fraction(1, 2)


def draw(rng):
    kinds = tandem, tiring_tandem, priorities, shorter_queue, coupled_processors, polling
    variables, rules, limit = rng.choice(kinds)(rng)
    chain = Rules(variables, rules, stable=lambda a, b: a < limit * b)
    b, rho = ratio(rng, 2), Fraction(rng.choice(["0.05", "0.1", "0.2", "0.3", "0.5", "1", "1.1"]))
    return Case(
        chain.source(arrival="a", max_states=40_000),
        chain.solve,
        rho * b * limit if limit else b / 5,
        b,
        ["E[Y]", "E[X + Y]", "Var[Y]", "P[X = 0 and Y = 0]", "P[Y > X]", "E[X]"],
        "Y",
        high=Fraction(11, 10) * limit * b,
    )
