"""Random rules whose levels repeat: up to 4 phases, and jumps up to 3."""

from soak.case import ratio, uncut_case
from soak.generators import UNCUT
from soak.truth.law import formula_value
from soak.truth.rules import Rules, rule

VERBS = UNCUT


def steps(rng, top, jump):
    """Arrivals and services, some of which hold in one phase only, or change it."""
    rules = []
    for symbol, sign in ("a", "+"), ("b", "-"):
        for k in range(rng.choice([1, 1, 2])):
            size, when = rng.randint(1, jump), None
            rate, to = f"{symbol}*{ratio(rng, 3)}", {"X": f"X {sign} {size}"}
            if sign == "-" and size > 1 and rng.random() < 0.6:
                to["X"] = f"max(X - {size}, 0)"
            if top and rng.random() < (0.8 if k else 0.3):
                when = f"S {rng.choice(['=', '!='])} {rng.randint(0, top)}"
            elif top and rng.random() < 0.5:
                rate += rng.choice(["*(1 + S)", f"*({top + 1} - S)", "/(1 + S)"])
            if top and rng.random() < 0.2:
                to["S"] = str(rng.randint(0, top))
            rules.append(rule(rate, when, **to))
    return rules


def ring(rng, top, when=""):
    rates = [rng.choice(["c", "b", ratio(rng), ratio(rng)]) for _ in range(top + 1)]
    return [rule(r, f"S = {k}{when}", S=str((k + 1) % (top + 1))) for k, r in enumerate(rates)]


# Each gives the rules for the phases 0 to `top`.


def modulated(rng, top, jump):
    return steps(rng, top, jump) + ring(rng, top)


def transient(rng, top, jump):
    """Far out the last phase is never left. At level 0 it may be."""
    back = [rule("c", f"X = 0 and S = {top}", S="0")] * rng.randint(0, 1)
    return steps(rng, top, jump) + ring(rng, top)[:-1] + back


def classes(rng, top, jump):
    """The phases switch only near level 0, so far out each may be a closed class."""
    rules = [rule("a*(1 + S)", X=f"X + {rng.randint(1, jump)}")]
    rate = rng.choice(["b", "b*(1 + S)", "b*(1 + 2*S)"])  # the second makes all loads equal
    rules.append(rule(rate, X=f"max(X - {rng.randint(1, jump)}, 0)"))
    return rules + ring(rng, top, rng.choice([" and X = 0", " and X < 3"]))


def staged(rng, top, jump):
    """Arrivals come in stages, so nothing moves the phase at a = 0."""
    rules = [rule("a", S="S + 1"), rule("a", f"S = {top}", X=f"X + {rng.randint(1, jump)}", S="0")]
    size = rng.randint(1, jump)
    return [*rules, rule("b", X=rng.choice([f"X - {size}", f"max(X - {size}, 0)"]))]


def periodic(rng, top, jump):
    """Far out, the level keeps its residue, or keeps it relative to the phase."""
    if top and rng.random() < 0.5:
        turns = [(f"S = {k}", str((k + 1) % (top + 1))) for k in range(top + 1)]
        rules = [rule(f"a*{ratio(rng, 3)}", when, X="X + 1", S=to) for when, to in turns]
        rules += [rule("b", f"S = {to}", X="X - 1", S=when[-1]) for when, to in turns]
        return rules + ring(rng, top, " and X = 0") * (rng.random() < 0.85)
    size = max(jump, 2)
    rules = [rule("a", X=f"X + {size}"), rule("b*(1 + S)" if top else "b", X=f"X - {size}")]
    mixing = [rule("c", f"X < {size}", X="X - 1"), rule(1, f"X < {size - 1}", X="X + 1")]
    return rules + mixing[: rng.choice([0, 1, 2, 2, 2])] + (ring(rng, top) if top else [])


def policy(rng, top, jump):
    """The server sleeps in phase 0 until enough wait, which is singular at a = 0."""
    rules = [rule("a", X=f"X + {rng.randint(1, jump)}"), rule("b", "S > 0", X="X - 1")]
    rules += [rule("c", f"S = 0 and X >= {rng.randint(1, 3)}", S="1")]
    rules += [rule(ratio(rng), f"S = {k}", S=str(k + 1)) for k in range(1, top)]
    return [*rules, rule(ratio(rng), "S > 0 and X = 0", S="0")]


def extras(rng, top, jump):
    phase = f" and S = {rng.randint(0, top)}" * (top > 0 and rng.random() < 0.5)
    return [
        rule(rng.choice(["c", ratio(rng) / 5]), "X > 2" + phase, X=str(rng.randint(0, 2))),
        rule(f"b*{ratio(rng)}", f"X = {rng.randint(1, 4)}", X="X - 1"),
        rule(f"a*{ratio(rng)}", "X = 0", X=str(rng.randint(1, 4))),
        rule("b*min(X, 3)/3", X="X - 1"),
        rule("a*(4 - X)", "X < 4" + phase, X="X + 1"),
    ]


def draw(rng):
    top, jump = rng.choice([0, 1, 1, 1, 2, 2, 3]), rng.choice([1, 1, 2, 2, 3])
    kinds = modulated, modulated, modulated, transient, classes, staged, periodic, policy
    kind = rng.choice(kinds if top else [steps, steps, steps, periodic])
    rules = kind(rng, top, jump) + [r for r in extras(rng, top, jump) if rng.random() < 0.17]
    where = None
    if kind is modulated and rng.random() < 0.35:
        where = rng.choice(["X > 0 or S = 0", f"X > 1 or S < {top}", f"X < 4 or S < {top}"])
    jump = max(jump, 2) if kind is periodic else jump
    chain = Rules({"X": "inf"} | ({"S": top} if top else {}), rules, where, 4 + jump, jump)
    uses_c = any(entry["rate"] == "c" for entry in rules)
    further = tuple({"c": ratio(rng)} if uses_c else {} for _ in range(1 + uses_c))
    measures = ["E[X]", "E[X]", "Var[X]", "E[X^3]", "P[X = 0]", f"P[X = {rng.randint(1, 9)}]"]
    measures += [f"P[X > {rng.choice([2, 11, 40])}]", f"E[min(X, {rng.choice([3, 25])})]"]
    measures += [f"E[X | X > {rng.choice([0, 5])}]", "E[max(X - 2, 0)^2]"]
    if top:
        measures += [f"P[S = {top}]", f"E[X | S = {rng.randint(0, top)}]", "P[X > S]"]
    case = uncut_case(rng, lambda **c: chain.given(**c).repeating(), "X", measures, further)
    case.signed = ("Cov[X, S]",) * (top > 0)
    if discrete := rng.random() < 0.25:
        # One factor on all rates changes neither the law nor the critical load.
        most = {"a": max(case.a, case.high), "b": case.b, "c": 5, "S": top, "X": 0}
        rates = [max(formula_value(r["rate"], most | {"S": s}, 9) for s in (0, top)) for r in rules]
        slots = int(sum(rates) + case.b) + 1
        rules = [entry | {"rate": f"({entry['rate']})/{slots}"} for entry in rules]
    shown = Rules(chain.variables, rules, where)
    case.source = shown.source(arrival="a", **{"discrete": True} if discrete else {})
    return case
