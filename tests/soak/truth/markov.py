"""Stationary laws of chains given by `moves(state)`, which yields pairs (state, rate)."""

from decimal import Decimal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from soak.truth import NoSteadyState, Undecided
from soak.truth.law import FLOAT_DIGITS, Law, decimal, working

MOST_STATES = 60_000


def explore(starts, moves, inside=lambda state: True):
    """Return the rates out of each state that the starts lead to."""
    rates = {state: {} for state in starts}
    for state in (queue := list(rates)):
        for other, rate in moves(state):
            if other != state and rate and inside(other):
                assert rate > 0, (state, other, rate)
                rates[state][other] = rates[state].get(other, 0) + decimal(rate)
                if other not in rates:
                    rates[other] = {}
                    queue.append(other)
        if len(queue) > MOST_STATES:
            raise Undecided("too many states")
    return rates


def closed_classes(rates):
    place = {state: k for k, state in enumerate(rates)}
    edges = np.array([(place[s], place[t]) for s in rates for t in rates[s]], int).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(place),) * 2)
    count, label = connected_components(graph, connection="strong")
    before, after = label[edges]
    classes = {k: [] for k in set(range(count)) - set(before[before != after].tolist())}
    for state, k in zip(rates, label.tolist(), strict=True):
        if k in classes:
            classes[k].append(state)
    return list(classes.values())


def by_reduction(states, rates):
    """Censor the states from the last: q(i, j) += q(i, k) q(k, j) / q(k). Nothing is subtracted."""
    place = {state: k for k, state in enumerate(states)}
    out = [{place[t]: rate for t, rate in rates[s].items()} for s in states]
    into = [{} for _ in states]
    for i, row in enumerate(out):
        for j in row:
            into[j][i] = None
    for k in range(len(states) - 1, 0, -1):
        total = sum(out[k].values())
        into[k] = {i: out[i].pop(k) / total for i in into[k] if i < k}
        for i, share in into[k].items():
            row = out[i]
            for j, rate in out[k].items():
                if j in row:
                    row[j] += share * rate
                elif j != i:
                    row[j], into[j][i] = share * rate, None
    weights = [Decimal(1)]
    for k in range(1, len(states)):
        weights.append(sum(weights[i] * share for i, share in into[k].items()))
    total = sum(weights)
    return {state: weight / total for state, weight in zip(states, weights, strict=True)}


def by_floats(states, rates):
    """Solve the balance equations with the weight of the first state held at 1."""
    place = {state: k for k, state in enumerate(states)}
    cells = [(place[t], place[s], float(rate)) for s in states for t, rate in rates[s].items()]
    rows, columns, entries = zip(*cells, strict=True)
    flow = sparse.csc_array((entries, (rows, columns)), shape=(len(states),) * 2)
    flow = sparse.csc_array(sparse.diags_array(flow.sum(axis=0)) - flow)
    weights = np.append(1, spsolve(flow[1:, 1:], -flow[1:, [0]].toarray().ravel()))
    if not 0 < weights.sum() < 1e4:
        raise Undecided("the first state is too rare for floats")
    return dict(zip(states, map(Decimal, (weights / weights.sum()).tolist()), strict=True))


def finite(starts, moves, view, digits, named=()):
    with working(digits):
        rates = explore(starts, moves)
        first, *others = closed_classes(rates)
        if others:
            raise NoSteadyState("it has several closed classes")
        weights = [(view(s), w) for s, w in by_reduction(first, rates).items()]
    return Law(weights, digits, named, transient=len(first) < len(rates))


def unlimited(starts, moves, view, digits, cuts, named=(), jump=1):
    """Cut the first coordinates of a chain that is known to be stable, ever higher.

    The caller vouches that no mass lies hidden beyond the first `cuts`. With several of them, the
    usual digits are too dear, and floats are used.
    """
    floats = len(cuts) > 1 and digits < 100
    digits, cuts = FLOAT_DIGITS if floats else digits, list(cuts)

    def inside(state):
        return all(x <= cut for x, cut in zip(state, cuts, strict=False))

    with working(digits):
        while True:
            rates = explore(starts, moves, inside)
            classes = [
                sorted(states, key=lambda s: sum(s[: len(cuts)]))
                for states in closed_classes(rates)
            ]
            if any(
                all(s[k] >= cut - jump for s in c) for c in classes for k, cut in enumerate(cuts)
            ):
                raise Undecided("the cut closes a class")
            if len(classes) > 1:
                raise NoSteadyState("it has several closed classes")
            weights = (by_floats if floats else by_reduction)(classes[0], rates)
            higher = [_next_cut(weights, k, cut, jump, digits) for k, cut in enumerate(cuts)]
            if higher == cuts:
                seen = [(view(state), weight) for state, weight in weights.items()]
                return Law(seen, digits, named, False, len(weights) < len(rates))
            cuts = higher


def _next_cut(weights, axis, cut, jump, digits):
    """Keep a cut whose edge cannot move a second moment; otherwise extrapolate the decay."""
    edge = sum(abs(weight) for state, weight in weights.items() if state[axis] > cut - jump)
    reached, wanted = -edge.adjusted() if edge else 10**9, digits + 1 + 3 * len(str(cut))
    if reached > wanted:
        return cut
    return int(cut * min(1.1 * wanted / max(reached, 1), 4)) + jump
