"""Markovian arrival processes (van Vuuren 2007, 2.2)."""

import math

import sympy

from numeric.common.phases import Map
from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr
from symq._errors import InputError, StructureError, quote
from symq._export.text import formula_text
from symq._input.parameters import require_values, whole_number
from symq._laws.base import is_zero
from symq._laws.times import matrices
from symq._laws.times.laws import listed, non_negative, positive
from symq._laws.times.matrices import Matrix, Vector, tidy
from symq._laws.times.phase_type import Stream

_LAG = 1000


class MAP(Stream):
    """A Markovian arrival process: `d0` holds the rates without an arrival, `d1` those with one.

    The rows of d0 + d1 sum to zero. Moments are those of a stationary time between two arrivals.
    """

    def __init__(self, d0: object, d1: object) -> None:
        silent = matrices.square_entries("d0", d0)
        self._count = math.isqrt(len(silent))
        self._read([*silent, *matrices.square_entries("d1", d1, self._count)])
        entries = list(self._arguments)
        for i, excess in enumerate(matrices.row_sums(self._generator())):
            if matrices.is_rounding(excess, entries[i * (self._count + 1)]):
                entries[i * (self._count + 1)] -= excess
        self._arguments = tuple(entries)
        self._check()

    def _map_form(self) -> tuple[Matrix, Matrix]:
        size = self._count
        silent, arriving = self._arguments[: size**2], self._arguments[size**2 :]
        return matrices.square(silent, size), matrices.square(arriving, size)

    def _generator(self) -> Matrix:
        silent, arriving = map(matrices.cells_of, self._map_form())
        return matrices.sparse(self._count, silent + arriving)

    def _own_conditions(self) -> list[Condition]:
        silent, arriving = self._map_form()
        rates = [rate for i, j, rate in matrices.cells_of(silent) if i != j]
        rates += [rate for _, _, rate in matrices.cells_of(arriving)]
        leaving = tuple({-silent[i][i]: None for i in range(self._count)})
        return [*non_negative(rates), *positive(leaving)]

    def _check(self) -> None:
        super()._check()
        size, generator = self._count, self._generator()
        for k, total in enumerate(matrices.row_sums(generator), 1):
            if not is_zero(total):
                raise InputError(
                    f"row {k} of d0 + d1 sums to {quote(formula_text(total))}, not to 0; correct "
                    'the diagonal of d0, and write a third as "1/3".'
                )
        if not matrices.cells_of(self._map_form()[1]):
            raise InputError("d1 is zero, so nothing ever arrives; give it a rate.")
        links = [(i, j) for i, j, _ in matrices.cells_of(generator)]
        for way in (links, [(j, i) for i, j in links]):
            if apart := set(range(size)) - matrices.reachable(size, way, [0]):
                raise StructureError(
                    f"phases 1 and {min(apart) + 1} do not lead to each other; connect the phases, "
                    "or leave out those that do not recur."
                )

    def _phase_form(self) -> tuple[Vector, Matrix]:
        silent, arriving = self._map_form()
        shares = time_shares(self._generator())
        flows = [matrices.dot(shares, column) for column in zip(*arriving, strict=True)]
        rate = sympy.Add(*flows)
        return tuple(tidy(flow / rate) for flow in flows), silent

    def _dispersion(self) -> Expr:
        generator, arriving = self._generator(), self._map_form()[1]
        shares, rates = time_shares(generator), matrices.row_sums(arriving)
        rate, inner = matrices.dot(shares, rates), tuple(row[1:] for row in generator[1:])
        # The arrivals still to come from each phase, beyond those from the first.
        leads = (NIL, *matrices.solve(inner, [rate - own for own in rates[1:]]))
        return tidy(
            1 + 2 * matrices.dot(self._phase_form()[0], leads) - 2 * matrices.dot(shares, leads)
        )

    def _map(self) -> Map:
        require_values(self._symbols(), quote(self))
        return Map(*map(matrices.floats, self._map_form()))

    def _source(self) -> Map:
        return self._map()

    @property
    def d0(self) -> sympy.Matrix:
        """The rates without an arrival."""
        return self._shown(sympy.Matrix(self._map_form()[0]))

    @property
    def d1(self) -> sympy.Matrix:
        """The rates with an arrival."""
        return self._shown(sympy.Matrix(self._map_form()[1]))

    def correlation(self, lag: int = 1) -> Expr:
        """Return the correlation of two times between arrivals that lie `lag` apart."""
        (start, silent), arriving = self._phase_form(), self._map_form()[1]
        column = matrices.solve(silent, (-ONE,) * self._count)
        mean = matrices.dot(start, column)
        for _ in range(whole_number("lag", lag, 1, _LAG)):
            column = matrices.solve(silent, [-matrices.dot(row, column) for row in arriving])
        product = -matrices.dot(start, matrices.solve(silent, column))
        return self._shown(tidy((product - mean**2) / (self._moment(2) - mean**2)))

    def __repr__(self) -> str:
        return f"MAP({', '.join(map(listed, self._map_form()))})"


def time_shares(generator: Matrix) -> Vector:
    """Return the stationary law of an irreducible generator."""
    inner = tuple(zip(*(row[1:] for row in generator[1:]), strict=True))
    weights = (ONE, *matrices.solve(inner, [-rate for rate in generator[0][1:]]))
    total = tidy(sympy.Add(*weights))
    return tuple(tidy(weight / total) for weight in weights)
