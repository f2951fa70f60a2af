"""Choosing labels, so that a small aggregate keeps the variability of streams and servers.

The lead of a phase is the work that the future brings beyond its mean. Leads add up over streams,
and an aggregate that knows their sum has the right long-run variance. For Erlang times the lead
is the stretched count of phases of van Vuuren (2007, 6.6); unlike that count, it exists for any
stream. As in 6.6, regular and bursty streams are aggregated apart.

Let a stream have the phase generator Q with the law p, and the rates D_k of arrivals that bring the
work w_k. With B = sum_k w_k D_k, the leads h and the variance rate v at the discount rate d are

    (d I - Q) h = B 1 - (p B 1) 1,  p h = 0,    v = sum_k w_k^2 p D_k 1 + 2 p B h.

At d = 0, v is the long-run variance of the work per unit of time. The mismatch of an aggregate is
its largest weighted error in v over several d, relative to the variance of the net input.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from numeric.common.phases import Phases, stationary
from numeric.common.types import Floats, Indices
from numeric.streams.pooling import Marked, Servers, aggregate, exact_labels, marked, pool

_DISCOUNTS = np.array([0, 0.03, 0.2, 1, 4])  # per mean time between arrivals
_CUT = 1e-7
# The mismatches past which an aggregate grows to twice the size aimed for, and further.
_GOOD, _TOLERABLE = 0.04, 0.15


class Choice(NamedTuple):
    arrivals: Marked
    servers: Servers | None
    mismatch: float  # the largest relative error in the variance of the net input


class _Option(NamedTuple):
    built: Any
    gaps: Floats  # in variance, at each discount


def leads(stream: Marked, work: Floats, discounts: Floats) -> tuple[Floats, Floats]:
    """Return for each discount rate the leads of the phases, and the variance rate of the work."""
    generator = stream.silent + stream.marks.sum(axis=0)
    shares, brought = stationary(generator), np.tensordot(work, stream.marks, 1)
    rates = brought.sum(axis=1)
    pinned = np.abs(stream.silent.diagonal()).min() * shares - generator
    systems = pinned + discounts[:, None, None] * np.eye(stream.size)
    found = np.linalg.solve(systems, rates - shares @ rates)
    return found, work**2 @ (stream.marks.sum(axis=2) @ shares) + 2 * found @ (shares @ brought)


def coarsen(
    streams: Sequence[Marked],
    work: Floats,
    noise: float,
    sizes: tuple[int, int],
    service: tuple[Phases, int] | None = None,
    spare: float = 1.0,
) -> Choice | None:
    """Aggregate streams, and any servers, or return None if no aggregate is small enough.

    Parameters
    ----------
    work
        The mean work that an arrival of each kind brings.
    noise
        The variance rate that the services add to that work.
    sizes
        The number of joint phases to aim for, and the most to allow.
    spare
        One less the load. The nearer that is to 0, the less the short-term variance counts.
    """
    discounts = _DISCOUNTS * sum(stream.unmarked().rate for stream in streams)
    variances = [leads(stream, work, discounts)[1] for stream in streams]
    bursty = [variance[0] > variance[-1] for variance in variances]
    groups = [
        [s for s, b in zip(streams, bursty, strict=True) if b == kind] for kind in set(bursty)
    ]
    # However much the services vary, the chance of waiting still hangs on the arrivals.
    flows = (stream.marks.sum(axis=2) @ stream.unmarked().shares() for stream in streams)
    noise = min(noise, 2 * float(sum(work**2 @ flow for flow in flows)))
    weights = np.maximum(min(2 * spare, 1), spare**2 / (spare**2 + _DISCOUNTS))
    scale, (size, most) = (np.sum(variances, axis=0) + noise) / weights, sizes
    while True:
        parts = [_stream_options(group, work, discounts, size) for group in groups]
        if service is not None:
            parts.append(_server_options(*service, discounts, size))
        fitting = (c for c in itertools.product(*parts) if _size(c) <= size)
        scored = [(float(sum(max(option.gaps / scale) for option in c)), c) for c in fitting]
        # Among equals, as all exact ones are, the smallest wins.
        best = min(scored, key=lambda pair: (round(pair[0], 9), _size(pair[1])), default=None)
        if size >= most or (best and best[0] <= (_GOOD if size < 2 * sizes[0] else _TOLERABLE)):
            break
        size = min(2 * size, most)
    if best is None:
        return None
    built = [option.built for option in best[1]]
    servers = None if service is None else built.pop()
    return Choice(reduce(Marked.beside, built), servers, best[0])


def _size(options: Sequence[_Option]) -> int:
    return math.prod(option.built.size for option in options)


def _stream_options(
    streams: Sequence[Marked], work: Floats, discounts: Floats, most: int
) -> list[_Option]:
    return _options(
        streams, 1, work, discounts, lambda labels, cut: aggregate(streams, labels, most, cut)
    )


def _server_options(service: Phases, count: int, discounts: Floats, most: int) -> list[_Option]:
    def build(labels: Sequence[Indices], cut: float) -> Servers | None:
        return pool(service, count, labels[0], most, cut)

    return _options([marked(service.repeated())], count, np.ones(1), discounts, build)


def _options(
    streams: Sequence[Marked],
    copies: int,
    work: Floats,
    discounts: Floats,
    build: Callable[[Sequence[Indices], float], Marked | Servers | None],
) -> list[_Option]:
    found, variances = zip(*(leads(stream, work, discounts) for stream in streams), strict=True)
    trials = [(exact_labels(streams), 0.0), *((ls, _CUT) for ls in _lattices(streams, found))]
    options: list[_Option] = []
    for labels, cut in trials:
        built = build(labels, cut)
        if built is None or (options and built.size == options[0].built.size):
            continue
        stream = marked(built.saturated()) if isinstance(built, Servers) else built
        gaps = leads(stream, work, discounts)[1] - copies * np.sum(variances, axis=0)
        options.append(_Option(built, np.abs(gaps)))
    return options


def _lattices(streams: Sequence[Marked], found: Sequence[Floats]) -> Iterator[list[Indices]]:
    """Yield the leads rounded to several grids, some with the short-term lead beside them."""
    steps = []
    for stream, lead in zip(streams, found, strict=True):
        jumps = np.abs(lead[0][:, None] - lead[0])
        steps.append(jumps[stream.silent > 0].max() if (stream.silent > 0).any() else jumps.max())
    steps = sorted(step for step in steps if step > 1e-6 * max(steps))
    soon = max(np.ptp(lead[-2]) for lead in found)
    if not steps or not soon:
        return
    grids = [step / split for step in (steps[0], steps[-1]) for split in (1, 2, 3)]
    grids += [steps[len(steps) // 2], 2 * steps[-1], 4 * steps[-1]]
    seen = set()
    for grid, levels in itertools.product(grids, (0, 1, 2)):
        points = (np.stack([lead[0] / grid, lead[-2] * levels / soon], axis=1) for lead in found)
        labels = [np.rint(point - point[0]).astype(np.int64) for point in points]
        if (key := np.concatenate(labels).tobytes()) not in seen:
            seen.add(key)
            yield labels
