"""Aggregation of independent streams and servers (van Vuuren 2007, 6.2 and 6.4).

Each phase of each stream has a label, a row of integers. A joint state is known only by the sum
of its labels, and moves at the rates that keep the stationary flows between such sums.

With pi the product of the streams' stationary laws and q their joint rates, the sum a moves to b at

    sum_(x in a) sum_(y in b) pi(x) q(x, y) / sum_(x in a) pi(x).

Streams are added one at a time, so that the joint states x are never listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numeric.common.phases import Map, Phases, kron_sum, stationary
from numeric.common.rows import unique_rows
from numeric.common.types import Floats, Indices


class Marked(NamedTuple):
    """A stream whose arrivals are of several kinds."""

    silent: Floats
    marks: Floats  # a matrix for each kind

    @property
    def size(self) -> int:
        return len(self.silent)

    def unmarked(self) -> Map:
        return Map(self.silent, self.marks.sum(axis=0))

    def beside(self, other: "Marked") -> "Marked":
        marks = [kron_sum(*pair) for pair in zip(self.marks, other.marks, strict=True)]
        return Marked(kron_sum(self.silent, other.silent), np.array(marks))


class Servers(NamedTuple):
    """Like servers. Entry i of each list is about the step between i and i + 1 busy ones."""

    starts: list[Floats]  # chances, as one more starts
    moves: list[Floats]  # rates among the states of i + 1 busy servers, with the diagonal
    ends: list[Floats]  # rates, as one of those ends

    @property
    def size(self) -> int:
        return max(map(len, self.moves))

    def saturated(self) -> Map:
        """Return the stream of completions while every server stays busy."""
        return Map(self.moves[-1], self.ends[-1] @ self.starts[-1])


class _Sums:
    """The sums of labels so far, and the logarithms of their probabilities."""

    def __init__(self, width: int, cut: float) -> None:
        self.labels, self.logs, self._cut = np.zeros((1, width), np.int64), np.zeros(1), cut

    def add(self, shares: Floats, labels: Indices) -> tuple[Indices, Floats]:
        """Add a stream. Return for each old sum and phase its new sum, and its share in that."""
        pairs = (self.labels[:, None] + labels).reshape(-1, labels.shape[1])
        logs = (self.logs[:, None] + np.log(np.maximum(shares, 1e-300))).ravel()
        self.labels, index = unique_rows(pairs)
        self._weigh(index, logs)
        kept = np.exp(self.logs) >= self._cut
        if not kept.all():
            gaps = np.abs(self.labels[:, None] - self.labels[kept]).sum(axis=2)
            self.labels, index = self.labels[kept], gaps.argmin(axis=1)[index]
            self._weigh(index, logs)
        shape = -1, len(labels)
        return index.astype(np.int64).reshape(shape), np.exp(logs - self.logs[index]).reshape(shape)

    def _weigh(self, index: Indices, logs: Floats) -> None:
        self.logs = np.full(len(self.labels), -np.inf)
        np.logaddexp.at(self.logs, index, logs)


def aggregate(
    streams: Sequence[Marked], labels: Sequence[Indices], most: int, cut: float = 0.0
) -> Marked | None:
    """Merge streams, or return None if that takes more than `most` phases.

    A sum whose probability is below `cut` joins the nearest that is not.
    """
    sums, kinds = _Sums(labels[0].shape[1], cut), 1 + len(streams[0].marks)
    (kind, source, target), rates = np.zeros((3, 0), np.int64), np.zeros(0)
    for stream, own in zip(streams, labels, strict=True):
        place, weight = sums.add(stationary(stream.silent + stream.marks.sum(axis=0)), own)
        size = len(sums.labels)
        if size > most:
            return None
        table = np.concatenate([stream.silent[None], stream.marks])
        mark, before, after = np.nonzero(table > 0)
        old = (kind[:, None] * size + place[source]) * size + place[target]
        new = (mark * size + place[:, before]) * size + place[:, after]
        flows = rates[:, None] * weight[source], table[mark, before, after] * weight[:, before]
        keys, index = np.unique(np.append(old, new), return_inverse=True)
        rates = np.bincount(index, np.append(*flows)).astype(float)
        kind, source, target = keys // size**2, keys // size % size, keys % size
    table = np.zeros((kinds, size, size))
    table[kind, source, target] = rates
    np.fill_diagonal(table[0], 0)
    np.fill_diagonal(table[0], -table.sum(axis=(0, 2)))
    return Marked(table[0], table[1:])


def pool(
    service: Phases, count: int, labels: Indices, most: int, cut: float = 0.0
) -> Servers | None:
    """Aggregate each number of busy servers, or return None if one takes over `most` phases."""
    sums, servers = _Sums(labels.shape[1], cut), Servers([], [], [])
    shares, (before, after) = service.residual().start, np.nonzero(service.moves > 0)
    for busy in range(1, count + 1):
        place, weight = sums.add(shares, labels)
        size, rest = len(sums.labels), np.arange(len(place))[:, None]
        if size > most:
            return None
        starts, moves, ends = map(np.zeros, [(len(place), size), (size, size), (size, len(place))])
        # The servers are alike, so the flows of the last one stand for those of all.
        np.add.at(starts, (rest, place), np.broadcast_to(service.start, place.shape))
        np.add.at(ends, (place, rest), busy * weight * service.exits)
        flows = busy * weight[:, before] * service.moves[before, after]
        np.add.at(moves, (place[:, before], place[:, after]), flows)
        np.fill_diagonal(moves, 0)
        np.fill_diagonal(moves, -moves.sum(axis=1) - ends.sum(axis=1))
        for matrices, matrix in zip(servers, (starts, moves, ends), strict=True):
            matrices.append(matrix)
    return servers


def exact_labels(streams: Sequence[Marked]) -> list[Indices]:
    """Return labels that lose nothing: they count the copies of each stream in each phase."""
    keys = [stream.silent.tobytes() + stream.marks.tobytes() for stream in streams]
    sizes = {key: stream.size - 1 for key, stream in zip(keys, streams, strict=True)}
    firsts = dict(zip(sizes, np.cumsum([0, *sizes.values()]), strict=False))
    labels: list[Indices] = []
    for key in keys:
        rows = np.zeros((sizes[key] + 1, max(sum(sizes.values()), 1)), np.int64)
        rows[1:, firsts[key] : firsts[key] + sizes[key]] = np.eye(sizes[key])
        labels.append(rows)
    return labels


def marked(stream: Map, kind: int = 0, kinds: int = 1) -> Marked:
    return Marked(stream.silent, np.eye(kinds)[kind][:, None, None] * stream.arriving)
