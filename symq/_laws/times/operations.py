"""Exact operations on laws and streams, as formulas (van Vuuren 2007, 2.1.2, 2.1.3 and 2.3.3).

A law is its pair (alpha, S), and a stream its pair (D0, D1).

Independent chains that run side by side have the Kronecker sum of their generators,
A (+) B = A (x) I + I (x) B. Copies of one chain are lumped: a state counts those in each phase.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import sympy

from symq._algebra.field import factored
from symq._algebra.nodes import NIL, ONE, Expr
from symq._algebra.rings import Z
from symq._laws.times import matrices
from symq._laws.times.fits import Form
from symq._laws.times.matrices import Matrix, Vector

_Stream = tuple[Matrix, Matrix]
_State = tuple[tuple[int, ...], ...]  # for each kind, the sorted phases of its copies


def superpose(forms: Sequence[_Stream]) -> _Stream:
    """Return the Kronecker sums of the D0 and of the D1, with like streams lumped."""
    kinds = Counter(forms)
    states = _states([(len(form[0]), count) for form, count in kinds.items()], 0)
    silent, arriving = (_joint(states, [form[k] for form in kinds]) for k in range(2))
    return silent, arriving


def aggregate(forms: Sequence[_Stream]) -> _Stream:
    """Keep the stationary flows between the sums of the phases: equations (6.3) to (6.6)."""
    longest = max(len(silent) for silent, _ in forms) - 1
    matrices.require_few(len(forms) * longest + 1)
    shares: dict[int, Expr] = {0: ONE}
    flows: dict[tuple[int, int, int], Expr] = {}  # by kind, source and target
    for form in forms:
        size, cells = len(form[0]), [matrices.cells_of(matrix) for matrix in form]
        own = time_shares(matrices.sparse(size, cells[0] + cells[1]))
        places = [j * longest // max(size - 1, 1) for j in range(size)]
        joint: dict[int, Expr] = defaultdict(int)
        moved: dict[tuple[int, int, int], Expr] = defaultdict(int)
        for place, weight in zip(places, own, strict=True):
            for total, share in shares.items():
                joint[total + place] += share * weight
            for (kind, i, j), flow in flows.items():
                moved[kind, i + place, j + place] += flow * weight
        for kind, (total, share) in itertools.product((0, 1), shares.items()):
            for i, j, rate in cells[kind]:
                moved[kind, total + places[i], total + places[j]] += share * own[i] * rate
        shares = {total: factored(share) for total, share in joint.items()}
        flows = {key: factored(flow) for key, flow in moved.items()}
    index = {total: k for k, total in enumerate(sorted(shares))}
    rates: list[list[tuple[int, int, Expr]]] = [[], []]
    for (kind, i, j), flow in flows.items():
        rates[kind].append((index[i], index[j], factored(flow / shares[i])))
    return matrices.sparse(len(index), rates[0]), matrices.sparse(len(index), rates[1])


def maximum(forms: Sequence[Form]) -> Form:
    """Run all the laws side by side, until the last of them ends."""
    kinds = Counter(forms)
    # Each law gets a last phase, in which it is done; the last state has them all there.
    states = _states([(len(form[0]) + 1, count) for form, count in kinds.items()], 1)
    generators = [
        (
            *((*row, -total) for row, total in zip(moves, matrices.row_sums(moves), strict=True)),
            (NIL,) * (len(moves) + 1),
        )
        for _, moves in kinds
    ]
    starts = [(*start, NIL) for start, _ in kinds]
    initial = tuple(math.prod(map(_chance, state, starts), start=ONE) for state in states[:-1])
    joint = _joint(states, generators)
    return initial, tuple(row[:-1] for row in joint[:-1])


def arrivals_during(stream: _Stream, phase: Vector | None, service: Form) -> Expr:
    """Return (phase x alpha) (-((D0 + z D1) + S))^-1 (1 x -S 1), in Kronecker products and sums.

    With no `phase`, the service starts at a random time.
    """
    (silent, arriving), (first, moves) = map(matrices.cells_of, stream), service
    phase = phase or time_shares(matrices.sparse(len(stream[0]), silent + arriving))
    size = len(first)
    marked = silent + [(i, j, Z * rate) for i, j, rate in arriving]
    cells = [(i * size + k, j * size + k, rate) for i, j, rate in marked for k in range(size)]
    for i, (k, m, rate) in itertools.product(range(len(phase)), matrices.cells_of(moves)):
        cells.append((i * size + k, i * size + m, rate))
    joint = matrices.sparse(matrices.require_few(size * len(phase)), cells)
    column = matrices.solve(joint, matrices.row_sums(moves) * len(phase))
    return matrices.dot([a * b for a in phase for b in first], column)


def _states(kinds: Sequence[tuple[int, int]], spare: int) -> list[_State]:
    """List the joint phases, without telling the copies of one kind apart."""
    matrices.require_few(math.prod(math.comb(n + count - 1, count) for n, count in kinds) - spare)
    choices = (itertools.combinations_with_replacement(range(n), count) for n, count in kinds)
    return list(itertools.product(*choices))


def _joint(states: Sequence[_State], rates: Sequence[Matrix]) -> Matrix:
    index = {state: k for k, state in enumerate(states)}

    def cells() -> Iterator[tuple[int, int, Expr]]:
        for state, (kind, matrix) in itertools.product(states, enumerate(rates)):
            for phase, count in Counter(state[kind]).items():
                others = list(state[kind])
                others.remove(phase)
                for target, rate in enumerate(matrix[phase]):
                    if rate != 0:
                        moved = (
                            *state[:kind],
                            tuple(sorted([*others, target])),
                            *state[kind + 1 :],
                        )
                        yield index[state], index[moved], count * rate

    return matrices.sparse(len(states), cells())


def _chance(phases: tuple[int, ...], start: Sequence[Expr]) -> Expr:
    """Return the multinomial chance that copies of a law start in these phases, in any order."""
    terms = (start[k] ** count / math.factorial(count) for k, count in Counter(phases).items())
    return math.factorial(len(phases)) * sympy.Mul(*terms)


def time_shares(generator: Matrix) -> Vector:
    """Return the stationary law of an irreducible generator."""
    inner = tuple(zip(*(row[1:] for row in generator[1:]), strict=True))
    weights = (ONE, *matrices.solve(inner, [-rate for rate in generator[0][1:]]))
    total = factored(sympy.Add(*weights))
    return tuple(factored(weight / total) for weight in weights)
