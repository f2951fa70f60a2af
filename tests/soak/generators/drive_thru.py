"""DriveThru, against its chain vehicle by vehicle."""

from wireless_oracle import Road

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth import markov

VERBS = FINITE


def draw(rng):
    vehicles, room, zones = rng.choice([(1, 2, 2), (1, 1, 3), (2, 1, 1), (2, 2, 1), (2, 1, 2)])
    alpha, exits = ratio(rng, 3), [ratio(rng, 3) for _ in range(zones)]
    speeds = [rng.randint(1, 3) for _ in range(zones)]

    def oracle(a, b, digits):
        road = Road(vehicles, room, alpha, exits, a, [b * speed for speed in speeds])

        def view(state):
            return {
                "V": len(state),
                "N": sum(n for n, _ in state),
                "sent": sum(road.sending(state, n, m) for n, m in state),
                "accepted": a * sum(n < room for n, _ in state),
            }

        named = {
            "mean_queue": "E[N]/E[V]",
            "throughput": "E[sent]",
            "mean_delay": "E[N]/E[accepted]",
            "discard_rate": "E[accepted - sent]/E[V]",
        }
        return markov.finite([road.start], road.moves, view, digits, named)

    source = (
        f"symq.DriveThru(vehicles={vehicles}, capacity={room}, vehicle_arrival='{alpha}',\n"
        f"    zone_exit={list(map(str, exits))}, arrival='a', service={[f'{s}*b' for s in speeds]})"
    )
    measures = ["mean_queue", "throughput", "mean_delay", "discard_rate", "Var[N]"]
    a, b = ratio(rng, 3) / rng.choice([1, 5, 20]), ratio(rng, 3)
    return Case(source, oracle, a, b, measures, "N", ("Cov[N, V]",), finite=True)
