"""What one user brings: a buffer, a stream of packets, and the time that each takes to send."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from symq._algebra.conditions import evidently_negative
from symq._algebra.field import factored
from symq._algebra.nodes import ONE, Expr, substitute
from symq._errors import InputError, LimitError, quote
from symq._families.wireless.channels.parts import Move
from symq._input.parameters import Reader
from symq._laws.base import Process
from symq._laws.times import fits, matrices
from symq._laws.times.phase_type import Stream, read_stream, read_time

Source: TypeAlias = Expr  # a plain rate, or a law


@dataclass(frozen=True)
class Traffic:
    capacity: Expr
    arrival_phases: int
    silent: tuple[Move, ...]  # changes of the arrival phase without a packet
    arriving: tuple[Move, ...]  # and with one
    start: tuple[Expr, ...]  # the chance that a packet starts in each phase
    onward: tuple[Move, ...]  # its changes of phase, at full rate
    ending: tuple[Expr, ...]  # the rate at which it ends from each

    @property
    def service_phases(self) -> int:
        return len(self.start)

    @cached_property
    def intensities(self) -> list[Expr]:
        """The arrival rate in each phase."""
        cells = matrices.sparse(self.arrival_phases, self.arriving)
        return list(matrices.row_sums(cells))

    @cached_property
    def speeds(self) -> list[Expr]:
        """The total rate out of each service phase."""
        sums = matrices.row_sums(matrices.sparse(self.service_phases, self.onward))
        return [factored(a + b) for a, b in zip(sums, self.ending, strict=True)]

    def arrival_rates(self) -> list[Expr]:
        return [rate for _, _, rate in (*self.silent, *self.arriving)]

    def service_rates(self) -> list[Expr]:
        others = [*self.start, *self.ending]
        return [*(rate for _, _, rate in self.onward), *(x for x in others if x != 0)]


def read_source(reader: Reader, given: object, *, time: bool) -> Source:
    if not isinstance(given, Process | Mapping):
        return reader.finite(given)
    law = read_time(given) if time else read_stream(given)
    reader.originals |= law._originals
    return law


def fill(source: Source, values: Mapping[Expr, Expr]) -> Source:
    return source._substitute(values) if isinstance(source, Stream) else substitute(source, values)


def make_traffic(capacity: Expr, arrival: Source, service: Source) -> Traffic:
    if capacity.is_number and not (capacity.is_Integer and capacity >= 1):
        raise InputError(f"capacity is a finite whole number from 1, not {quote(capacity)}.")
    for name, source in (("arrival", arrival), ("service", service)):
        if not isinstance(source, Stream):
            if evidently_negative(source):
                raise InputError(f"{name} is negative ({quote(source)}); rates are 0 or more.")
        elif source._constant() is not None:
            raise LimitError(f"{name}: a chain needs phases; use Erlang for {quote(source)}.")
        else:
            source._require_form()
    return Traffic(capacity, *_stream(arrival), *_time(service))


def _stream(source: Source) -> tuple[int, tuple[Move, ...], tuple[Move, ...]]:
    if not isinstance(source, Stream):
        return 1, (), tuple(matrices.cells_of(((source,),)))
    silent, arriving = source._map_form()
    return len(silent), _between(silent), tuple(matrices.cells_of(arriving))


def _time(source: Source) -> tuple[matrices.Vector, tuple[Move, ...], matrices.Vector]:
    if not isinstance(source, Stream):
        return (ONE,), (), (source,)
    start, moves = fits.visited(*source._phase_form())
    return start, _between(moves), tuple(factored(-x) for x in matrices.row_sums(moves))


def _between(matrix: matrices.Matrix) -> tuple[Move, ...]:
    return tuple((i, j, rate) for i, j, rate in matrices.cells_of(matrix) if i != j)
