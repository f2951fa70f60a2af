"""One long run, cut into batches: its options, its stretches, and what each batch adds up to."""

import secrets
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from symq._input.parameters import read_confidence, whole_number
from symq._progress import steps

BATCHES = 32
CHUNK = 1 << 16  # events
FEW_BATCHES = 10  # an event that fewer batches see is too rare for an interval
WARM_UP = 4  # batches


class Totals(NamedTuple):
    """A mean as a ratio: for each of the `BATCHES`, a sum and the time or count under it."""

    sums: Iterable[float | Fraction]
    spans: Iterable[float | Fraction]
    rare: bool = False  # whether it rests on too few events for an interval


class RunOptions(NamedTuple):
    seed: int
    events: int
    confidence: float


def read_options(seed: object, events: object, confidence: object, most: int) -> RunOptions:
    """Check the arguments of `simulate`. The events come back as a multiple of `BATCHES`."""
    level = read_confidence(confidence)
    count = whole_number("events", events, 100 * BATCHES, most)
    number = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128)
    return RunOptions(number, count - count % BATCHES, level)


def chunks(events: int) -> Iterator[tuple[int, int]]:
    """Yield each stretch of a run with its batch, which is negative in the warm-up."""
    with steps("simulating", WARM_UP + BATCHES) as tick:
        for batch in range(-WARM_UP, BATCHES):
            for start in range(0, events // BATCHES, CHUNK):
                yield batch, min(CHUNK, events // BATCHES - start)
            tick()
