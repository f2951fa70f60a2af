"""The probabilities d(n), from the zeros: (2.14) and (2.15) of Claeys (2011), in balls.

The true d(n) meet every equation used here, so a system that is proven regular encloses them.
"""

import random

import flint

from symq._batch.balls import acb
from symq._batch.contents import Laws
from symq._batch.rings import Item, Matrix, add, as_row, split_inverse, taylor, variable
from symq._batch.zeros import Zero


def solve_boundary(laws: Laws, zeros: list[Zero]) -> list[Item]:
    """Return d(n) for n < c, or raise ZeroDivisionError if the system may be singular."""
    phases = laws.queue.phases
    weights, right = laws.normalisation()
    rows = [[weight.real for weight in weights for _ in range(phases)]]
    for zero in zeros:
        for equation in _equations(laws, zero):
            rows.append([entry.real for entry in equation])
            if zero.paired:
                rows.append([entry.imag for entry in equation])
    matrix: Item = flint.arb_mat(rows)
    found = matrix.solve(flint.arb_mat([[right.real]] + [[0]] * (len(rows) - 1))).entries()
    return [as_row([acb(x) for x in found[k : k + phases]]) for k in range(0, len(found), phases)]


def _equations(laws: Laws, zero: Zero) -> list[list[Item]]:
    """Say that G(z) has no pole at a zero, in as many equations as its multiplicity.

    If a ball holds several zeros, the divided differences on them lie among the Taylor
    coefficients over the ball.
    """
    queue, count = laws.queue, zero.multiplicity
    z = variable(zero.ball, count) if count > 1 else zero.ball
    arrivals = laws.arrivals(z)
    during = {pgf: service(arrivals) for pgf, service in laws.services.items()}
    balances = []
    for n, (exact, start) in enumerate(zip(queue.starts, laws.starts, strict=True)):
        power = z**n
        balance = (during[queue.services[n]] - power) * start
        balances.append(balance if exact == 1 else balance + (arrivals - 1) * (power * (1 - start)))
    if queue.phases == 1:
        if count == 1:
            return [balances]
        return [list(row) for row in zip(*(taylor(b, count) for b in balances), strict=True)]
    # Of phases * count equations only `count` are independent, and a random mixture finds them.
    adjugate, _ = split_inverse(z**queue.capacity - during[queue.services[-1]])
    products: list[Matrix] = [balance * adjugate for balance in balances]
    columns = [
        [term for entry in row for term in taylor(entry, count)]
        for product in products
        for row in product.rows
    ]
    draw = random.Random(0)
    mixtures = [[draw.uniform(0.5, 2) for _ in columns[0]] for _ in range(count)]
    return [
        [
            add(term * weight for term, weight in zip(column, mixture, strict=True))
            for column in columns
        ]
        for mixture in mixtures
    ]
