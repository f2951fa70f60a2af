"""Finite chains by rules: one queue with phases, like queues, and queues in slots."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth.rules import Rules, rule

VERBS = *FINITE, "closed_pgf"


def with_phases(rng):
    top, batch = rng.randint(2, 6), rng.randint(2, 3)
    arrival = rng.choice(["a", "a/(X + 1)", f"a*({top} - X)", "a*(1 + S)"])
    service = rng.choice(["b", "b*X", "b*min(X, 2)", "b*(2 - S)", "b*(1 - S)"])
    rules = [rule(arrival, X="X + 1"), rule(service, X="X - 1")]
    extras = [
        rule(f"a*{ratio(rng)}", X=rng.choice([f"X + {batch}", f"min(X + {batch}, {top})"])),
        rule(f"b*{ratio(rng)}", X=rng.choice(["0", "X - 2", "max(X - 2, 0)"])),
        rule(f"X*{ratio(rng)}", X="X - 1"),
    ]
    rules += rng.sample(extras, rng.randint(0, 2))
    # Without one switch a phase is transient, and without both the chain splits.
    slow = rng.choice([1, 1, 1, 1000, 10**9])
    switches = [
        rule(ratio(rng) / slow, rng.choice(["S = 0", "S = 0 and X > 0", "X >= 2"]), S="1"),
        rule(ratio(rng) / slow, rng.choice(["S = 1", "S = 1", "X = 0"]), S="0"),
    ]
    rules += [switch for switch in switches if rng.random() < 0.85]
    measures = ["E[X]", "Var[X]", f"P[X = {top}]", "P[X = 0]", "E[X | X > 0]", "E[min(X, 2)^2]"]
    return Rules({"X": top, "S": 1}, rules), measures, ("Cov[X, S]",), {}


def like_queues(rng):
    names, top = rng.choice([("XY", 2), ("XY", 3), ("XYZ", 1), ("XYZ", 2)])
    total = " + ".join(names)
    service = rng.choice(["b", "b*{x}", "b*{x}/(1 + " + total + ")"])
    # One queue may differ by a hair, which lumping must not overlook.
    odd = rng.choice([1, 1, 2, Fraction(1000001, 1000000)])
    joins, rules = rng.choice([None, "{x} <= min(" + ", ".join(names) + ")"]), []
    for x in names:
        rate = f"a*{odd}" if x == "Y" else "a"
        rules.append(rule(rate, joins and joins.format(x=x), **{x: f"{x} + 1"}))
        rules.append(rule(service.format(x=x), **{x: f"{x} - 1"}))
    if rng.random() < 0.3:  # a ring has rotations, but with three queues no exchanges
        ring = zip(names, names[1:] + names[0], strict=True)
        rules += [rule("b", **{x: f"{x} - 1", y: f"{y} + 1"}) for x, y in ring]
    where = rng.choice([None, f"{total} <= {top + 1}"])
    options = rng.choice([{}, {}, {"lump": False}, {"symmetric": [["X", "Y"]]}])
    measures = ["E[X]", "E[X^2*Y]", f"Var[{total}]", "P[X > Y]", "E[X | Y = 0]", "E[max(X, Y)]"]
    return Rules(dict.fromkeys(names, top), rules, where), measures, ("Cov[X, Y]",), options


def slotted(rng):
    top, batch = rng.randint(2, 7), rng.randint(1, 2)
    rules = [
        rule("a", "X = 0", X=str(batch)),
        rule("a*(1 - b)", "X > 0", X=f"min(X + {batch}, {top})"),
        rule("(1 - a)*b", X=rng.choice(["X - 1", "X - 1", "max(X - 2, 0)", "X - 2"])),
    ]
    measures = ["E[X]", "Var[X]", f"P[X = {top}]", "P[X <= 1]"]
    return Rules({"X": top}, rules), measures, (), {"discrete": True}


def draw(rng):
    chain, measures, signed, options = rng.choice([with_phases, like_queues, slotted])(rng)
    a, b = ratio(rng) / rng.choice([1, 4, 20]), ratio(rng)
    if options.get("discrete"):
        a, b = Fraction(rng.randint(1, 9), 20), Fraction(rng.randint(1, 9), 10)
    source = chain.source(arrival="a", departure="b", **options)
    return Case(source, chain.solve, a, b, measures, "X", signed, finite=True, reducible=True)
