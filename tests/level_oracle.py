"""Random chains whose levels repeat, and their law in long decimals, with nothing from symq.

R comes from the algorithm of Naoumov et al., as in van Vuuren 2007, figure 2.6.
"""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

GROUP = 3  # levels: no step is longer, and every threshold lies below


def random_moves(draw):
    """Return the number of phases, and moves (phase, new phase, step, least level, rate).

    A step of None is a reset to level 0. The load is from 0.1 to 1 - 1e-8 but for the resets.
    """
    size = draw.randint(1, 4)

    def move(step):
        return draw.randrange(size), draw.randrange(size), step, draw.randrange(3), rate()

    def rate():
        return Fraction(draw.randint(1, 9), draw.choice([1, 1, 10, 1000]))

    rising = [(i, i, 1, 0, rate()) for i in range(size)]
    rising += [(*move(0)[:1] * 2, draw.randint(1, 3), 0, rate()) for _ in range(draw.randrange(3))]
    others = [(i, (i + 1) % size, 0, 0, rate()) for i in range(size)]
    others += [move(draw.randint(-3, 0)) for _ in range(draw.randrange(4))]
    others += [(0, 0, -1, 0, rate())]
    # Steps up keep the phase, so scaling them leaves the law of the phases alone.
    matrix = np.zeros((size, size), object) + Fraction(0)
    for i, j, _, _, speed in others:
        matrix[i, j] += speed
        matrix[i, i] -= speed
    matrix[:, 0] = Fraction(1)
    shares = _inverse(matrix)[0]
    up, down = (sum(shares[m[0]] * m[2] * m[4] for m in part) for part in (rising, others))
    load = draw.choice(
        [Fraction(draw.randint(1, 9), 10), 1 - Fraction(1, 10 ** draw.randint(2, 8))]
    )
    moves = [(*m[:4], m[4] * load * -down / up) for m in rising] + others
    if draw.random() < 0.25:
        moves.append((*move(None)[:4], rate() / 10 ** draw.randint(0, 9)))
    return size, moves


def measures(size, moves, height):
    """Return some measures of the level X and the phase S, to about 60 digits."""
    with localcontext(prec=110):
        width = GROUP * size
        whole = np.zeros((5 * width, 5 * width), object) + Decimal(0)
        for level in range(4 * GROUP):
            for i, j, step, least, rate in moves:
                after = 0 if step is None else level + step
                if level >= least and after >= 0:
                    speed = Decimal(rate.numerator) / rate.denominator
                    whole[level * size + i, after * size + j] += speed
                    whole[level * size + i, level * size + i] -= speed
        resets, down, local, up, _ = np.hsplit(whole[2 * width : 3 * width], 5)
        ratio = _ratio(up, local, down)
        total = _inverse(np.eye(width, dtype=object) - ratio)
        system = whole[: 2 * width, : 2 * width].copy()
        system[width:] += np.hstack([ratio @ total @ resets, ratio @ down])
        system[:, 0] = [*[Decimal(1)] * width, *total.sum(axis=1)]
        lowest, first = np.hsplit(_inverse(system)[0], 2)
        offsets = np.repeat(np.arange(GROUP), size).astype(object)
        law = lowest + first @ total  # of the offset in a group, and the phase
        groups = first @ total @ total
        squares = groups @ (np.eye(width, dtype=object) + ratio) @ total
        mean = law @ offsets + GROUP * groups.sum()
        second = law @ offsets**2 + 2 * GROUP * groups @ offsets + GROUP**2 * squares.sum()
        far = first @ np.linalg.matrix_power(ratio, height - 1)
        base = Decimal("-0.5")
        powers = first @ _inverse(np.eye(width, dtype=object) - ratio * base**GROUP) * base**GROUP
        found = {
            "P[X = 0]": lowest[:size].sum(),
            "P[S = 0]": law[::size].sum(),
            "E[X]": mean,
            "Var[X]": second - mean**2,
            f"P[X >= {GROUP * height}]": (far @ total).sum(),
            f"P[X = {GROUP * height + 1} and S = 0]": far[size],
            "E[(-1/2)^X]": (lowest + powers) @ np.array([base**k for k in offsets]),
        }
    return {measure: Fraction(number) for measure, number in found.items()}


def _ratio(up, local, down):
    middle, folded, rising, falling = local, local, up, down
    while True:
        inverse = -_inverse(middle)
        above, below = inverse @ rising, inverse @ falling
        change = rising @ below
        folded, middle = folded + change, middle + change + falling @ above
        rising, falling = rising @ above, falling @ below
        if abs(change).max() < Decimal("1e-200"):
            return -up @ _inverse(folded)


def _inverse(matrix):
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=object)])
    for k in range(size):
        best = k + int(np.argmax(abs(rows[k:, k])))
        rows[[k, best]] = rows[[best, k]]
        pivot = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], pivot)
        rows[k] = pivot
    return rows[:, size:]
