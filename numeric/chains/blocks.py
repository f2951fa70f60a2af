"""Direct solves of balance equations that are block triangular, with small blocks.

This is the block recursion of Evdokimova et al. (2018), eqs. (13) to (16), for any chain. Each
block is factorised once, in its band and without subtraction, so a solve is a single pass.

With J as in `balance`, the flows f_b of block b follow from those of the blocks before it:

    (I - J_bb) f_b = rhs_b + sum_(a < b) J_ba f_a.
"""

import numpy as np

from numeric.chains.balance import Balance
from numeric.common.compile import compiled
from numeric.common.sweeps import Rows
from numeric.common.types import Floats, Indices, NotConvergedError

_MAX_ENTRIES = 80_000_000
_MAX_WIDTH = 400  # of a band on average, beyond which iteration or a sparse LU costs less
# For each state: where its band begins and ends, and where entry 0 of its row would lie.
Bands = tuple[Indices, Indices, Indices]


def has_small_blocks(balance: Balance) -> bool:
    assert balance.pinned is not None
    _, low, high = _extents(balance.rows, balance.pinned)
    widths = (high - low).astype(float)
    return bool(widths.sum() <= _MAX_ENTRIES and widths.mean() <= _MAX_WIDTH)


class Blocks:
    """Solves a pinned balance. It is right in any order of the states, and fast in flow order."""

    def __init__(self, balance: Balance) -> None:
        assert balance.pinned is not None
        self.anchor, self._rows = balance.pinned, balance.rows
        self._first, low, high = _extents(self._rows, self.anchor)
        widths = high - low
        self._bands = low, high, np.cumsum(widths) - high
        self._entries = np.zeros(int(widths.sum()))
        if not _factorise(self._rows, self.anchor, self._first, self._bands, self._entries):
            raise NotConvergedError("a block is closed in floating point")
        self.flows = self.sketch = self.solve(balance.leaving(self.anchor), 0)
        self.flows[self.anchor] = 1

    def solve(self, rhs: Floats, tolerance: float) -> Floats:
        flows = rhs.copy()
        _substitute(self._rows, self.anchor, self._first, self._bands, self._entries, flows)
        return flows


@compiled
def _extents(rows: Rows, pinned: int) -> tuple[Indices, Indices, Indices]:
    """Return the first state of each state's block, and the ends of its band.

    A block is a run of states that no jump from a later state enters.
    """
    starts, _, source, _, _, _ = rows
    size = len(starts) - 1
    first, low, high = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    begin = reach = 0
    for j in range(size):
        if j > reach:
            begin = reach = j
        lowest = j
        for k in range(starts[j], starts[j + 1]):
            i = int(source[k])
            if pinned != i and pinned != j and i >= begin:
                lowest, reach = min(lowest, i), max(reach, i)
        first[j], low[j], high[j] = begin, lowest, reach + 1
    return first, low, high


@compiled
def _factorise(rows: Rows, pinned: int, first: Indices, bands: Bands, entries: Floats) -> bool:
    """Store the multipliers left of the diagonal, the reciprocal pivot, and the rest of the row."""
    starts, _, source, kind, rates, stay = rows
    low, high, origin = bands
    size = len(stay)
    leak = np.zeros(size)  # the chance of leaving the block
    bottom = np.arange(size)  # the last row whose band holds this column
    for j in range(size):
        bottom[low[j] : j] = j
        for k in range(starts[j], starts[j + 1]):
            i = np.int64(source[k])
            chance = rates[kind[k]] * stay[i]
            if j == pinned or i < first[j]:
                leak[i] += chance
            elif i != pinned:
                entries[origin[j] + i] += chance
    leak[pinned] = 1
    for k in range(size):
        pivot = leak[k]
        for j in range(k + 1, bottom[k] + 1):
            if low[j] <= k:
                pivot += entries[origin[j] + k]
        if not pivot > 1e-290:
            return False
        entries[origin[k] + k] = 1 / pivot
        rest = entries[origin[k] + k + 1 : origin[k] + high[k]]
        for n in range(len(rest)):
            leak[k + 1 + n] += leak[k] / pivot * rest[n]
        for j in range(k + 1, bottom[k] + 1):
            if low[j] <= k and entries[origin[j] + k]:
                row = entries[origin[j] + k : origin[j] + high[k]]
                row[0] /= pivot
                for n in range(len(rest)):
                    row[n + 1] += row[0] * rest[n]
    return True


@compiled
def _substitute(
    rows: Rows, pinned: int, first: Indices, bands: Bands, entries: Floats, flows: Floats
) -> None:
    starts, splits, source, kind, rates, stay = rows
    low, high, origin = bands
    weights = np.zeros(len(flows))  # of the blocks that are done
    for j in range(len(flows)):
        total = flows[j]
        for k in range(starts[j], splits[j]):
            total += rates[kind[k]] * weights[source[k]]
        for i in range(low[j], j):
            total += entries[np.uint64(origin[j] + i)] * flows[np.uint64(i)]
        flows[j] = 0 if j == pinned else total
        if high[j] > j + 1:
            continue
        for row in range(j, first[j] - 1, -1):
            total = flows[row]
            for i in range(high[row] - 1, row, -1):
                total += entries[np.uint64(origin[row] + i)] * flows[np.uint64(i)]
            flows[row] = total * entries[origin[row] + row]
            weights[row] = flows[row] * stay[row]
