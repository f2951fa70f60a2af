"""The arguments of a line or an assembly tree, checked. Inside, stations count from 0."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import sympy

from numeric.lines.layout import Layout
from symq._algebra.conditions import evidently_negative
from symq._algebra.nodes import Expr, parameters_in, substitute
from symq._errors import InputError, LimitError, StructureError, concerning, listing, quote
from symq._export.text import formula_text
from symq._families.lines import limits
from symq._input.parameters import Reader, is_list, whole_number
from symq._laws.times.phase_type import Time, originals_of, read_time
from symq._laws.times.reading import filled, read_each

_Form = TypeVar("_Form")


@dataclass(frozen=True)
class LineParameters:
    """Station i fills ``buffers[i]``, which ``successor[i]`` empties. The last is the exit."""

    service: tuple[Time, ...]
    buffers: tuple[Expr, ...]
    servers: tuple[Expr, ...]
    successor: tuple[int, ...]

    def __post_init__(self) -> None:
        if sympy.oo in self.buffers:
            raise InputError(
                "buffers must be finite: the first stations never starve, so an infinite buffer "
                "can be unstable; give it a size, or use MultiStream for one infinite queue."
            )
        for name, sizes, least in (("buffers", self.buffers, 0), ("servers", self.servers, 1)):
            for size in sizes:
                whole = size.is_Integer and size >= least
                if not whole and (size.is_number or evidently_negative(size)):
                    raise InputError(f"{name} are whole numbers from {least}, not {quote(size)}.")
        if (places := sum(size for size in self.buffers if size.is_number)) > limits.PLACES:
            raise LimitError(
                f"the buffers hold {quote(places)} places in all, past the limit of "
                f"{limits.PLACES:,}; make them smaller."
            )
        if any(count.is_number and count > limits.SERVERS for count in self.servers):
            raise LimitError(f"a station may have {limits.SERVERS:,} servers at most; use fewer.")
        for number, law in enumerate(self.service, 1):
            if law._constant() == 0:
                raise InputError(f"station {number} takes no time; give it a short one instead.")

    def substitute(self, values: Mapping[Expr, Expr]) -> Self:
        return replace(
            self,
            service=filled(self.service, values),
            buffers=tuple(substitute(size, values) for size in self.buffers),
            servers=tuple(substitute(count, values) for count in self.servers),
        )

    def symbols(self) -> list[Expr]:
        arguments = (entry for law in self.service for entry in law._arguments)
        return parameters_in([*arguments, *self.buffers, *self.servers])

    @cached_property
    def layout(self) -> Layout:
        """The shape in integers. Buffers and servers must have values."""
        return Layout(self.successor, tuple(map(int, self.buffers)), tuple(map(int, self.servers)))

    @cached_property
    def means(self) -> list[Expr]:
        return self.convert_laws(lambda law: law._moment(1))

    def convert_laws(self, convert: Callable[[Time], _Form]) -> list[_Form]:
        """Convert each distinct law once. An error names the first station that has it."""
        known: dict[Time, _Form] = {}
        for number, law in enumerate(self.service, 1):
            with concerning(f"station {number}"):
                known[law] = known.get(law) or convert(law)
        return [known[law] for law in self.service]

    def feeders(self, station: int) -> list[int]:
        return [link for link, target in enumerate(self.successor) if target == station]

    def path(self, station: int) -> list[int]:
        """Return the links from a station to the exit."""
        last = len(self.successor)
        return [] if station == last else [station, *self.path(self.successor[station])]

    @cached_property
    def kinds(self) -> list[int]:
        """Number the links, alike exactly if they and all that leads to them are alike."""
        seen: dict[object, int] = {}
        kinds = [0] * len(self.successor)
        for link in self.layout.upstream_first[:-1]:
            law, before = self.service[link], sorted(kinds[k] for k in self.feeders(link))
            traits = repr(law), law._arguments, self.buffers[link], self.servers[link], *before
            kinds[link] = seen.setdefault(traits, len(seen))
        return kinds

    def exchangeable(self) -> list[list[int]]:
        """Return the sets of links that a symmetry of the tree maps onto each other."""
        sets = defaultdict(list)
        for link in range(len(self.successor)):
            sets[tuple(self.kinds[k] for k in self.path(link))].append(link)
        return list(sets.values())


def count_stations(stations: object, each: Mapping[str, object], gaps: Mapping[str, object]) -> int:
    """Find the number of stations from lists with an entry for each, or for each but the exit."""
    counts = {name: len(given) for name, given in each.items() if is_list(given)}
    counts |= {name: len(given) + 1 for name, given in gaps.items() if is_list(given)}
    if stations is not None:
        counts["stations"] = whole_number("stations", stations, 2, limits.STATIONS)
    if not counts:
        raise InputError("say how many stations there are, as in stations=3.")
    if len(set(counts.values())) > 1:
        raise InputError(
            "the number of stations is unclear: "
            + listing(f"{name} implies {count}" for name, count in counts.items())
            + f"; the last station has no entry in {' or '.join(gaps)}."
        )
    count = max(counts.values())
    if count < 2:
        raise InputError("there must be two stations or more; for one queue, use MultiStream.")
    if count > limits.STATIONS:
        raise LimitError(f"{count:,} stations are past the limit of {limits.STATIONS}.")
    return count


def read_plan(
    service: object, buffers: object, servers: object, successor: tuple[int, ...]
) -> tuple[LineParameters, dict[Expr, Expr]]:
    """Return the parameters, and the user's own SymPy symbols."""
    count, laws = len(successor) + 1, read_each("service", service, read_time)
    reader = Reader(originals_of(laws))

    def sizes(name: str, given: object, length: int) -> tuple[Expr, ...]:
        with concerning(name):
            return tuple(map(reader.read, given if is_list(given) else [given] * length))

    shape = sizes("buffers", buffers, count - 1), sizes("servers", servers, count)
    return LineParameters(laws * (count // len(laws)), *shape, successor), reader.originals


def read_successor(given: object, count: int) -> tuple[int, ...]:
    if given is None:
        return (count - 1,) * (count - 1)
    with concerning("successor"):
        numbers = [Reader().read(x) for x in (given if is_list(given) else [given] * (count - 1))]
    for number in numbers:
        if not (number.is_Integer and 1 <= number <= count):
            raise InputError(f"successor names stations from 1 to {count}, not {quote(number)}.")
    successor = tuple(int(number) - 1 for number in numbers)
    for station in range(count - 1):
        walk = [station]
        while walk[-1] != count - 1:
            walk.append(successor[walk[-1]])
            if walk[-1] in walk[:-1]:
                cycle = " -> ".join(str(k + 1) for k in walk[walk.index(walk[-1]) :])
                raise StructureError(
                    f"the successors form a cycle, {cycle}; every station must lead to the exit, "
                    f"station {count}, and stations count from 1."
                )
    return successor


def sizes_text(sizes: tuple[Expr, ...]) -> str:
    entries = [int(size) if size.is_Integer else formula_text(size) for size in sizes]
    return repr(entries[0] if len(set(entries)) == 1 else entries)
