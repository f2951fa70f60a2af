"""Tandem and Assembly, against their chain server by server."""

from fractions import Fraction
from functools import cache

import numpy as np
from line_oracle import DONE, IDLE, Oracle

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth import markov
from soak.truth.times import draw_time, listed

VERBS = *FINITE, "decompose"


def draw(rng):
    successor = rng.choice([[1], [1], [1, 2], [2, 2], [2, 2]])
    tandem, stations = successor != [2, 2], range(len(successor) + 1)
    symbols = ["b" if k in successor else "a" for k in stations]
    times = [draw_time(rng, symbol, 0.75) for symbol in symbols]
    if not tandem and rng.random() < 0.5:
        times[1] = times[0]
    servers = [rng.randint(1, 2) if len(stations) == 2 else 1 for _ in stations]
    buffers = [rng.randint(0, 4 - len(stations)) for _ in successor]

    @cache
    def line(a):
        scales = [a if symbol == "a" else 1 for symbol in symbols]
        laws = [
            (time.initial, np.array(time.generator, float) * scale)
            for time, scale in zip(times, scales, strict=True)
        ]
        return Oracle(laws, buffers, servers, successor)

    @cache
    def parts(state):
        """Split each rate into its multiples of a and of b. These floats are exact."""
        both = zip(line(1)._moves(state), line(2)._moves(state), strict=True)
        return [(to, Fraction(two - one), Fraction(2 * one - two)) for (to, one), (_, two) in both]

    def oracle(a, b, digits):
        def view(state):
            own, held, waiting = state
            return {
                "X1": waiting[0],
                "N": sum(p != IDLE for station in own for p in station) + sum(held + waiting),
                "blocked": Fraction(own[0].count(DONE), servers[0]),
                "leaving": b * sum(-sum(times[-1].generator[p]) for p in own[-1] if p >= 0),
            }

        def moves(state):
            return [(to, a * x + b * y) for to, x, y in parts(state)]

        named = {"throughput": "E[leaving]", "blocking1": "E[blocked]"}
        named["mean_sojourn"] = "E[N]/E[leaving]"
        return markov.finite(line(1).states, moves, view, digits, named)

    shape = f"servers={servers}" if tandem else f"successor={[k + 1 for k in successor]}"
    kind = "Tandem" if tandem else "Assembly"
    source = f"symq.{kind}(service={listed(times)},\n    buffers={buffers}, {shape})"
    measures = ["throughput", "blocking1", "E[X1]"] + ["Var[N]", "mean_sojourn"] * tandem
    a, b = ratio(rng, 3) / rng.choice([1, 5, 20]), ratio(rng, 3)
    return Case(source, oracle, a, b, measures, "X1", finite=True)
