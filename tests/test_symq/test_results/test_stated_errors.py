"""A bound holds or is refused, and an estimate covers the true error."""

import importlib.util
import json
import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from places import ROOT

import symq
from symq import Deterministic, Erlang, Exponential, MultiStream
from symq._algebra import pade

_SPEC = importlib.util.spec_from_file_location("trials", ROOT / "benchmarks" / "stated_errors.py")
TRIALS = importlib.util.module_from_spec(_SPEC)
_SPEC.loader.exec_module(TRIALS)

MM1 = MultiStream(arrivals=Exponential(rate="t"), service=Exponential(rate=1))
REGULAR = MultiStream(arrivals=Erlang(2, mean="1/t"), service=Exponential(rate=1))
QUICK = ("chain_bound", "stream_bound", "inventory_floats")


def walk(top, up="t", down="1"):
    moves = [{"to": {"X": "X + 1"}, "rate": up}, {"to": {"X": "X - 1"}, "rate": down}]
    return symq.Chain(variables={"X": top}, transitions=moves)


def reloaded(result):
    result.save("result.json")
    return symq.load("result.json")


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in TRIALS.KINDS]
)
def test_a_sample_of_the_random_trials(name):
    ratios = TRIALS.shortfalls(name, 4, seed=2)
    assert len(ratios) == 4 and max(ratios.values()) <= 1


def test_a_divisor_with_an_exponential_has_an_estimate_and_no_bound():
    # P[W > x] = t exp((t - 1) x), so the divisor vanishes at t = 1 - log(3)/2.
    series = MM1.light_traffic("P[W > 0]/(P[W > 0] - 3*P[W > 2])", 5)
    assert series.radius() == pytest.approx(1 - math.log(3) / 2, rel=0.02)
    with pytest.raises(symq.InputError, match=r"radius\(\)"):
        series.radius_bound()


def test_an_exponential_factor_leaves_the_bound_alone():
    assert MM1.light_traffic("E[N]*P[W > 7]", 3).radius_bound() == pytest.approx(1)
    assert MM1.light_traffic("P[W > 7]", 3).radius_bound() == math.inf


def test_an_essential_singularity_limits_the_bound():
    model = MultiStream(arrivals=Exponential(rate=0.1), service=Exponential(mean="m"))
    assert model.series("P[W > 1]", "m", 2, at=2).radius_bound() == pytest.approx(2)


def test_a_series_of_an_entire_function_warns_where_it_is_far_off():
    with pytest.warns(symq.SymqWarning, match="left out"):
        MM1.light_traffic("P[W > 10]", 2)(0.5)


@pytest.mark.parametrize(
    ("model", "measure", "kink"),
    [
        (walk(3, up="t*sqrt((t - 1/5)^2)"), "E[X]", 0.2),
        (walk(3, up="t*sqrt(((X + 1)*t - 3/5)^2)"), "E[X]", 0.2),
        (walk(1), "sqrt((E[X] - 1/6)^2)", 0.2),  # E[X] = t/(1 + t)
        (MM1, "sqrt((E[N] - 1/4)^2)", 0.2),
    ],
)
def test_the_radius_ends_where_a_root_changes_branch(model, measure, kink):
    series = model.series(measure, "t", 8)
    assert series.radius() == pytest.approx(kink, rel=0.01)
    with pytest.warns(symq.SymqWarning, match="beyond"):
        series(0.25)


def test_the_radius_of_a_formula_sees_a_pole_right_beside_the_point():
    assert MM1.exact("E[N]").radius(at=1 - Fraction(1, 10**20)) == pytest.approx(1e-20, abs=1e-30)


def test_a_series_that_has_not_started_warns_away_from_its_point():
    series = walk(5).series("P[X = 5]", "t", 3)
    assert series(0) == 0
    with pytest.warns(symq.SymqWarning, match="no terms through order 3"):
        series(0.01)


