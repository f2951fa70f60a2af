"""Random graphs, as triples or as a matrix, in both kinds of time."""

from fractions import Fraction

from soak.case import Case, ratio
from soak.generators import FINITE
from soak.truth import markov
from soak.truth.law import decimal, function

VERBS = FINITE


def draw(rng):
    size, discrete = rng.randint(2, 6), rng.random() < 0.4
    edges = {(k, (k + 1) % size) for k in range(size)} if rng.random() < 0.7 else set()
    edges |= {tuple(rng.sample(range(size), 2)) for _ in range(size)}
    edges |= {(k, (k + 1) % size) for k in range(size) if not any(k in edge for edge in edges)}
    edges |= {(0, 1), (size - 1, size - 2)}
    decades, rates = rng.choice([0, 0, 0, 3, 9]), {}
    for i, j in sorted(edges):
        symbol = "a" if i < j else "b"
        if (i, j) not in ((0, 1), (size - 1, size - 2)):
            symbol = rng.choice([symbol, symbol, "1", f"{symbol}^2"])
        scale = ratio(rng) / 10 ** rng.randint(0, decades) / (25 if discrete else 1)
        rates[i, j] = f"{symbol}*{scale}"
    if rng.random() < 0.5:
        given = f"transitions={[(*edge, rate) for edge, rate in rates.items()]}"
    else:
        rows = [[rates.get((i, j), "0") for j in range(size)] for i in range(size)]
        for i, row in enumerate(rows):
            row[i] = f"{int(discrete)} - ({' + '.join(x for x in row if x != '0') or 0})"
        given = f"matrix={rows}"

    def oracle(a, b, digits):
        def moves(i):
            values = {"a": decimal(a), "b": decimal(b)}
            return [(j, function(rate)(values)) for (k, j), rate in rates.items() if k == i]

        return markov.finite(range(size), moves, lambda i: {"X": i}, digits)

    source = f"symq.Chain({given}, arrival='a', departure='b', discrete={discrete})"
    a, b = (Fraction(rng.randint(1, 9), 10) for _ in "ab")
    measures = ["E[X]", "Var[X]", f"P[X = {rng.randrange(size)}]", "E[X^3]"]
    return Case(source, oracle, a, b, measures, "X", finite=True, reducible=True)
