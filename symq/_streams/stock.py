"""Solving and simulating the (s, nQ) inventory."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from numeric import _stock
from numeric._coarsening import coarsen
from numeric._phases import Map, Phases
from numeric._pooling import marked
from symq._algebra.nodes import ONE, Expr, Variable, parameters_in, substitute
from symq._algebra.numbers import to_float, value
from symq._errors import ConvergenceError, InputError, LimitError, StructureError
from symq._input.parameters import require_values
from symq._manufacturing.simulation import Options, Totals
from symq._manufacturing.solution import Floating
from symq._methods.simulating import BATCHES
from symq._streams import limits
from symq._streams.design import filled, rates_of, require_one_clock, require_positive
from symq._streams.simulating import FEW_BATCHES, Sources, chunks, require_room
from symq._streams.solving import chosen, converging, maps_of, status
from symq._times.base import Stream, Time
from symq._times.streams import MAP

MEANS = tuple(map(Variable, ("inventory", "filled", "backorders")))


@dataclass(frozen=True, eq=False)
class Depot:
    arrivals: tuple[Stream, ...]
    sizes: tuple[Time, ...]
    level: Expr
    batch: Expr
    lead: Expr

    def __post_init__(self) -> None:
        require_positive(self.arrivals + self.sizes)
        if self.batch.is_number and self.batch <= 0:
            raise InputError(f"batch must be positive, not {self.batch}; correct it.")
        if self.lead.is_number and self.lead < 0:
            raise InputError(f"lead_time cannot be negative, as {self.lead} is; correct it.")

    @cached_property
    def symbols(self) -> list[Expr]:
        inner = (symbol for law in self.arrivals + self.sizes for symbol in law._symbols())
        return parameters_in([*inner, self.level, self.batch, self.lead])

    def substitute(self, values: Mapping[Expr, Expr]) -> "Depot":
        policy = (substitute(x, values) for x in (self.level, self.batch, self.lead))
        return Depot(filled(self.arrivals, values), filled(self.sizes, values), *policy)

    def unit(self, purpose: str) -> Expr:
        """Return the step of the inventory position if all orders have fixed sizes, else 1."""
        require_values(self.symbols, purpose)
        require_one_clock(self.arrivals)
        fixed = [law._constant() for law in self.sizes]
        if any(size is None for size in fixed):
            return ONE
        ratios = [size / self.batch for size in fixed]
        if not all(ratio.is_Rational for ratio in ratios):
            raise InputError("fixed order sizes and the batch need a common unit; round them.")
        cycles = [r * _period(stream) for r, stream in zip(ratios, self.arrivals, strict=True)]
        if (steps := math.lcm(*(r.q for r in ratios))) != math.lcm(*(r.q for r in cycles)):
            raise StructureError(
                "the phase of a MAP is tied to the inventory position, so the answer depends on "
                "the start; let the order sizes vary, or change the batch."
            )
        return self.batch / steps

    def in_units(self, unit: Expr) -> tuple[list[Phases | float], float, float, float]:
        """Return the order sizes, the reorder level, the batch and the lead time."""
        sizes: dict[Time, Phases | float] = {}
        for law in dict.fromkeys(self.sizes):
            constant = law._constant()
            sizes[law] = law._phases() if constant is None else _number(constant / unit)
        policy = map(_number, (self.level / unit, self.batch / unit, self.lead))
        level, batch, lead = policy
        return [sizes[law] for law in self.sizes], level, batch, lead


def solve(depot: Depot, method: str | None) -> tuple[Floating, str]:
    unit = depot.unit("solve")
    sizes, level, batch, lead = depot.in_units(unit)
    if len(set(map(type, sizes))) > 1:
        raise LimitError("order sizes must be all fixed or all random to solve; use simulate().")
    groups: dict[str, list[int]] = defaultdict(list)
    for k, law in enumerate(depot.sizes):
        groups[repr(law)].append(k)
    maps, retailers, mismatches = maps_of(depot.arrivals), [], []
    with converging():
        for members in groups.values():
            size = sizes[members[0]]
            if method == "decomposition":
                streams = [marked(maps[k]) for k in members]
                noise = sum(maps[k].rate for k in members) * getattr(size, "scv", 0)
                room = limits.STOCK_AIM, limits.STOCK_MOST
                merged, _, mismatch = chosen(coarsen(streams, np.ones(1), noise, room))
                retailers.append(_stock.Retailer(merged.unmarked(), size, 1))
                mismatches.append(mismatch)
                continue
            keys = {k: b"".join(part.tobytes() for part in maps[k]) for k in members}
            copies, first = Counter(keys.values()), {key: k for k, key in keys.items()}
            retailers += [_stock.Retailer(maps[first[key]], size, n) for key, n in copies.items()]
        found = _stock.solve(retailers, level, batch, lead)
    step, mismatch = _number(unit), max(mismatches, default=0.0)
    # Both means are averages of the same ramp, so they share their errors.
    error = found.error + mismatch * min(found.inventory, found.backorders)
    missed = mismatch * min(found.fill_rate, 1 - found.fill_rate)
    table = {
        MEANS[0]: (found.inventory * step, error * step),
        MEANS[1]: (found.fill_rate, found.fill_error + missed),
        MEANS[2]: (found.backorders * step, error * step),
    }
    name = "decomposition" if mismatches else "exact"
    phases = max(retailer.orders.size for retailer in retailers)
    size_text = (
        f"aggregates of {phases:,} phases" if mismatches else "each retailer by its own phases"
    )
    return Floating(name, phases, found.imbalance, table.__getitem__), status(size_text, mismatches)


def simulate(depot: Depot, options: Options) -> dict[Expr, Totals]:
    from numeric._stream_runs import run_stock

    unit = depot.unit("simulate")
    sizes, level, batch, lead = depot.in_units(unit)
    rates = rates_of(depot.arrivals)
    demand = sum(rate * law._moment(1) for rate, law in zip(rates, depot.sizes, strict=True))
    cycle = _number(sympy.Add(*rates) * (depot.lead + depot.batch / demand))
    if options.events < BATCHES * cycle:
        raise ConvergenceError(
            f"a lead time and a batch span {cycle:.3g} orders, so the run is too short; raise "
            f"events= to {BATCHES * 10 * cycle:.0e} or more."
        )
    sources, sums = Sources(depot.arrivals, sizes, options.seed), np.zeros((BATCHES + 1, 6))
    arrays = np.array([level, batch, lead]), np.zeros((limits.QUEUE, 2)), np.array([0, 0, 0, batch])
    for place, size in chunks(options.events):
        row = sums[max(place, -1)]
        require_room(run_stock(*sources.arguments, sources.due, *arrays, size, row))
    time, held, short, asked, met, _ = sums[:-1].T

    def rare(*signs: object) -> bool:
        return any(np.count_nonzero(np.asarray(sign)) < FEW_BATCHES for sign in signs)

    return {
        MEANS[0]: Totals(held * _number(unit), time, rare(held)),
        MEANS[1]: Totals(met, asked, rare(met, sums[:-1, 5])),
        MEANS[2]: Totals(short * _number(unit), time, rare(short)),
    }


def _period(stream: Stream) -> int:
    """Return the common divisor of the numbers of arrivals after which a phase can return."""
    if not isinstance(stream, MAP):
        return 1
    rates: Map = stream._map()
    links = [(i, j, count) for count in (0, 1) for i, j in np.argwhere(rates[count] > 0).tolist()]
    heights = {0: 0}
    while len(heights) < rates.size:
        heights = {j: heights[i] + count for i, j, count in links if i in heights} | heights
    return math.gcd(*(heights[i] + count - heights[j] for i, j, count in links))


def _number(expr: Expr) -> float:
    return to_float(value(expr, {}))
