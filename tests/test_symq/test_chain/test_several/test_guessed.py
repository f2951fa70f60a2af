"""Conjectures, and estimates in heavy traffic."""

from fractions import Fraction

import oracle
import pytest
import several_models as models
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from several_models import chain, rule

import symq
from symq._chain.several import algebraic, conjecture
from symq._chain.several.estimate import leading_term

a, u, t = sympy.symbols("a u t")


def binomial(exponent, count, slope=1):
    """Return the coefficients of (1 - slope t)^exponent."""
    terms = [Fraction(1)]
    for n in range(1, count):
        terms.append(terms[-1] * (n - 1 - exponent) * slope / n)
    return terms


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.sampled_from([-3, -1, 1, 2]), st.sampled_from([-1, 1, 3]), st.sampled_from([-2, 1, 4]))
def test_a_radical_is_recovered_on_its_own_branch(factor, halves, slope):
    series = [factor * sympy.Rational(c) for c in binomial(Fraction(halves, 2), 26, slope)]
    series[0] += 5
    support = algebraic.find_relation(series).support
    found = algebraic.solve(algebraic.fit(series, support, t), series, t).formula
    truth = 5 + factor * (1 - slope * t) ** sympy.Rational(halves, 2)
    assert float((found - truth).subs(t, sympy.Rational(1, 7))) == pytest.approx(0, abs=1e-14)


def test_a_late_departure_from_the_pattern_is_no_relation():
    assert algebraic.find_relation([sympy.S(1)] * 12).needed == 2
    assert algebraic.find_relation([sympy.S(1)] * 11 + [sympy.S(2)]) is None


@pytest.mark.slow
def test_the_empty_fork_join_is_a_conjecture_that_keeps_its_mark(tmp_path):
    found = symq.Chain(**models.FORK_JOIN).conjecture("P[X = 0 and Y = 0]")
    assert found.as_expr() == (1 - a / u) ** sympy.Rational(3, 2)  # Flatto and Hahn 1984
    found.save(tmp_path / "found.json")
    loaded = symq.load(tmp_path / "found.json")
    assert loaded.status == found.status and found.status.startswith("Conjectured: ")
    with pytest.raises(symq.ConditionError):
        loaded(a=2, u=1)


@pytest.mark.slow
def test_a_conjecture_is_verified_by_solves():
    found = symq.Chain(**models.FORK_JOIN).conjecture("E[max(X, Y)]")
    assert oracle.same(found.as_expr(), a * (12 * u - a) / (8 * u * (u - a)))  # Nelson, Tantawi
    assert found.verify(a=1, u=4) and "not a proof" in found.explain().latex()


@pytest.mark.slow
def test_a_conjecture_keeps_several_symbols_under_its_root():
    model, values = symq.Chain(**models.PREEMPTIVE), {"a": 1, "b": 2, "u": 3, "v": 7}
    found = model.conjecture("P[Y = 0]")
    assert found(values) == pytest.approx(model.subs(values).solve()["P[Y = 0]"], rel=1e-9)


def test_what_is_derived_is_not_guessed():
    found = symq.Chain(**models.FORK_JOIN).conjecture("E[X]")
    assert "Drift identity" in found.explain().latex()
    assert found.status.startswith("Exact") and oracle.same(found.as_expr(), a / (u - a))


@pytest.mark.slow
def test_a_solve_refutes_what_the_series_cannot_see():
    faster = [rule("9", "X > 17", X="X - 1"), rule("9", "Y > 17", Y="Y - 1")]
    keywords = chain("XY", *models.FORK_JOIN["transitions"], *faster, arrival="a")
    model = symq.Chain(**keywords).subs(u=1)
    measure = model._measure("P[X + Y = 0]")
    with pytest.raises(conjecture.OutOfClassError, match="fails a solve"):
        conjecture.guess(model._system(""), measure, [a], lambda *at: model._enclose(measure, *at))


def test_a_refusal_names_a_verb_that_works():
    model = symq.Chain(**models.SHORTER_QUEUE)
    with pytest.raises(symq.InputError, match="light_traffic"):
        model.conjecture("E[X + Y]")
    assert model.light_traffic("E[X + Y]", 1).as_expr() == a / u


@pytest.mark.parametrize("power", [-2, -1, 1])
@pytest.mark.parametrize("gap", [Fraction(1, 3), Fraction(1, 2), Fraction(3, 2)])
def test_the_error_of_an_estimate_covers_a_slow_correction(power, gap):
    pairs = zip(binomial(power, 42), binomial(power + gap, 42), strict=True)
    found_power, found, error = leading_term([3 * x + y / 10 for x, y in pairs])
    assert found_power == power and abs(found - 3) <= error


@pytest.mark.parametrize("exponent", [Fraction(-3, 2), Fraction(-9, 10), Fraction(1, 2)])
def test_a_fractional_power_has_no_estimate(exponent):
    assert leading_term(binomial(exponent, 42)) is None


@pytest.mark.slow
def test_the_shorter_queue_is_one_fast_server_in_heavy_traffic(tmp_path):
    series = symq.Chain(**models.SHORTER_QUEUE).heavy_traffic("E[X + Y]", 1)
    assert series.status.startswith("Approximate") and series.order == -1
    assert abs(series.coefficient(-1) - 1) <= series.error(-1) < 1e-3  # Foschini and Salz 1978
    assert series.verify() and "median" in series.explain().latex()
    series.save(tmp_path / "series.json")
    assert repr(symq.load(tmp_path / "series.json")) == repr(series)


@pytest.mark.slow
def test_heavy_traffic_keeps_the_mark_of_a_conjecture():
    series = symq.Chain(**models.FORK_JOIN).heavy_traffic("E[max(X, Y)]", 0)
    assert series.status.startswith("Conjectured") and "not a proof" in series.explain().latex()
    assert [8 * series.coefficient(k) for k in (-1, 0)] == [11, -10]


@pytest.mark.slow
def test_the_load_is_that_of_the_bottleneck_which_a_measure_does_not_see():
    series = symq.Chain(**models.BATCH_TANDEM).subs(u=3, v=2).heavy_traffic("E[X]", 0)
    assert series.as_expr() == 3  # 3 a / (u - 2 a), where 2 a = v
