"""What the rings need of python-flint, whose lower bound these tests set."""

import operator

import flint
import pytest

import symq
from symq._algebra.rings import RingMatrix


@pytest.mark.parametrize(
    ("combine", "wanted"),
    [(operator.add, [3, 2, 3, 6]), (operator.sub, [1, -2, -3, -2]), (operator.mul, [2, 4, 6, 8])],
)
def test_a_series_combines_with_a_matrix_on_its_right(combine, wanted):
    matrix = RingMatrix([[flint.acb_series([n]) for n in row] for row in ([1, 2], [3, 4])])
    found = combine(flint.acb_series([2]), matrix)
    assert [entry[0] for row in found.rows for entry in row] == wanted


def test_arrivals_with_phases_are_solved():
    solution = symq.load("example:bursts").subs({"lambda": 0.6}).solve()
    assert solution["E[U]"] == pytest.approx(15.935570384820986, rel=1e-15)
