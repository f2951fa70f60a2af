"""The simulation of the (s, nQ) inventory."""

import numpy as np
import sympy

from symq._algebra.nodes import Expr
from symq._errors import ConvergenceError
from symq._families.streams import limits
from symq._families.streams.inventory.parameters import MEANS, InventoryParameters
from symq._families.streams.parameters import rates_of
from symq._families.streams.simulation import Sources, require_room
from symq._model.float_solution import as_float
from symq._results.totals import BATCHES, FEW_BATCHES, RunOptions, Totals, chunks


def simulate(depot: InventoryParameters, options: RunOptions) -> dict[Expr, Totals]:
    from numeric.streams.simulation import run_stock

    unit = depot.unit("simulate")
    sizes, level, batch, lead = depot.in_units(unit)
    rates = rates_of(depot.arrivals)
    demand = sum(rate * law._moment(1) for rate, law in zip(rates, depot.sizes, strict=True))
    cycle = as_float(sympy.Add(*rates) * (depot.lead + depot.batch / demand))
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
        MEANS[0]: Totals(held * as_float(unit), time, rare(held)),
        MEANS[1]: Totals(met, asked, rare(met, sums[:-1, 5])),
        MEANS[2]: Totals(short * as_float(unit), time, rare(short)),
    }
