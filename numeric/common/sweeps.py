"""Compiled passes over the transitions of a chain.

The transitions into state j are entries ``starts[j]`` to ``starts[j + 1]``, and those before
``splits[j]`` come from lower states. A flow is a weight times the state's outflow, and `stay` is
the reciprocal of that outflow. J = L + U maps the flows out of the states to the flows into them.
"""

import numpy as np

from numeric.common.compile import compiled
from numeric.common.types import Floats, Indices

# starts, splits, source, kind, rates, stay
Rows = tuple[Indices, Indices, Indices, Indices, Floats, Floats]
# Where the entries of each state begin and end, and their sources and kinds.
Triangle = tuple[Indices, Indices, Indices, Indices]


@compiled
def group_by_target(
    source: Indices, target: Indices, kind: Indices, rows: tuple[Indices, ...], kinds: Indices
) -> None:
    """Fill `rows` (zeroed starts and splits, then sources) and `kinds` by a counting sort."""
    starts, splits, sources = rows
    for k in range(len(source)):
        starts[target[k] + 1] += 1
        splits[target[k]] += source[k] < target[k]
    for j in range(len(splits)):
        starts[j + 1] += starts[j]
        splits[j] += starts[j]
    lower, upper = starts[:-1].copy(), splits.copy()
    for k in range(len(source)):
        free = lower if source[k] < target[k] else upper
        place = free[target[k]]
        sources[place], kinds[place] = source[k], kind[k]
        free[target[k]] += 1


@compiled
def compact(part: Triangle, count: int) -> Triangle:
    """Copy the `count` entries of a triangle, so that a sweep need not read past the others."""
    begin, end, source, kind = part
    starts = np.zeros(len(begin) + 1, np.uint32)
    sources, kinds = np.empty(count, np.uint32), np.empty_like(kind[:count])
    for j in range(len(begin)):
        place = starts[j]
        for k in range(begin[j], end[j]):
            sources[place], kinds[place] = source[k], kind[k]
            place += np.uint32(1)
        starts[j + 1] = place
    return starts[:-1], starts[1:], sources, kinds


@compiled
def count_ancestors(starts: Indices, source: Indices) -> int:
    """Count the states that lead to state 0."""
    seen, queue = np.zeros(len(starts) - 1, np.bool_), np.zeros(len(starts), np.uint32)
    seen[0], done, count = True, 0, 1
    while done < count:
        for k in range(starts[queue[done]], starts[queue[done] + 1]):
            if not seen[source[k]]:
                seen[source[k]], queue[count] = True, source[k]
                count += 1
        done += 1
    return count


@compiled
def total_outflow(source: Indices, kind: Indices, rates: Floats, size: int) -> Floats:
    outflow = np.zeros(size)
    for k in range(len(source)):
        outflow[source[k]] += rates[kind[k]]
    return outflow


@compiled
def sweep(part: Triangle, rates: Floats, stay: Floats, flows: Floats, forward: bool) -> None:
    """Solve f = rhs + L f going forward, or f = rhs + U f going backward. f starts as rhs."""
    begin, end, source, kind = part
    size = len(flows)
    weights = np.empty(size)
    for step in range(size):
        j = np.uint32(step if forward else size - 1 - step)
        total = flows[j]
        for k in range(begin[j], end[j]):
            total += rates[kind[k]] * weights[source[k]]
        flows[j], weights[j] = total, total * stay[j]


