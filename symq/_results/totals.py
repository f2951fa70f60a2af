"""A simulation of a manufacturing model, from the totals of each batch of one run."""

import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, cast

import numpy as np

from numeric.common.types import Floats
from symq import _limits
from symq._algebra.nodes import Expr
from symq._chain.solve.simulation import BATCHES
from symq._errors import ConvergenceError
from symq._input.parameters import read_confidence, whole_number
from symq._progress import steps
from symq._results.simulation import Simulation

CHUNK = 1 << 16  # events
FEW_BATCHES = 10  # an event that fewer batches see is too rare for an interval
_WARM_UP = 4  # batches


class Totals(NamedTuple):
    """A mean as a ratio: for each of the `BATCHES`, a sum and the time or count under it."""

    sums: Floats
    spans: Floats
    rare: bool = False  # whether it rests on too few events for an interval


class RunOptions(NamedTuple):
    seed: int
    events: int
    confidence: float


def read_options(seed: object, events: object, confidence: object) -> RunOptions:
    """Check the arguments of `simulate`. The events come back as a multiple of `BATCHES`."""
    level = read_confidence(confidence)
    count = whole_number("events", events, 100 * BATCHES, _limits.EVENTS)
    number = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128)
    return RunOptions(number, count - count % BATCHES, level)


def chunks(events: int) -> Iterator[tuple[int, int]]:
    """Yield each stretch of a run with its batch, which is negative in the warm-up."""
    with steps("simulating", _WARM_UP + BATCHES) as tick:
        for batch in range(-_WARM_UP, BATCHES):
            for start in range(0, events // BATCHES, CHUNK):
                yield batch, min(CHUNK, events // BATCHES - start)
            tick()


@dataclass(frozen=True, repr=False, eq=False)
class _FromTotals(Simulation):
    _totals: Callable[[Expr], Totals]

    def _means(self, reward: Expr) -> tuple[list[Fraction], bool]:
        totals = self._totals(reward)
        sums, spans = ([Fraction(float(x)) for x in part] for part in totals[:2])
        total, span = sum(sums), sum(spans)
        if max(spans) == span:
            raise ConvergenceError("too few events to estimate it; raise events=.")
        left_out = zip([Fraction(0), *sums], [Fraction(0), *spans], strict=True)
        return [(total - part) / (span - size) for part, size in left_out], totals.rare


def simulation(
    options: RunOptions,
    totals: Callable[[Expr], Totals],
    read: Callable[[object], Expr],
    shown: tuple[str, ...],
) -> Simulation:
    """Wrap a run. `totals` gets the argument of each `Mean` in a measure that `read` returns."""
    unused = cast(Any, None)  # there is no grid of states
    return _FromTotals(*options, unused, np.arange(BATCHES), unused, read, shown, totals)
