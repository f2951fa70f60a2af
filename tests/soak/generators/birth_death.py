"""Birth-death chains with growing rates and symbolic sizes, and retrial queues."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import CLOSED, FORMULAS
from soak.truth.rules import Rules, rule

VERBS = *CLOSED, *FORMULAS, "solve"
BIRTHS = (
    *("a", "a", "a", "a/(X + 1)", "a*(X + 1)/(X + 2)", "a*(2*X + 1)/(X + 3)"),
    *("a*(X + 1)/4", "a/(1 + max(X - c, 0))", "a*(1 + (X < c))"),
)
LIMITED = "a*(K - X)", "a*min(K - X, 2)", "a*(K - X)/(X + 1)"
DEATHS = (
    *("b", "b*X", "b*min(X, c)", "b*min(X, c)", "b*min(X, 2)", "b*(X + 2)", "b*X*X"),
    *("b*min(X, c) + t*max(X - c, 0)", "b + t*(X - 1)", "b*(1 + (X > c))", "b*X/(X + 1)"),
)
ERLANG = "Sum((a/b)^k/factorial(k), (k, 0, K))"
# Births, deaths, room, a measure and its textbook formula
KNOWN = (
    ("a", "b*X", "inf", "P[X = n]", "exp(-a/b)*(a/b)^n/factorial(n)"),
    ("a", "b*X", "inf", "E[z^X]", "exp(a*(z - 1)/b)"),
    ("a", "b*X", "K", "P[X = K]", f"(a/b)^K/factorial(K)/{ERLANG}"),
    ("a", "b", "inf", "P[X > n]", "(a/b)^(n + 1)"),
    ("a", "2*b + a", "K", "P[X = 0]", "(1 - a/(2*b + a))/(1 - (a/(2*b + a))^(K + 1))"),
    ("a*(K - X)", "b*X", "K", "E[z^X]", "((b + a*z)/(a + b))^K"),
    ("a/(X + 1)", "b", "inf", "Var[X]", "a/b"),
)


def birth_death(rng):
    room, formulas = rng.choice(["inf", "inf", "K"]), ()
    birth, death = rng.choice(BIRTHS + LIMITED * (room == "K")), rng.choice(DEATHS)
    if rng.random() < 0.3:
        birth, death, room, measure, formula = rng.choice(KNOWN)
        formulas = ((measure, formula, ""),)
    rules = [rule(birth, X="X + 1"), rule(death, "X > 0", X="X - 1")]
    measures = ["E[X]", "Var[X]", "P[X = 0]", "E[1/(X + 1)]", "E[X | X > 0]", "P[X > 3]", "E[X^3]"]
    measures += ["P[X = K]"] * (room == "K")
    measures += ["P[X >= c]", "E[max(X - c, 0)]"] * ("c" in birth + death)
    return Rules({"X": room}, rules, reach=13), measures, formulas


def retrials(rng):
    """X is the orbit. Some of these have an equation of second order, and no formula in symq."""
    top, retry = rng.choice([1, 1, 1, 1, 2]), rng.choice(["t*X"] * 6 + ["t*X + 1", "t"])
    joins = rng.choice(["a", "a", "a/2"])
    rules = [rule("a", "S = 0", S="1"), rule(retry, "S = 0 and X > 0", X="X - 1", S="1")]
    rules += [rule(joins, "S > 0", X=f"X + {rng.choice([1, 1, 1, 2])}")]
    rules += [rule(f"b*{top}", f"S = {k}", S=str((k + 1) % (top + 1))) for k in range(1, top + 1)]
    extras = [
        rule("b/4", f"S = {top}", X="X + 1", S="0"),
        rule("t*X/3", "S > 0", X="X - 1"),
        rule(ratio(rng), "S = 0", S="1"),
    ]
    rules += [entry for entry in extras if rng.random() < 0.15]
    measures = ["E[X]", "Var[X]", "P[S = 0]", "P[X = 0 and S = 0]", "E[X | S = 1]", "P[X > 2]"]
    return Rules({"X": "inf", "S": top}, rules, jump=2), measures, ()


def draw(rng):
    chain, measures, formulas = rng.choice([birth_death, birth_death, retrials])(rng)
    text = " ".join([*(entry["rate"] for entry in chain.rules), str(chain.variables["X"])])
    t, b = ratio(rng, 3), ratio(rng, 3)
    # The edges too: one server, no room to wait, and more servers than room.
    sizes = [(rng.randint(2, 4), rng.randint(5, 12)), (1, 1), (3, 3), (1, 4), (5, 2)]
    choices = ({"c": c, "K": room, "t": t} for c, room in sizes)
    further = tuple({name: x for name, x in c.items() if name in text} for c in choices)
    return Case(
        chain.source(arrival="a"),
        lambda a, b, digits, **values: chain.given(**values).solve(a, b, digits),
        b * Fraction(rng.choice(["0.1", "0.3", "0.5", "0.8", "1.5"])),
        b,
        measures,
        "X",
        high=b * rng.choice([1, 2, 5]),
        formulas=formulas,
        further=tuple(c for k, c in enumerate(further) if c not in further[:k]),
    )
