"""The (s, nQ) inventory with a constant lead time and backorders (van Vuuren 2007, 6.3.2).

The inventory position is uniform on (s, s + Q], whatever the phases. The net stock is that
position less the demand in one lead time, to which each retailer adds independently. Demand is
counted in units: steps of a lattice, or exponential amounts of one common mean.

With Y the position, D the demand in a lead time and x+ = max(x, 0),

    inventory = E[(Y - D)+],    backorders = E[(D - Y)+],
    fill rate = (E[(Y - D')+] - E[(Y - D' - X)+]) / E[X],

where D' is the demand in the lead time before an order, and X is that order's size. The generating
function of D is the product over the retailers of N(X(z)), where N(z) = p exp((D0 + z D1) L) 1
counts the orders of a stream (D0, D1) in the lead time L. It is inverted by the fast Fourier
transform.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from numeric.common.phases import Map, Phases
from numeric.common.types import Floats, NotConvergedError

_MAX_UNITS = 1 << 22
_MAX_WORK = 2e10


class Retailer(NamedTuple):
    orders: Map
    size: Phases | float  # a constant is a whole number
    copies: int


class Stock(NamedTuple):
    inventory: float
    backorders: float
    fill_rate: float
    error: float  # of either mean
    fill_error: float
    imbalance: float  # the relative error in the mean demand during a lead time


def counts(stream: Map, time: float) -> Floats:
    """Return the law of the arrivals in a span that ends at a random time, and at an arrival.

    They are the coefficients in z of p exp((D0 + z D1) time) e, with e = 1 and e = D1 1 / lambda,
    found by uniformisation.
    """
    from scipy import stats

    speed = -stream.silent.diagonal().min()
    steps = int(speed * time + 10 * math.sqrt(speed * time) + 30)
    if steps * (steps**0.5 * 20 * stream.size**2 + 50_000) > _MAX_WORK:
        raise NotConvergedError("a lead time holds too many orders to count")
    stay, arrive = np.eye(stream.size) + stream.silent / speed, stream.arriving / speed
    rows, first, total = stream.shares()[None], 0, np.zeros((steps + 2, 2))
    ends = np.stack([np.ones(stream.size), stream.arriving.sum(axis=1) / stream.rate], axis=1)
    for weight in stats.poisson.pmf(np.arange(steps + 1), speed * time):
        total[first : first + len(rows)] += weight * rows @ ends
        moved = np.zeros((len(rows) + 1, stream.size))
        moved[:-1] = rows @ stay
        moved[1:] += rows @ arrive
        kept = np.flatnonzero(moved.sum(axis=1) > 1e-25)
        rows, first = moved[kept[0] : kept[-1] + 1], first + kept[0]
    total = total[: np.flatnonzero(total.max(axis=1) > 1e-22)[-1] + 1]
    return np.asarray((total / total.sum(axis=0)).T)


def solve(retailers: Sequence[Retailer], level: float, batch: float, lead: float) -> Stock:
    """Solve the model. Either all order sizes are constants, and the batch is whole, or none is."""
    sizes = [retailer.size for retailer in retailers]
    speed = max((-s.moves.diagonal().min() for s in sizes if isinstance(s, Phases)), default=0.0)
    means = np.array([size.mean * speed if isinstance(size, Phases) else size for size in sizes])
    flows = np.array([r.copies * r.orders.rate for r in retailers])
    laws, demand = [counts(retailer.orders, lead) for retailer in retailers], flows @ means
    points = 1 << math.ceil(math.log2(2 * lead * demand + 16 * means.max() + 16))
    while True:
        if points > _MAX_UNITS or points * sum(law.size for law in laws) > _MAX_WORK / 4:
            raise NotConvergedError("the demand in a lead time has too long a law to write out")
        found = _demands(retailers, laws, flows / flows.sum(), speed, points)
        # Mass that wraps round the transform lowers the mean.
        reached = found @ np.arange(points)
        added = reached[2] - reached[1]
        imbalance = abs(reached[0] - lead * demand) / points
        imbalance += abs(added - demand / flows.sum()) / points
        if imbalance < 1e-11 and np.abs(found[:, points // 2 :].sum(axis=1)).max() < 1e-12:
            break
        points *= 2
    units, unit = np.arange(points, dtype=float), 1 / speed if speed else 1.0
    if speed:
        low, high = (_squares(units, x * speed) for x in (level, level + batch))
        held, short = (high[0] - low[0]) * unit**2 / batch, (low[1] - high[1]) * unit**2 / batch
    else:
        held = _ramp_mean(level + batch - units, batch)
        short = _ramp_mean(units - level - 1, batch)
    filled = (found[1] - found[2]) @ held if found[1] @ held < found[2] @ short else None
    size = demand / flows.sum() * unit
    fill = 1 - (found[2] - found[1]) @ short / size if filled is None else filled / size
    inventory, backorders = (max(float(found[0] @ x), 0.0) for x in (held, short))
    # Rounding in the transforms, and in the differences of squares over a small batch.
    reach = abs(level) + batch + points * unit
    error = float(reach * (imbalance + 1e-14 + 1e-15 * reach / batch * bool(speed)))
    net = level + (batch + (not speed)) / 2 - lead * demand * unit
    error += 10 * float(abs(inventory - backorders - net))
    fill_rate = min(max(float(fill), 0.0), 1.0)
    return Stock(inventory, backorders, fill_rate, error, error / size, float(imbalance))


def _demands(
    retailers: Sequence[Retailer], laws: Sequence[Floats], shares: Floats, speed: float, points: int
) -> Floats:
    """Return the laws of demand in a lead time: to a random time, to an order, and through it."""
    circle = np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
    found = np.zeros((3, len(circle)), complex)
    found[0] = 1
    for retailer, law, share in zip(retailers, laws, shares, strict=True):
        size = _size_pgf(retailer.size, speed, circle)
        random, seen = (np.polynomial.polynomial.polyval(size, masses) for masses in law)
        others = random ** (retailer.copies - 1)
        own = share * found[0] * others * seen
        found *= others * random
        found[1:] += own, own * size
    return np.fft.irfft(found)


def _size_pgf(size: Phases | float, speed: float, circle: Any) -> Any:
    """Return E[z^K] for the K units of an order: its transform at s = speed (1/z - 1)."""
    if not isinstance(size, Phases):
        return circle ** int(size)
    from scipy import linalg

    moves, basis = linalg.schur(size.moves, "complex")
    ends, s = basis.conj().T @ size.exits, speed * (1 / circle - 1)
    found: dict[int, Any] = {}
    for j in reversed(range(size.size)):
        onward = sum(moves[j, k] * found[k] for k in found if moves[j, k])
        found[j] = (ends[j] + onward) / (s - moves[j, j])
    return sum(chance * found[j] for j, chance in enumerate(size.start @ basis))


def _squares(units: Floats, x: float) -> Floats:
    """Return half of E[max(x - D, 0)^2] and of E[max(D - x, 0)^2], for D Erlang of rate 1."""
    from scipy import special, stats

    spread, reach = (x - units) ** 2 + units, max(x, 0.0)
    edge = reach * stats.poisson.pmf(units - 1, reach) * (x - units - 1)
    shapes = np.maximum(units, 1)
    below = np.where(units, special.gammainc(shapes, reach), x > 0)
    above = np.where(units, special.gammaincc(shapes, reach), x <= 0)
    return np.asarray([(spread * below + edge) / 2, (spread * above - edge) / 2])


def _ramp_mean(top: Floats, count: float) -> Floats:
    """Return the mean of max(top - j, 0) over j = 0 to count - 1."""
    terms = np.clip(np.ceil(top), 0, count)
    return np.asarray(terms * (top - (terms - 1) / 2) / count)
