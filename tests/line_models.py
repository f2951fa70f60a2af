"""Small lines and trees for Hypothesis, each with what the oracle needs."""

from fractions import Fraction

from hypothesis import strategies as st
from line_oracle import Oracle

import symq

HALF, QUARTER = Fraction(1, 2), Fraction(1, 4)
# Each law, and its phases written out.
LAWS = [
    (symq.Exponential(rate=1), ([1], [[-1]])),
    (symq.Exponential(mean=0.4), ([1], [[-2.5]])),
    (symq.Erlang(2, mean=1), ([1, 0], [[-2, 2], [0, -2]])),
    (
        symq.Hyperexponential([QUARTER, 3 * QUARTER], [HALF, 3]),
        ([0.25, 0.75], [[-0.5, 0], [0, -3]]),
    ),
    (symq.Coxian([3, 1], [HALF]), ([1, 0], [[-3, 1.5], [0, -1]])),
    (symq.PhaseType([HALF, HALF], [[-3, 1], [2, -4]]), ([0.5, 0.5], [[-3, 1], [2, -4]])),
]


@st.composite
def shapes(draw, tree, stations=(2, 4), places=2):
    """Draw the numbers of the laws, the buffers, the servers and the successors, from 0."""
    count = draw(st.integers(*stations))

    def each(low, high, length):
        return draw(st.lists(st.integers(low, high), min_size=length, max_size=length))

    laws, buffers = each(0, len(LAWS) - 1, count), each(0, places, count - 1)
    if not tree:
        return laws, buffers, each(1, 3 if count < 4 else 2, count), list(range(1, count))
    # Stations are numbered in any order, as long as the exit is last.
    order = [*draw(st.permutations(range(count - 1))), count - 1]
    onward = {order[k]: order[draw(st.integers(k + 1, count - 1))] for k in range(count - 1)}
    return laws, buffers, [1] * count, [onward[k] for k in range(count - 1)]


def model_of(tree, laws, buffers, servers, successor, **options):
    given = {"service": [LAWS[k][0] for k in laws], "buffers": buffers, **options}
    if tree:
        return symq.Assembly(successor=[k + 1 for k in successor], **given)
    return symq.Tandem(servers=servers, **given)


def oracle_of(laws, buffers, servers, successor):
    return Oracle([LAWS[k][1] for k in laws], buffers, servers, successor)
