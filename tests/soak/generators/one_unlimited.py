"""Textbook queues with one unlimited variable, at loads on both sides of 1 and near it."""

from fractions import Fraction

from soak.case import Case, load, ratio
from soak.generators import CLOSED, FORMULAS, HEAVY, LIGHT, NUMBERS
from soak.truth.rules import Rules, rule

VERBS = *NUMBERS, *LIGHT, *FORMULAS, *CLOSED, *HEAVY, "exact"
UP, DOWN = rule("a", X="X + 1"), rule("b", X="X - 1")

# Each gives the rules, the a/b at which the load is 1, and E[X] where it is known.


def servers(rng):
    c = rng.randint(1, 3)
    mean = {1: "a/(b - a)", 2: "4*a*b/(4*b^2 - a^2)"}.get(c)
    return Rules({"X": "inf"}, [UP, rule(f"b*min(X, {c})", X="X - 1")]), c, mean


def batches(rng):
    k, m = rng.randint(2, 3), rng.randint(1, 3)
    rules = [rule("a", X=f"X + {k}"), rule("b", X=f"max(X - {m}, 0)")]
    mean = f"{k * (k + 1)}*a/(2*(b - {k}*a))" if m == 1 else None
    return Rules({"X": "inf"}, rules, jump=3), Fraction(m, k), mean


def threshold(rng):
    level, factor = rng.choice([2, 5, 40]), ratio(rng, 3)
    rules = [UP, rule("b", f"X < {level}", X="X - 1")]
    rules.append(rule(f"b*{factor}", f"X >= {level}", X="X - 1"))
    return Rules({"X": "inf"}, rules, reach=level), factor, None


def n_policy(rng):
    n = rng.randint(2, 5)
    rules = [
        rule("a", f"S = 1 or X < {n - 1}", X="X + 1"),
        rule("a", f"S = 0 and X = {n - 1}", X="X + 1", S="1"),
        rule("b", "S = 1 and X > 1", X="X - 1"),
        rule("b", "S = 1 and X = 1", X="0", S="0"),
    ]
    where = f"(S = 0 and X < {n}) or (S = 1 and X > 0)"
    return Rules({"X": "inf", "S": 1}, rules, where, reach=n), 1, f"a/(b - a) + {n - 1}/2"


def breakdowns(rng):
    fail, mend = ratio(rng) / 4, ratio(rng)
    rules = [UP, rule("b", "S = 0", X="X - 1"), rule(fail, S="1"), rule(mend, S="0")]
    return Rules({"X": "inf", "S": 1}, rules), mend / (fail + mend), None


def erlang(rng):
    k = rng.randint(2, 3)
    rules = [UP, rule(f"{k}*b", "X > 0", S="S + 1")]
    rules.append(rule(f"{k}*b", f"S = {k - 1}", X="X - 1", S="0"))
    mean = f"a/b + {k + 1}*a^2/({2 * k}*b*(b - a))"
    return Rules({"X": "inf", "S": k - 1}, rules, "X > 0 or S = 0"), 1, mean


def retrials(rng):
    nu = ratio(rng)
    rules = [
        rule("a", "S = 0", S="1"),
        rule("a", "S = 1", X="X + 1"),
        rule("b", "S = 1", S="0"),
        rule(f"X*{nu}", "S = 0", X="X - 1", S="1"),
    ]
    return Rules({"X": "inf", "S": 1}, rules), 1, f"a^2*(1/b + 1/({nu}))/(b - a)"


def relief(rng):
    """Abandonment, catastrophes or balking keep it stable at any load."""
    rules = rng.choice(
        [
            [UP, DOWN, rule(f"X*{ratio(rng) / 10}", X="X - 1")],
            [UP, DOWN, rule(ratio(rng) / 10, X="0")],
            [rule("a/(X + 1)", X="X + 1"), DOWN],
        ]
    )
    return Rules({"X": "inf"}, rules), 2, None


def growing(rng):
    rules = [rule("a*(X + 1)", X="X + 1"), rule("b*X", X="X - 1")]
    return Rules({"X": "inf"}, rules), 1, "a/(b - a)"


def slotted(rng):
    rules = [rule("a*(1 - b)", X="X + 1"), rule("(1 - a)*b", X="X - 1")]
    return Rules({"X": "inf"}, rules), 1, "a*(1 - b)/(b - a)"


def draw(rng):
    kinds = servers, batches, threshold, n_policy, breakdowns, erlang, retrials, relief, growing
    kind = rng.choice([*kinds, relief, slotted])
    chain, limit, mean = kind(rng)
    b = Fraction(rng.randint(1, 3), 4) if kind is slotted else ratio(rng)
    rho = load(rng, "0.05", "0.1", "0.2", "0.3", "0.5", "0.7", "0.9", "0.99")
    return Case(
        chain.source(arrival="a", discrete=kind is slotted, max_states=100_000),
        chain.solve,
        rho * limit * b,
        b,
        ["E[X]", "Var[X]", "P[X = 0]", f"P[X > {rng.choice([1, 4, 12])}]", "E[min(X, 3)]"],
        "X",
        high=Fraction(11, 10) * limit * b,
        reducible=True,
        formulas=(("E[X]", mean, ""),) if mean else (),
        limit=(lambda digits: limit * b) if mean else None,
    )
