"""Compiled steps towards the stationary law of a window, whose states are sorted by level.

Transitions are sorted by target: those from ``first[s]`` up to ``first[s + 1]`` enter state s.

With q_ij the rates and q_j their total out of state j, a sweep sets

    pi_j = sum_i pi_i q_ij / q_j.

Between sweeps, each level n is scaled so that the flow from n - 1 up equals the flow from n down.
"""

import numpy as np

from numeric.common.compile import compiled
from numeric.common.types import Floats, Indices

FLOOR = 1e-100  # keeps logarithms and conditional rates defined where a law underflows
_NOTHING = 1e-130
_ROUNDS, _SWEEPS = 2, 3


@compiled
def weigh(base: Floats, slots: Indices, closure: Floats, rates: Floats) -> None:
    """Set each rate to its base rate, times the closure's entry for each open gauge."""
    for k in range(len(base)):
        rate = base[k]
        for side in range(slots.shape[1]):
            rate *= closure[slots[k, side]]
        rates[k] = rate


@compiled
def publish(
    law: Floats,
    source: Indices,
    rates: Floats,
    keys: Indices,
    picked: Indices,
    bins: Indices,
    table: Floats,
) -> None:
    """Turn the flows of the picked transitions into rates and, in the last two rows, chances."""
    flows, mass = table.reshape(-1), np.full(table.shape[1], _NOTHING)
    flows[:] = _NOTHING
    for k in range(len(picked)):
        flows[bins[k]] += law[source[picked[k]]] * rates[picked[k]]
    for state in range(len(law)):
        mass[keys[state]] += law[state]
    for key in range(len(mass)):
        pushes = table[-2, key] + table[-1, key]
        for case in range(len(table)):
            table[case, key] /= mass[key] if case < len(table) - 2 else pushes


@compiled
def relax(
    first: Indices, source: Indices, rates: Floats, level: Indices, law: Floats, damping: float
) -> float:
    """Alternate Gauss-Seidel sweeps with a solve of the birth-death chain of the levels.

    The two can undo each other, so this returns how far the last sweeps moved the law.
    """
    size, levels = len(law), level[-1] + 1
    stay, up, down = np.zeros(size), np.zeros(size), np.zeros(size)
    for state in range(size):
        for k in range(first[state], first[state + 1]):
            other = source[k]
            stay[other] += rates[k]
            if level[state] > level[other]:
                up[other] += rates[k]
            elif level[state] < level[other]:
                down[other] += rates[k]
    stay, before = 1 / stay, np.empty(size)
    for _ in range(_ROUNDS):
        mass, rising, falling = np.zeros(levels), np.zeros(levels), np.zeros(levels)
        for state in range(size):
            mass[level[state]] += law[state]
            rising[level[state]] += law[state] * up[state]
            falling[level[state]] += law[state] * down[state]
        scale = np.zeros(levels)
        for n in range(1, levels):
            scale[n] = scale[n - 1] + damping * np.log(rising[n - 1] / falling[n])
        scale = np.exp(scale - (scale + np.log(mass)).max())
        scale /= (scale * mass).sum()
        for state in range(size):
            before[state] = law[state] = max(law[state] * scale[level[state]], FLOOR)
        for _ in range(_SWEEPS):
            for state in range(size):
                flow = 0.0
                for k in range(first[state], first[state + 1]):
                    flow += law[source[k]] * rates[k]
                law[state] = flow * stay[state]
    total, moved = law.sum(), 0.0
    for state in range(size):
        law[state] = max(law[state] / total, FLOOR)
        moved += abs(law[state] - before[state])
    return moved


@compiled
def eliminate(first: Indices, source: Indices, rates: Floats, width: int, law: Floats) -> None:
    """Solve by state reduction within a band. It has no subtractions, so zero drift is safe."""
    size = len(law)
    band = np.zeros((size, 2 * width + 1))
    for state in range(size):
        for k in range(first[state], first[state + 1]):
            band[source[k], state - source[k] + width] += rates[k]
    leaving = np.empty(size)
    for state in range(size - 1, 0, -1):
        low = max(state - width, 0)
        near = low
        while near < state and band[state, near - state + width] == 0:
            near += 1
        row = band[state, near - state + width : width]
        leaving[state] = max(row.sum(), FLOOR)
        row /= leaving[state]
        for other in range(low, state):
            rate = band[other, state - other + width]
            if rate:
                into = band[other, near - other + width : state - other + width]
                for k in range(len(row)):
                    into[k] += rate * row[k]
    law[0] = 1.0
    for state in range(1, size):
        flow = 0.0
        for other in range(max(state - width, 0), state):
            flow += law[other] * band[other, state - other + width]
        law[state] = flow / leaving[state]
        if law[state] > 1e30:
            law[: state + 1] /= law[state]
    law /= law.sum()
    for state in range(size):
        law[state] = max(law[state], FLOOR)
