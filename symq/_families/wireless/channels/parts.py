"""A background chain that some users share, and that is independent of all others."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from numeric.common.structure import components
from numeric.common.types import Integers
from symq._algebra.conditions import evidently_negative
from symq._algebra.field import is_zero
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import value
from symq._errors import InputError, LimitError, StructureError, concerning, quote
from symq._families.wireless.channels.fading import Fading, plain
from symq._input.parameters import Reader, is_list
from symq._laws.base import rows_of

MAX_STATES = 2500
_ROW_TOLERANCE = Fraction(1, 10**12)  # of a row sum, relative to the diagonal
Move = tuple[int, int, Expr]


@dataclass(frozen=True)
class ChannelPart:
    """In state i, user k has the gain ``gains[k][rows[i][k]]``.

    Where the users' levels do not tell the states apart, `rows` has one more column that does.
    The moves are sorted by their source.
    """

    rows: tuple[tuple[int, ...], ...]
    moves: tuple[Move, ...]
    gains: tuple[tuple[Expr, ...], ...]
    fadings: tuple[Fading, ...] = ()  # one for each user, if the numbers are rounded from these
    paces: tuple[Expr, ...] = ()  # with fadings, the rate of each move at Doppler frequency 1

    def __post_init__(self) -> None:
        for i, j, rate in self.moves:
            if evidently_negative(rate):
                raise InputError(
                    f"the channel's rate from state {i + 1} to {j + 1} is negative "
                    f"({quote(rate)}); only the diagonal of a generator is."
                )
        for gain in (gain for own in self.gains for gain in own if evidently_negative(gain)):
            raise InputError(f"the gain {quote(gain)} is negative; gains are 0 or more.")
        ends = np.array([move[:2] for move in self.moves], int).reshape(-1, 2)
        count, labels = components(len(self.rows), ends[:, 0], ends[:, 1])
        if count > 1:
            raise StructureError(
                f"the channel's states 1 and {np.argmax(labels != labels[0]) + 1} do not lead to "
                "each other; connect the states, or leave out those that do not recur."
            )

    @property
    def users(self) -> int:
        return len(self.gains)

    @cached_property
    def table(self) -> Integers:
        return np.array(self.rows, np.int64)

    def formulas(self) -> list[Expr]:
        rates = dict.fromkeys(rate for _, _, rate in self.moves)
        return [*rates, *(gain for own in self.gains for gain in own)]

    def substitute(self, values: Mapping[Expr, Expr]) -> Self:
        if not any(symbol in values for x in self.formulas() for symbol in x.free_symbols):
            return self
        moves = ((i, j, plain(substitute(rate, values))) for i, j, rate in self.moves)
        gains = (tuple(plain(substitute(gain, values)) for gain in own) for own in self.gains)
        return replace(self, moves=tuple(m for m in moves if m[2] != 0), gains=tuple(gains))

    def swaps(self, first: int, second: int) -> bool:
        """Say whether two users can trade places without changing the chain."""
        if self.gains[first] != self.gains[second]:
            return False
        order = list(range(len(self.rows[0])))
        order[first], order[second] = second, first
        places = {row: i for i, row in enumerate(self.rows)}
        image = [places.get(tuple(row[k] for k in order)) for row in self.rows]
        moved = {(image[i], image[j], rate) for i, j, rate in self.moves}
        return None not in image and moved == set(self.moves)

    def rough_chance(self, row: Sequence[int]) -> float:
        """Return the chance of a state if the users' fading were independent, or else 1."""
        return math.prod(float(own.chances[j]) for own, j in zip(self.fadings, row, strict=False))

    def level_states(self, groups: Sequence[Sequence[int]]) -> list[int]:
        """Return the states in which the users of each group share one level."""
        rows = enumerate(self.rows)
        return [i for i, row in rows if all(len({row[k] for k in g}) == 1 for g in groups)]


def read_part(reader: Reader, generator: object, gains: object) -> ChannelPart:
    matrix, table = rows_of("generator", generator), rows_of("gains", gains)
    size = len(matrix)
    if size > MAX_STATES:
        raise LimitError(
            f"a generator may have {MAX_STATES:,} states at most; use Channel.independent for "
            "channels that are."
        )
    if not all(is_list(row) and len(row) == size for row in matrix):
        raise InputError(f"generator must be a square matrix, unlike {quote(generator)}.")
    table = [row if is_list(row) else [row] for row in table]
    if len(table) != size or len({len(row) for row in table}) > 1 or not len(table[0]):
        raise InputError(
            f"gains needs a row for each of the {size} states of the generator, with a gain for "
            f"each user, unlike {quote(gains)}."
        )
    with concerning("generator"):
        moves = [move for i, row in enumerate(matrix) for move in _moves(reader, i, row)]
    with concerning("gains"):
        read = [[plain(reader.finite(gain)) for gain in row] for row in table]
    columns = list(zip(*read, strict=True))
    if len(columns) == 1:
        return ChannelPart(tuple((i,) for i in range(size)), tuple(moves), (columns[0],))
    levels = [tuple(sorted(set(column), key=sympy.default_sort_key)) for column in columns]
    rows = [tuple(own.index(gain) for own, gain in zip(levels, row, strict=True)) for row in read]
    if len(set(rows)) < size:
        seen: Counter[tuple[int, ...]] = Counter()
        for i, row in enumerate(rows):
            rows[i] = (*row, seen[row])
            seen[row] += 1
    return ChannelPart(tuple(rows), tuple(moves), tuple(levels))


def _moves(reader: Reader, i: int, given: Sequence[object]) -> list[Move]:
    # Most entries of a large generator are zero, and reading one costs more than this test.
    numeric = (int, float, np.float64)
    cells = {
        j: plain(reader.finite(entry))
        for j, entry in enumerate(given)
        if j == i or type(entry) not in numeric or entry
    }
    total = sympy.Add(*cells.values())
    moves = [(i, j, rate) for j, rate in cells.items() if j != i and rate != 0]
    if total.is_number and cells[i].is_number:
        # Floats seldom sum to zero exactly, and the diagonal is not used.
        balanced = abs(value(total, {})) <= _ROW_TOLERANCE * abs(value(cells[i], {}))
    else:
        balanced = is_zero(total)
    if not balanced:
        raise InputError(
            f"row {i + 1} sums to {quote(total.evalf(6))}, not to 0; make each diagonal entry "
            "minus the sum of the other rates in its row."
        )
    return moves
