"""A method that fails gives its residual, and names methods that solve the same chain."""

import re
from fractions import Fraction

import oracle
import pytest
import sympy

import symq


def nearly_reducible(link):
    return [(0, 1, 1), (1, 0, 3), (2, 3, 7), (3, 2, 1), (1, 2, link), (3, 0, 2 * link)]


def failure(moves, **how):
    with pytest.raises(symq.ConvergenceError) as caught:
        symq.Chain(transitions=moves).solve(**how)["P[X = 3]"]
    return str(caught.value), re.findall(r'method="(.*?)"', str(caught.value))


@pytest.mark.parametrize(
    ("link", "how"),
    [
        (6, {"method": "gauss-seidel"}),
        (6, {"method": "sor"}),
        (6, {"method": "jacobi"}),
        (0, {"method": "jacobi", "omega": 1.9}),
        (30, {"method": "iterative"}),
    ],
)
def test_the_residual_and_a_method_that_works(link, how):
    moves = nearly_reducible(sympy.Rational(1, 10**link))
    message, others = failure(moves, **how)
    residual = float(re.search(r"at residual ([^)]*)\)", message)[1])
    # Flows that balance within each pair of states are out only by the flow between the pairs.
    assert residual > 1 if "omega" in how else 0 <= residual < 1e-15 + 10 * 10.0**-link
    assert ("diverges" in message) == ("omega" in how)
    assert how["method"] not in others
    found = symq.Chain(transitions=moves).solve(method=others[-1])["P[X = 3]"]
    assert oracle.relative_error(found, oracle.stationary(moves)[3]) < 1e-15


@pytest.mark.parametrize(("link", "method"), [(300, "gauss-seidel"), (30, "direct")])
def test_a_method_that_cannot_start_says_so(link, method):
    message, others = failure(nearly_reducible(Fraction(1, 10**link)), method=method)
    assert "no residual" in message
    assert others == ["elimination"]


def test_a_chain_too_large_to_eliminate_is_sent_to_iteration():
    model = symq.CoupledQueues(queues=4, capacity=7, arrival=[1, 2, 3, 4], service=2)
    with pytest.raises(symq.ConvergenceError, match=r'too large.*try method="iterative"'):
        model.solve(method="elimination")


def test_a_series_gives_the_residual_too():
    model = symq.CoupledQueues(queues=2, capacity=2, arrival=1, service="mu")
    with pytest.raises(symq.ConvergenceError, match=r'diverges.*residual \d.*method="exact"'):
        model.series("E[X1]", "mu", 2, at=1.5, method="jacobi", omega=1.9)