@compiled
def bicgstab_step(
    lower: Triangle, upper: Triangle, rates: Floats, stay: Floats, vectors: Floats, scalars: Floats
) -> float:
    """Take a step of BiCGStab on (I - L)^-1 (I - J) (I - U)^-1. Return |residual|^2.

    In Eisenstat's form a product is one sweep each way. Memory is the bottleneck, so the vector
    updates ride along with the sweeps, and x lacks alpha p + omega r until the next step.
    """
    x, r, p, v, t = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    work, shadow = vectors[5], vectors[6]
    rho, alpha, omega, beta = scalars[0], scalars[1], scalars[2], scalars[3]
    (begin, end, source, kind), (start, stop, origin, sort), size = lower, upper, len(x)
    for step in range(size):
        j = np.uint32(size - 1 - step)
        x[j] += alpha * p[j] + omega * r[j]
        r[j] -= omega * t[j]
        p[j] = total = r[j] + beta * (p[j] - omega * v[j])
        for k in range(start[j], stop[j]):
            total += rates[sort[k]] * work[origin[k]]
        v[j], work[j] = total, total * stay[j]
    overlap = 0.0
    for step in range(size):
        j = np.uint32(step)
        total = p[j] - v[j]
        for k in range(begin[j], end[j]):
            total += rates[kind[k]] * work[source[k]]
        work[j] = total * stay[j]
        v[j] += total
        overlap += shadow[j] * v[j]
    alpha = rho / overlap
    left = 0.0
    for step in range(size):
        j = np.uint32(size - 1 - step)
        r[j] = total = r[j] - alpha * v[j]
        left += total * total
        for k in range(start[j], stop[j]):
            total += rates[sort[k]] * work[origin[k]]
        t[j], work[j] = total, total * stay[j]
    along = length = shadow_r = shadow_t = 0.0
    for step in range(size):
        j = np.uint32(step)
        total = r[j] - t[j]
        for k in range(begin[j], end[j]):
            total += rates[kind[k]] * work[source[k]]
        work[j] = total * stay[j]
        t[j] = image = t[j] + total
        along += image * r[j]
        length += image * image
        shadow_r += shadow[j] * r[j]
        shadow_t += shadow[j] * image
    omega = along / length if length else 0.0
    following = shadow_r - omega * shadow_t
    scalars[0], scalars[1], scalars[2] = following, alpha, omega
    scalars[3] = following / rho * alpha / omega
    return float(max(left - omega * along, 1e-14 * left))


@compiled
def relax(rows: Rows, rhs: Floats, flows: Floats, omega: float, jacobi: bool) -> float:
    """Take one step of weighted Jacobi or SOR on f = rhs + J f. Return its squared length."""
    starts, _, source, kind, rates, stay = rows
    weights, length = flows * stay, 0.0
    for j in range(len(flows)):
        gap = rhs[j] - flows[j]
        for k in range(starts[j], starts[j + 1]):
            gap += rates[kind[k]] * weights[source[k]]
        flows[j] += omega * gap
        length += gap * gap
        if not jacobi:
            weights[j] = flows[j] * stay[j]
    return length


@compiled
def add_imbalance(
    starts: Indices, source: Indices, kind: Indices, rates: Floats, weights: Floats, out: Floats
) -> None:
    """Add the inflow less the outflow of each state, x Q."""
    for j in range(len(weights)):
        inflow = 0.0
        for k in range(starts[j], starts[j + 1]):
            rate = rates[kind[k]]
            if rate:
                flow = rate * weights[source[k]]
                inflow += flow
                out[source[k]] -= flow
        out[j] += inflow


@compiled
def precise_imbalance(
    starts: Indices, source: Indices, kind: Indices, rates: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Return x Q, worked out in pairs of floats, and the total size of the flows at each state.

    A row of `rates` holds the two 26-bit halves of a rate's float, and what that float leaves out.
    """
    size = len(weights)
    high, low, sizes = np.zeros(size), np.zeros(size), np.zeros(size)
    for j in range(size):
        for k in range(starts[j], starts[j + 1]):
            i, x = source[k], weights[source[k]]
            a, b, rest = rates[kind[k], 0], rates[kind[k], 1], rates[kind[k], 2]
            spread = 134217729.0 * x  # Dekker's exact product
            c = spread - (spread - x)
            d = x - c
            flow = (a + b) * x
            tail = ((a * c - flow) + a * d + b * c) + b * d + rest * x
            for state, sign in ((np.int64(j), 1.0), (np.int64(i), -1.0)):
                total = high[state] + sign * flow  # Knuth's exact sum
                part = total - high[state]
                low[state] += (high[state] - (total - part)) + (sign * flow - part) + sign * tail
                high[state] = total
                sizes[state] += abs(flow)
    high += low
    return high, sizes
