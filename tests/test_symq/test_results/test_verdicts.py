"""The one rule for a verdict."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq._results.verdicts import COEFFICIENTS, CUT_CHAINS, Tolerance, judge

PERCENT = Tolerance(Fraction(1, 100), 6)
NEAR = st.integers(-30, 30).map(lambda n: 1 + Fraction(n, 1000))


@settings(max_examples=200)
@given(NEAR, NEAR, st.integers(0, 10))
def test_a_verdict_holds_wherever_the_truth_lies(claimed, truth, slack):
    verdict = judge(
        "x", claimed, Fraction(1), PERCENT, abs(truth - 1) + Fraction(slack, 1000)
    ).verdict
    assert verdict != ("differs" if abs(claimed - truth) <= Fraction(1, 100) else "agrees")


@pytest.mark.parametrize(
    ("claimed", "found", "rule", "options", "verdict"),
    [
        ("1.009", 1, PERCENT, {}, "agrees"),
        ("1.011", 1, PERCENT, {}, "differs"),
        ("1.009", 1, PERCENT, {"error": 0.002}, "unresolved"),
        (7, 1, PERCENT, {"error": math.inf}, "unresolved"),
        (1, 1, PERCENT, {"blind": True}, "unresolved"),
        (2, 1, PERCENT, {"blind": True}, "differs"),
        ("1.00000001", 1, COEFFICIENTS, {"error": 2e-8}, "agrees"),
        ("1.00000001", 1, COEFFICIENTS, {"error": 2e-6}, "unresolved"),
        ("1.00000001", 1, CUT_CHAINS, {"error": 2e-9}, "unresolved"),
        (0, "1e-15", CUT_CHAINS, {"noise": 1e-13}, "agrees"),
        ("1e-14", "1e-15", CUT_CHAINS, {"noise": 1e-13}, "unresolved"),
        (0, 0, PERCENT, {"error": 1}, "unresolved"),
        ("1.04", 1, PERCENT, {"rounding": Fraction(1, 20)}, "agrees"),
        ("1.06", 1, PERCENT, {"rounding": Fraction(1, 20)}, "differs"),
        ("1.04", 1, PERCENT, {"rounding": Fraction(1, 20), "error": 0.02}, "unresolved"),
        ("1.002", 1, PERCENT, {"rounding": Fraction(1, 2000)}, "differs"),
        ("1.002", 1, PERCENT, {"rounding": Fraction(1, 2000), "error": 0.002}, "agrees"),
    ],
)
def test_each_clause(claimed, found, rule, options, verdict):
    assert judge("x", Fraction(claimed), Fraction(found), rule, **options).verdict == verdict


@pytest.mark.parametrize(("slip", "ok"), [(0, True), (2e-8, False)])
def test_a_rounded_coefficient_fares_alike_at_either_end(slip, ok):
    """One series is in floats from a chain, and the other is interpolated near load 1."""
    slots = symq.BatchService(
        capacity=2, arrivals=symq.Poisson("lambda"), service=symq.Deterministic(1)
    )
    constant = slots.heavy_traffic("E[U]", 0).coefficient(0)
    heavy = slots.check("E[U]", f"1/(2*(1 - rho)) + {constant + slip:.8f} + O(1 - rho)")
    rules = [{"to": {"X": "X + 1"}, "rate": "a"}, {"to": {"X": "X - 1"}, "rate": "7/3"}]
    chain = symq.Chain(variables={"X": 3000}, transitions=rules)
    assert "floating point" in chain.series("P[X = 1]", "a", 1, at=1).status
    taylor = chain.check("P[X = 1]", f"{12 / 49 + slip:.8f} + O(a - 1)")
    assert heavy.ok == taylor.ok == ok
