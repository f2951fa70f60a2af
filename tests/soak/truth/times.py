"""Phase-type laws, as source for symq and as matrices. Their numbers are exact in floats too."""

from fractions import Fraction
from typing import NamedTuple

HALF = Fraction(1, 2)


class Time(NamedTuple):
    """A law whose rates are all multiples of one symbol. The numbers are for that symbol at 1."""

    source: str
    initial: list
    generator: list
    mean: Fraction
    scv: Fraction

    def steps(self, phase):
        """Yield (next phase, rate, whether the time ended and began anew)."""
        row = self.generator[phase]
        yield from ((j, rate, False) for j, rate in enumerate(row) if j != phase and rate)
        yield from ((j, -sum(row) * p, True) for j, p in enumerate(self.initial) if p and sum(row))


def draw_time(rng, symbol, plain=0.4):
    r = rng.randint(1, 3)
    one, two = f"'{r}*{symbol}'", f"'{2 * r}*{symbol}'"
    if rng.random() < plain:
        return Time(f"symq.Exponential(rate={one})", [1], [[-r]], Fraction(1, r), Fraction(1))
    source, initial, generator, mean, scv = rng.choice(
        [
            (f"Erlang(2, rate={two})", [1, 0], [[-2, 2], [0, -2]], 1, HALF),
            (f"Coxian([{one}, {two}], '1/2')", [1, 0], [[-1, HALF], [0, -2]], "5/4", "19/25"),
            (
                f"Hyperexponential(['1/2', '1/2'], [{one}, {two}])",
                *([HALF, HALF], [[-1, 0], [0, -2]], "3/4", "11/9"),
            ),
            (f"TwoMoment('1/({r}*{symbol})', 2)", [1, 0], [[-2, HALF], [0, -HALF]], 1, 2),
        ]
    )
    generator = [[r * rate for rate in row] for row in generator]
    return Time(f"symq.{source}", initial, generator, Fraction(mean) / r, Fraction(scv))


def listed(times):
    return f"[{', '.join(time.source for time in times)}]"


def put(entries, k, entry):
    return (*entries[:k], entry, *entries[k + 1 :])
