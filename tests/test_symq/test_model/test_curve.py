"""Curves, against textbook formulas and solves at points that they never saw."""

from fractions import Fraction

import numpy as np
import pytest
from models import birth_death, kitting, mm1

import symq


def test_a_probability_keeps_its_relative_accuracy_over_hundreds_of_decades():
    curve = mm1(30).subs(mu=1).curve("P[X = 30]", "lambda", (0, "inf"))
    for load in map(Fraction, ["1e-9", "0.003", "0.61", "0.999", "1.2", "57", "1e9"]):
        truth = load**30 * (1 - load) / (1 - load**31)
        assert curve(load) == pytest.approx(float(truth), rel=1e-8, abs=0)
    assert curve(0) == 0
    assert curve.error < 1e-8


@pytest.mark.slow
def test_a_pole_at_the_end_of_the_range_is_kept_and_excluded():
    curve = mm1().subs(mu=1).curve("E[X]", "lambda", (0, 1))
    assert curve(0.999999) == pytest.approx(999999, rel=1e-8)
    with pytest.raises(symq.ConditionError, match="lambda < 1"):
        curve(1)


def test_a_curve_reaches_a_singular_limit():
    curve = kitting(2, 2, arrival=1, abandonment=0).curve("E[X1]", "mu", (0, "inf"))
    assert curve([0, 1e12]) == pytest.approx([2, 3 / 5], rel=1e-8)


def test_a_change_of_sign():
    model = mm1(6).subs(mu=1)
    curve, truth = model.curve("E[X] - 2", "lambda", (0, 5)), model.exact("E[X] - 2")
    loads = np.linspace(0, 5, 41)
    assert curve(loads) == pytest.approx(truth(loads), rel=1e-8, abs=1e-9)


def test_verify_can_fail():
    curve = mm1(9).subs(mu=1).curve("Std[X]", "lambda", (0.5, 2), tolerance=1e-10)
    assert curve.verify().ok
    assert not curve._verifier(curve.as_expr() * (1 + 1e-9), {}).ok


def test_a_root_at_an_end_is_refused():
    with pytest.raises(symq.ConvergenceError, match="low end"):
        mm1(5).subs(mu=1).curve("Std[X]", "lambda", (0, 3))


def test_a_root_that_hides_behind_a_constant_is_refused():
    with pytest.raises(symq.ConvergenceError, match="low end"):
        mm1(1).subs(mu=1).curve("Std[X] + 1", "lambda", (0, 3), tolerance=1e-6)


def test_a_narrow_peak_is_found():
    model = birth_death(1, "1 + 1/(1 + 1e14*(t - 0.37)^2)", 1)
    assert model.curve("E[X]", "t", (0, 1))(0.37) == pytest.approx(2 / 3, rel=1e-8)


def test_a_kink_is_refused():
    model = birth_death(3, 1, "min(t, 10000)")
    with pytest.raises(symq.InputError, match="kink"):
        model.curve("E[X]", "t", (0, "inf"))
    assert model.curve("E[X]", "t", (0, 10000))(1) == pytest.approx(1.5, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["P[X = 0]", "P[X > 3]"])
def test_no_value_is_given_just_past_stability(measure):
    with pytest.raises(symq.SymqError, match=r"within the range|holds only"):
        mm1().subs(mu=1).curve(measure, "lambda", (0, 1.0001))(1.00005)


def test_a_range_past_stability_is_refused():
    with pytest.raises(symq.SymqError, match="within the range"):
        mm1().subs(mu=1).curve("E[X]", "lambda", (0, 2))


@pytest.mark.parametrize(
    ("ends", "tolerance", "message"),
    [
        ((2, 1), 1e-8, "rising"),
        (3, 1e-8, "pair"),
        ((0, 1), 1e-15, "tolerance"),
        ((0, "1e400"), 1e-8, "1e60"),
    ],
)
def test_bad_options(ends, tolerance, message):
    with pytest.raises(symq.SymqError, match=message):
        mm1(3).subs(mu=1).curve("E[X]", "lambda", ends, tolerance=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["five-queues", "six-queues"])
def test_the_published_examples_at_every_load(name):
    model, measures = symq.load(f"example:{name}"), ("E[X1]", "Var[X1]")
    curves = [model.curve(measure, "mu", (0, "inf"), tolerance=1e-8) for measure in measures]
    for rate in np.geomspace(0.001, 1000, 50).round(7).tolist():
        solution = model.subs(mu=rate).solve()
        for measure, curve in zip(measures, curves, strict=True):
            assert curve(rate) == pytest.approx(solution[measure], rel=1e-8, abs=0)
