"""Jackson networks, priorities and polling, and chains that just miss being one."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import CLOSED, FORMULAS, HEAVY
from soak.truth.rules import Rules, rule

VERBS = *CLOSED, *FORMULAS, *HEAVY, "conjecture"
PLANE = {"X": "inf", "Y": "inf"}

# Each gives the variables, the rules, the a/b below which it is stable, and formulas.


def jackson(rng):
    """The flows through X and Y are a x and a y, where x = 1 + q y and y = r + p x."""
    p, q = Fraction(rng.choice([1, 2, 3]), 3), Fraction(rng.choice([0, 1, 2]), 4)
    r, m, servers = rng.choice([0, 0, Fraction(1, 2)]), ratio(rng, 3), rng.choice([1, 1, 2])
    x = (1 + q * r) / (1 - p * q)
    y = (r + p * x) / m
    serve = "b" if servers == 1 else "b*min(X, 2)"
    moves = [
        (1, "a", {"X": "X + 1"}),
        (r, "a", {"Y": "Y + 1"}),
        (p, serve, {"X": "X - 1", "Y": "Y + 1"}),
        (1 - p, serve, {"X": "X - 1"}),
        (q * m, "b", {"Y": "Y - 1", "X": "X + 1"}),
        ((1 - q) * m, "b", {"Y": "Y - 1"}),
    ]
    rules = [rule(f"{share}*{rate}", **to) for share, rate, to in moves if share]
    formulas = {"E[Y]": f"{y}*a/(b - {y}*a)", "Var[Y]": f"{y}*a*b/(b - {y}*a)^2"}
    if rng.random() < 0.25:  # a small change near the origin, which leaves no product form
        rules.append(rule("b/7", f"X = {rng.randint(1, 3)} and Y = 2", Y="Y - 1"))
        formulas = {}
    return PLANE, rules, min(servers / x, 1 / y), formulas


def three_in_line(rng):
    m = 1 + ratio(rng, 2)
    rules = [rule("a", X="X + 1"), rule("3*b", X="X - 1", Z="Z + 1")]
    rules += [rule(f"b*{2 * m}", Z="Z - 1", Y="Y + 1"), rule("b", Y="Y - 1")]
    return PLANE | {"Z": "inf"}, rules, 1, {"E[Y]": "a/(b - a)"}


def two_classes(rng):
    r, m = ratio(rng, 3), ratio(rng, 3)
    return r, m, [rule("a", X="X + 1"), rule(f"a*{r}", Y="Y + 1")], f"({1 + r / m}*a/b)"


def preemptive(rng):
    r, m, rules, rho = two_classes(rng)
    rules += [rule("b", X="X - 1"), rule(f"b*{m}", "X = 0", Y="Y - 1")]
    mean = f"{r}*a*({1 / m}/b + {1 + r / m**2}*a/b^2/(1 - {rho}))/(1 - a/b)"
    return PLANE, rules, 1 / (1 + r / m), {"E[Y]": mean, "E[X]": "a/(b - a)"}


def head_of_line(rng):
    """X and Y wait, and S is the class in service. Cobham (1954) gives the mean waits."""
    r, m, _, rho = two_classes(rng)
    rules = [rule("a", "S > 0", X="X + 1"), rule(f"a*{r}", "S > 0", Y="Y + 1")]
    rules += [rule("a", "S = 0", S="1"), rule(f"a*{r}", "S = 0", S="2")]
    for s, rate in (1, "b"), (2, f"b*{m}"):
        rules.append(rule(rate, f"S = {s} and X > 0", X="X - 1", S="1"))
        rules.append(rule(rate, f"S = {s} and X = 0 and Y > 0", Y="Y - 1", S="2"))
        rules.append(rule(rate, f"S = {s} and X = 0 and Y = 0", S="0"))
    wait = f"{1 + r / m**2}*a/b^2/(1 - a/b)"
    formulas = {"E[X]": f"a*{wait}", "E[Y]": f"{r}*a*{wait}/(1 - {rho})"}
    return PLANE | {"S": 2}, rules, 1 / (1 + r / m), formulas


def sharing(rng):
    r, m, rules, rho = two_classes(rng)
    weight = rng.choice([1, 1, 2])
    rules.append(rule(f"b*X/(X + {weight}*Y)", "X > 0", X="X - 1"))
    rules.append(rule(f"b*{m * weight}*Y/(X + {weight}*Y)", "Y > 0", Y="Y - 1"))
    formulas = {"E[Y]": f"{r / m}*a/b/(1 - {rho})"} if weight == 1 else {}
    return PLANE, rules, 1 / (1 + r / m), formulas


def polling(rng):
    """Service is exhaustive. The server takes a while to leave an empty queue."""
    r, m, rules, _ = two_classes(rng)
    rules += [rule("b", "S = 0", X="X - 1"), rule(f"b*{m}", "S = 1", Y="Y - 1")]
    rules += [rule(2 + ratio(rng), "S = 0 and X = 0", S="1")]
    rules += [rule(2 + ratio(rng), "S = 1 and Y = 0", S="0")]
    return PLANE | {"S": 1}, rules, 1 / (1 + r / m), {}


def draw(rng):
    kinds = jackson, jackson, jackson, three_in_line, preemptive, head_of_line, sharing, polling
    variables, rules, limit, formulas = rng.choice(kinds)(rng)
    where = "S > 0 or X + Y = 0" if variables.get("S") == 2 else None
    chain = Rules(variables, rules, where, stable=lambda a, b: a < limit * b)
    b, rho = ratio(rng, 2), Fraction(rng.choice(["0.05", "0.1", "0.2", "0.25"]))
    return Case(
        chain.source(arrival="a"),
        chain.solve,
        rho * b * limit,
        b,
        ["E[Y]", "E[X]", "Var[Y]", "E[X*Y]", "P[X = 0 and Y = 0]", "P[Y > 1]", "E[Y | X = 0]"],
        rng.choice("XY"),
        high=limit * b * rng.choice([1, Fraction(11, 10), 3]),
        formulas=tuple((measure, formula, "") for measure, formula in formulas.items()),
        limit=lambda digits: limit * b,
    )
