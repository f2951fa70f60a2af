"""CoupledQueues, with finite and unlimited room."""

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth.rules import Rules, rule

VERBS = FINITE


def draw(rng):
    rooms = rng.choice(
        [[3], [1, 1], [2, 2], [1, 2], [3, 2], [1, 1, 1], [2, 2, 1], ["inf", 2], ["inf", "inf"]]
    )
    names = [f"X{k + 1}" for k in range(len(rooms))]
    arrival = [f"a*{rng.choice([1, 1, 1, 2])}" for _ in rooms]
    patient = rng.random() < 0.5
    leaving = ["0" if patient else rng.choice(["b", "b", "b/2"]) for _ in rooms]
    busy = f"min({', '.join(names)}, 1)"
    rules = [rule("b", **{x: f"{x} - 1" for x in names})]
    for x, rate, leaves in zip(names, arrival, leaving, strict=True):
        rules.append(rule(rate, **{x: f"{x} + 1"}))
        rules.append(rule(f"{leaves}*({x} - {busy})", **{x: f"{x} - 1"}))
    named = {"effective_load": f"E[{busy}]", "Var[N]": f"Var[{' + '.join(names)}]"}
    if rooms[-1] != "inf":
        named[f"blocking{len(rooms)}"] = f"P[{names[-1]} = {rooms[-1]}]"
    variables = dict(zip(names, rooms, strict=True))
    chain = Rules(variables, rules, stable=lambda a, b: not patient, named=named)
    source = (
        f"symq.CoupledQueues(capacity={rooms}, arrival={arrival}, service='b', "
        f"abandonment={leaving}{', max_states=40_000' * ('inf' in rooms)})"
    )
    a, b = ratio(rng, 3) / rng.choice([1, 5, 20]), ratio(rng, 3)
    measures, signed = ["E[X1]", *named], (f"Cov[X1, {names[-1]}]",)
    return Case(source, chain.solve, a, b, measures, "X1", signed, finite="inf" not in rooms)
