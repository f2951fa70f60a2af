"""Chains that look stable near the origin, and turn, split or keep their mass far from it."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import LIGHT, NUMBERS
from soak.truth.rules import Rules, rule

VERBS = *NUMBERS, *LIGHT, "miss_known", "closed_form", "closed_in_n"
UP = rule("a", X="X + 1")


def wearing(rng, scale):
    """The server fails more often, the longer the queue."""
    rules = [UP, rule("b", "S = 0", X="X - 1"), rule(f"(X + 1)/{scale}", "S = 0", S="1")]
    return {"X": "inf", "S": 1}, [*rules, rule(1, "S = 1", S="0")]


def rushing(rng, scale):
    """Rushes last longer, the longer the queue."""
    rules = [rule(f"a*(1 + {rng.choice([2, 8])}*S)", X="X + 1"), rule("b", X="X - 1")]
    switches = [rule(f"(X + 1)/{scale}", "S = 0", S="1"), rule(2, "S = 1", S="0")]
    return {"X": "inf", "S": 1}, rules + switches


def fading(rng, scale):
    floor = rng.choice([0, Fraction(1, 10), Fraction(3, 5)])
    return {"X": "inf"}, [UP, rule(f"b*({floor} + {scale}/({scale} + X))", X="X - 1")]


def attracting(rng, scale):
    return {"X": "inf"}, [rule(f"a*(1 + min(X/{scale}, 9))", X="X + 1"), rule("b", X="X - 1")]


def split(rng):
    """The steady state depends on the parity of the start, or on its phase."""
    if rng.random() < 0.5:
        rules = [rule("a", X="X + 2"), rule("b", X="X - 2")]
        return Rules({"X": "inf"}, rules, jump=2), "2*a/(b - a)"
    rules = [UP, rule(f"b*(1 + S*{ratio(rng)})", X="X - 1")]
    return Rules({"X": "inf", "S": 1}, rules), "a/(b - a)"


def draw(rng):
    a, misses = Fraction(rng.choice([2, 3, 4]), 10), ()
    if rng.random() < 0.15:
        chain, mean = split(rng)
        misses = (("E[X]", mean),)
    else:
        scale = rng.choice([5, 30, 100])
        variables, rules = rng.choice([wearing, wearing, rushing, fading, attracting])(rng, scale)
        if rng.random() < 0.7:  # abandonment makes it stable, with a second mode far out
            rules.append(rule(f"X/{scale * rng.choice([10, 30, 80])}", X="X - 1"))
        chain = Rules(variables, rules)
    source = chain.source(arrival="a", max_states=100_000)
    measures = ["E[X]", "Var[X]", "P[X > 4]"]
    return Case(source, chain.solve, a, Fraction(1), measures, "X", reducible=True, misses=misses)
