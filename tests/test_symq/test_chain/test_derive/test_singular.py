"""Singular perturbations, against the expansion of a formula from dense elimination."""

from itertools import product

import oracle
import pytest
import sympy
from models import coefficients, kitting, lam, mu, rule

import symq


@pytest.mark.parametrize(("capacity", "shares"), [([2, 2], [1, 1]), ([1, 2, 2], [1, 2, 3])])
def test_light_traffic_without_abandonment(capacity, shares):
    arrivals = [share * lam for share in shares]
    law = oracle.stationary(oracle.coupled(capacity, arrivals, 1, [0] * len(shares)))
    model = symq.CoupledQueues(capacity=capacity, arrival=arrivals, service=1)
    series = model.light_traffic("E[X2]", 4)
    assert coefficients(series) == oracle.taylor(oracle.mean(law, lambda x: x[1]), lam, 4)
    assert series.verify().ok


def test_the_limit_is_not_the_empty_system():
    series = kitting(2, 2, abandonment=0).light_traffic("E[X1]", 0)
    assert series.as_expr() == sympy.Rational(3, 5)
    with pytest.raises(symq.ConditionError, match="lambda > 0"):
        series(lambda_=0, mu=1)


@pytest.mark.parametrize("abandonment", [0, 1])
@pytest.mark.parametrize("method", ["exact", "float"])
def test_expansion_at_infinity(abandonment, method):
    law = oracle.stationary(oracle.coupled([2, 3], [1, 2], 1 / mu, [abandonment] * 2))
    model = kitting(2, [2, 3], arrival=[1, 2], abandonment=abandonment)
    series = model.series("E[X1]", "mu", 4, at="inf", method=method)
    expected = oracle.taylor(oracle.mean(law, lambda x: x[0]), mu, 4)
    for n, truth in enumerate(expected):
        assert abs(series.coefficient(n) - truth) <= series.error(n) <= abs(truth) / 10**9
    assert series(1000) == pytest.approx(model.subs(mu=1000).solve()["E[X1]"], rel=1e-11)


def test_closed_classes_of_several_states():
    moves = [(0, 1, 1), (1, 0, 2), (2, 3, 3), (3, 2, 1), (1, 2, mu), (3, 0, mu**2)]
    transitions = [rule(rate, f"X = {a}", X=b) for a, b, rate in moves]
    series = symq.Chain(variables={"X": 3}, transitions=transitions).series("E[X]", "mu", 3)
    truth = oracle.mean(oracle.stationary(moves), lambda x: x)
    assert coefficients(series) == oracle.taylor(truth, mu, 3)
    assert series.verify().ok


@pytest.mark.slow
def test_the_published_example_in_light_traffic():
    model = kitting(5, 15, service=1, abandonment=0)
    series = model.light_traffic("E[X1]", 12)
    assert series(0.01) == pytest.approx(model.subs(lambda_=0.01).solve()["E[X1]"], rel=1e-9)


@pytest.mark.parametrize("method", ["exact", "float"])
def test_closed_classes_that_join_at_first_order(method, monkeypatch):
    """A fast queue in a slow environment, with rates of second order too."""
    monkeypatch.setattr("symq._chain.derive.route._TINY_CHAIN", 0)
    rules = [
        {"to": {"X": "X + 1"}, "rate": "1 + Y"},
        {"to": {"X": "X - 1"}, "rate": "2 + t"},
        {"to": {"Y": "Y + 1"}, "rate": "t*(1 + X)"},
        {"to": {"Y": "0"}, "rate": "t/(1 + t)", "when": "X = 0"},
    ]
    model = symq.Chain(variables={"X": 2, "Y": 2}, transitions=rules)
    t, moves = sympy.Symbol("t"), []
    for x, y in product(range(3), repeat=2):
        moves += [((x, y), (min(x + 1, 2), y), 1 + y), ((x, y), (max(x - 1, 0), y), 2 + t)]
        moves += [((x, y), (x, min(y + 1, 2)), t * (1 + x))]
        moves += [((x, y), (x, 0), t / (1 + t))] * (x == 0)
    wanted = oracle.taylor(oracle.mean(oracle.stationary(moves), lambda s: s[0] * s[1]), t, 5)
    series = model.series("E[X*Y]", "t", 5, method=method)
    assert "singular" in series.status
    for n, coefficient in enumerate(wanted):
        assert (
            abs(series.coefficient(n) - coefficient) <= series.error(n) < abs(coefficient) / 10**11
        )
    assert series.verify().ok
    with pytest.raises(symq.InputError, match="no bound"):
        series.radius_bound()


def weakly_joined(weight):
    """Six fast pairs in a row, with a weak link in the middle."""
    moves = []
    for c in range(6):
        moves += [((c, 0), (c, 1), 1 + c), ((c, 1), (c, 0), 3)]
    for c in range(5):
        link = mu * (weight if c == 2 else 1)
        moves += [((c, 1), (c + 1, 0), link * (2 + c)), ((c + 1, c % 2), (c, 0), 3 * link)]
    return moves


@pytest.mark.parametrize("digits", [3, 7, 10])
def test_errors_cover_classes_that_mix_slowly(digits, monkeypatch):
    monkeypatch.setattr("symq._chain.derive.route._TINY_CHAIN", 0)
    moves = weakly_joined(sympy.Rational(1, 10**digits))
    series = symq.Chain(transitions=moves).series("E[X1]", "mu", 3, method="float")
    wanted = oracle.taylor(oracle.mean(oracle.stationary(moves), lambda s: s[0]), mu, 3)
    for n, coefficient in enumerate(wanted):
        assert abs(series.coefficient(n) - coefficient) <= series.error(n) < abs(coefficient)


def test_classes_that_floats_cannot_join_are_refused():
    model = symq.Chain(transitions=weakly_joined(sympy.Rational(1, 10**16)))
    with pytest.raises(symq.ConvergenceError, match="close to reducible"):
        model.series("E[X1]", "mu", 3, method="float")