def test_a_small_first_term_does_not_hide_a_large_second():
    series = walk(4).series("E[X]/1000 + P[X > 1]", "t", 1)
    for copy in (series, reloaded(series)):
        with pytest.warns(symq.SymqWarning, match="left out"):
            copy(0.01)


def test_a_leading_term_has_no_radius_and_is_judged_by_a_solve():
    limit = REGULAR.heavy_traffic("E[W]", -1)
    for copy in (limit, reloaded(limit)):
        for radius in (copy.radius, copy.radius_bound):
            with pytest.raises(symq.InputError, match="leading term"):
                radius()
        assert copy([0.99, "0.999999999999"]) == pytest.approx([75, 0.75e12])
        with pytest.warns(symq.SymqWarning, match="over a quarter"):
            copy(0.4)


@pytest.mark.parametrize("top", [6, 9, 60])
@pytest.mark.parametrize("load", [0.5, 0.98, 1.5])
def test_an_approximant_that_fell_to_that_of_an_unlimited_queue_knows_it(top, load):
    approximant = walk(top).series("P[X = 0]", "t", 6).pade()
    miss = abs(approximant.as_expr().subs("t", load) - (1 - load) / (1 - load ** (top + 1)))
    assert approximant.error(load) >= miss


def test_an_approximant_that_is_the_exact_formula_says_so():
    assert walk(2).series("E[X]", "t", 4).pade().error(50) < 1e-14


def test_a_saved_approximant_of_two_points_keeps_its_error():
    model = walk(9)
    joined = model.series("E[X]", "t", 3).pade(model.series("E[X]", "t", 2, at="inf"))
    miss = abs(joined.as_expr().subs("t", 0.8) - model.exact("E[X]")(0.8))
    assert miss <= joined.error(0.8) == reloaded(joined).error(0.8) < 2 * miss
    with open("result.json") as file:
        older = {key: entry for key, entry in json.load(file).items() if key != "ends"}
    with open("result.json", "w") as file:
        json.dump(older, file)
    assert symq.load("result.json").error(0.8) == joined.error(0.8)


@given(st.integers(-5, 5), st.integers(1, 5), st.integers(-2, 2), st.integers(2, 9))
def test_a_continued_series_sums_a_rational_function_anywhere(a, b, lead, t):
    """The series is that of t^lead (1 + a t)/(1 + b t)."""
    sizes = [1, *((a - b) * (-b) ** n for n in range(6))]
    terms = tuple((Fraction(lead + n), Fraction(c)) for n, c in enumerate(sizes) if c)
    truth = Fraction(t) ** lead * Fraction(1 + a * t, 1 + b * t)
    assert pade.continued(terms, lead + 6, Fraction(t)) == truth


def test_the_error_of_a_curve_covers_a_dense_grid():
    curve = walk(7).curve("E[X]", "t", (0, 5), tolerance=1e-3)
    loads = [k / 40 for k in range(1, 200)]
    truths = [sum(n * x**n for n in range(8)) / sum(x**n for n in range(8)) for x in loads]
    assert max(abs(curve(loads) / truths - 1)) < curve.error < 1e-3


@pytest.mark.slow
def test_an_exact_class_of_a_decomposition_keeps_its_small_error():
    arrivals = [Erlang(k, mean=4) for k in (9, 11, 1)]
    near = symq.Priority(arrivals=arrivals, service=Deterministic(1)).solve(method="decomposition")
    assert near.error("E[X1]") < 1e-8 < near.error("E[X3]") < 0.05 * near["E[X3]"]


def test_an_error_in_floats_covers_the_last_rounding():
    arrivals, service = symq.Exponential(rate="1/1000"), symq.Exponential(rate=3)
    solution = symq.MultiStream(arrivals=arrivals, service=service, servers=6).solve()
    wait = solution["E[W]"]  # far below the last digit of the sojourn time
    gap = abs(Fraction(solution["mean_sojourn"]) - Fraction(1, 3) - Fraction(wait))
    assert 0 < gap <= solution.error("mean_sojourn") < 1e-15
