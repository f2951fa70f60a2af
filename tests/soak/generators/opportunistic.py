"""OpportunisticScheduling of two users, under every scheduler."""

from fractions import Fraction

from wireless_oracle import SCHEDULERS, Downlink, kronecker

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth import markov

VERBS = FINITE


def draw(rng):
    up, down = rng.randint(1, 3), rng.randint(1, 3)
    generator, half, one = [[-up, up], [down, -down]], Fraction(1, 2), Fraction(1)
    if rng.random() < 0.3:
        gains = [rng.choice([0 * one, half]), one]
        given = list(map(str, gains))
        joint, rows = kronecker([(generator, [[gain] for gain in gains])] * 2)
    else:
        joint, rows = generator, [[one, rng.choice([0 * one, half, one])], [half, one]]
        given = [list(map(str, row)) for row in rows]
    rooms, scheduler = rng.choice([[1, 1], [2, 1], [2, 2]]), rng.choice(SCHEDULERS)
    second = rng.choice([1, 1, 2])

    def oracle(a, b, digits):
        link = Downlink(rooms, [a, second * a], [b, b], joint, rows, scheduler)
        rewards = link.rewards()

        def view(state):
            sent = {name: rewards[name](state) for name in ("throughput", "throughput1")}
            return {"X1": state[0][0], "X2": state[0][1], "N": sum(state[0])} | sent

        named = {
            "throughput": "E[throughput]",
            "mean_sojourn1": "E[X1]/E[throughput1]",
            "blocking2": f"P[X2 = {rooms[1]}]",
        }
        return markov.finite([link.start], link.moves, view, digits, named)

    source = (
        f"symq.OpportunisticScheduling(capacity={rooms}, arrival=['a', '{second}*a'],\n"
        f"    service='b', channel=symq.Channel({generator}, gains={given}),\n"
        f"    scheduler={scheduler!r})"
    )
    measures = ["E[X1]", "Var[N]", "throughput", "mean_sojourn1", "blocking2"]
    a, b = ratio(rng, 3) / rng.choice([1, 5, 20]), ratio(rng, 3)
    return Case(source, oracle, a, b, measures, "N", ("Cov[X1, X2]",), finite=True, reducible=True)
