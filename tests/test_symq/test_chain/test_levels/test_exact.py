"""Closed forms of chains whose levels repeat, against a sparse solve that shares no code."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from models import birth_death, mm1, queue, rule
from oracle import same
from walk_oracle import random_walk

import symq

a, mu, n, theta, z = sympy.symbols("a mu n theta z")
SHAPES = [(1, 3), (2, 1), (2, 2)]
LARGE = [pytest.param(*shape, marks=pytest.mark.slow) for shape in [(3, 2), (4, 1), (4, 3)]]
ARRIVE, LEAVE = rule("a", X="X + 1"), rule("mu", X="X - 1")


def erlang_arrivals(k):
    turn = [rule(f"{k}*a", S="S + 1"), rule(f"{k}*a", f"S = {k - 1}", S="0", X="X + 1")]
    return queue([*turn, LEAVE], S=k - 1)


@pytest.mark.parametrize("kind", ["plain", "resets", "discrete"])
@pytest.mark.parametrize(("phases", "reach"), [*SHAPES, *LARGE])
def test_a_random_walk(phases, reach, kind):
    walk = random_walk(phases + reach, phases, reach, kind == "resets", kind == "discrete")
    rate = 0.8 if kind == "resets" else round(0.6 * walk.critical(), 3)
    model, law = walk.chain(), walk.law(rate, 600)
    levels, chances = np.arange(len(law)), law.sum(axis=1)
    variance = chances @ levels**2 - (chances @ levels) ** 2
    assert model.exact("Var[X]")(rate) == pytest.approx(variance, rel=1e-9)
    assert model.pgf("X")(a=rate, z=-0.37) == pytest.approx(chances @ (-0.37) ** levels, rel=1e-9)
    tail = model.exact("P[X > n and S = 0]")
    for k in (0, 1, 2, 3, 4, 11):
        assert tail(a=rate, n=k) == pytest.approx(law[k + 1 :, 0].sum(), rel=1e-8)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 5))
def test_the_tail_falls_by_each_probability(seed, k):
    walk = random_walk(seed, 2, 1)
    model = walk.chain().subs(a=round(walk.critical() / 2, 3))
    above, at = model.exact("P[X >= n]"), model.exact(f"P[X = {k}]")
    assert above(k) - above(k + 1) == pytest.approx(at(), rel=1e-12)


@pytest.mark.parametrize(
    ("measure", "function"),
    [
        ("E[min(X, n)]", lambda x, s, k: np.minimum(x, k)),
        ("E[max(X - n, 0)^2]", lambda x, s, k: np.maximum(x - k, 0) ** 2),
        ("P[X + 2*S = n]", lambda x, s, k: x + 2 * s == k),
        ("P[X <= n + 1 and X > 1]", lambda x, s, k: (x <= k + 1) & (x > 1)),
        ("E[X*(X < n)*0.5^X]", lambda x, s, k: x * (x < k) * 0.5**x),
        ("P[X > 20 and X != 25] + 0*P[X = n]", lambda x, s, k: (x > 20) & (x != 25)),
        ("E[min(X, 30)*S] + 0*P[X = n]", lambda x, s, k: np.minimum(x, 30) * s),
    ],
)
def test_thresholds(measure, function):
    walk = random_walk(1, 2, 1)
    rate = round(0.8 * walk.critical(), 2)
    formula, law = walk.chain().subs(a=rate).exact(measure), walk.law(rate, 600)
    for k in (0, 1, 2, 3, 7):
        truth = (law * function(*np.indices(law.shape), k)).sum()
        found = formula(k) if formula.as_expr().has(n) else formula()
        assert found == pytest.approx(truth, rel=1e-8, abs=1e-15)


def test_a_result_is_rational_where_it_can_be_then_has_a_root_then_a_name():
    assert same(erlang_arrivals(3).exact("P[X = 0]").as_expr(), 1 - a / mu)
    assert not erlang_arrivals(2).exact("E[X]").definitions
    assert "sqrt" in str(erlang_arrivals(2).exact("E[X]"))
    mean = erlang_arrivals(3).exact("E[X]")
    assert "the zero in (0, 1)" in str(mean.definitions["sigma"])
    (zero,) = [s for s in sympy.real_roots(z * (3 + 2 * (1 - z)) ** 3 - 27) if s < 1]
    truth = 1 / (2 * (1 - zero))
    assert abs(mean.as_expr().subs({a: 1, mu: 2}).evalf(60) - truth.evalf(60)) < 1e-55


def test_decay_rates_that_meet_are_a_condition_or_a_polynomial_in_n():
    on = [rule("theta", "S = 0 and X > 0", S="1"), rule("mu", "S = 1 and X > 1", X="X - 1")]
    setup = queue([ARRIVE, *on, rule("mu", "S = 1 and X = 1", X="0", S="0")], "S = 0 or X > 0", S=1)
    with pytest.raises(symq.ConditionError, match="!="):
        setup.exact("P[X = n]")(a=1, mu=2, theta=1, n=3)
    double = setup.subs(theta="mu - a").exact("P[X = n]").as_expr()
    assert sympy.simplify(double - (n + 1) * (1 - a / mu) ** 2 * (a / mu) ** n) == 0


def test_a_finite_chain_lists_its_levels():
    rules = [rule("a", X="X + 1"), rule(2, X="X - 1", Y="1 - Y"), rule(1, "X = 2", X="0")]
    law = symq.Chain(variables={"X": 2, "Y": 1}, transitions=rules).exact("P[X = n]")
    assert [law(a=3, n=k) for k in range(4)] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


def test_a_periodic_chain():
    pairs = [rule("a", X="X + 2"), rule("mu", X="X - 2")]
    with pytest.raises(symq.StructureError, match="reducible"):
        queue(pairs).exact("E[X]")
    mixing = queue([*pairs, rule(1, "X = 0", X="1"), rule(3, "X = 1", X="0")]).exact("P[X = n]")
    found = [mixing(a=1, mu=2, n=k) for k in range(4)]
    assert found == pytest.approx([3 / 8, 1 / 8, 3 / 16, 1 / 16], rel=1e-14)


def test_a_reset_makes_any_load_stable():
    mean = queue([ARRIVE, rule("theta", X="0")]).exact("E[X]")
    assert (mean.as_expr(), mean(a=7, theta=2)) == (a / theta, 3.5)


@pytest.mark.parametrize("up", [2, 1, "1 + a^2"])
def test_an_unstable_chain_is_refused(up):
    with pytest.raises(symq.ConvergenceError, match="unstable"):
        birth_death("inf", up, 1).exact("E[X]")


def test_the_stability_condition_guards_a_call():
    with pytest.raises(symq.ConditionError, match="mu > a"):
        erlang_arrivals(3).exact("E[X]")(a=1, mu=1)


def test_a_steep_mean_needs_a_lighter_load():
    assert mm1().exact("E[2^X]")(lambda_=1, mu=4) == 1.5
    with pytest.raises(symq.ConditionError):
        mm1().exact("E[2^X]")(lambda_=2, mu=3)
    with pytest.raises(symq.ConvergenceError, match="infinite"):
        birth_death("inf", 2, 3).exact("E[2^X]")


@pytest.mark.parametrize("measure", ["E[X | X > 0]", "E[X | X > n]"])
def test_an_impossible_condition_is_excluded(measure):
    with pytest.raises(symq.ConditionError):
        mm1().exact(measure)({"lambda": 0, "mu": 1} | ({"n": 1} if "n" in measure else {}))


def test_a_slow_phase_keeps_its_rate_above_zero():
    """As theta vanishes, the phase is entered ever more rarely and stays ever longer."""
    rules = [rule("1 + 2*S", X="X + 1"), rule(4, X="X - 1"), rule("theta", S="1 - S")]
    with pytest.raises(symq.ConditionError, match="theta > 0"):
        queue(rules, S=1).exact("P[S = 1]")(theta=0)


def test_zeros_that_change_sides_are_refused():
    """The zeros are a/mu and mu/a, so either may be the one in the disc."""
    rules = [rule("a*mu", X="X + 1"), rule("a*mu", X="X - 1"), rule("(a - mu)^2", X="0")]
    with pytest.raises(symq.InputError, match="change sides"):
        queue(rules).exact("P[X = 0]")


def test_values_that_no_sample_reaches_are_excluded():
    """The zeros of the kernel change sides for 10 < a < 11, and for a negative a."""
    walk = [rule(1, X="X + 1"), rule(1, X="X - 1")]
    narrow = queue([*walk, rule("(a^2 - 21*a + 110)^2/(a^2 - 21*a + 111)", X="0")])
    square = queue([*walk, rule("a^2", X="0")])
    shifted = queue([rule("1 + a", X="X + 1"), rule("1 + a", X="X - 1"), rule("a^2", X="0")])
    between = queue([*walk, rule("(a^2 - 21*a + 110)^2", X="0")])
    for model, outside in [(narrow, 10.5), (square, -2), (shifted, -0.5), (between, 10.5)]:
        mean = model.exact("E[X]")
        assert mean(3) == pytest.approx(model.subs(a=3).solve(method="direct")["E[X]"])
        with pytest.raises(symq.ConditionError):
            mean(outside)


def test_a_parameter_that_is_a_threshold_must_be_whole():
    tail = mm1().exact("P[X > mu]")
    assert tail(lambda_=1, mu=2) == 1 / 8
    with pytest.raises(symq.ConditionError, match="whole"):
        tail(lambda_=0.5, mu=1.5)


def test_a_threshold_with_an_irrational_number():
    leave = rule("2 + 6*(sqrt(2)*X = 20*sqrt(2))", X="X - 1")
    law = queue([rule(1, X="X + 1"), leave]).exact("P[X = 21]/P[X = 19]")
    assert law() == 1 / 16


def test_too_many_symbols_are_refused_with_advice():
    arrivals = [rule(f"a*r{i}", f"S = {i}", X="X + 1") for i in range(6)]
    moves = [rule(f"q{i}{j}", f"S = {i}", S=str(j)) for i in range(6) for j in range(6) if i != j]
    with pytest.raises(symq.LimitError, match="give some symbols values"):
        queue([*arrivals, *moves, LEAVE], S=5).exact("E[X]")


@pytest.mark.parametrize(
    ("model", "measure", "formula"),
    [
        (
            queue([rule("a", X="X + 10"), rule(1, X="X - 1")]),
            "P[X = n + 1]",
            "(1 - 10*a)*a*(1 + a)^n",
        ),
        (birth_death(12, "a", 1), "P[X = n]", "(1 - a)*a^n/(1 - a^13)"),
        (birth_death("inf", "a", "1 + (X > 4*c + 6)"), "P[X = n + 1]/P[X = n]", "a"),
        (birth_death("inf", "a", 1), "E[z^X]", "(1 - a)/(1 - a*sqrt(z^2))"),
        (
            symq.MultiStream(
                arrivals=symq.Exponential(rate="a"), service=symq.Exponential(rate=1), servers=12
            ),
            "P[N = n]/P[N = 0]",
            "a^n/n!",
        ),
    ],
)
@pytest.mark.slow
def test_a_check_goes_past_each_landmark(model, measure, formula):
    assert model.check(measure, formula).summary.startswith("WRONG")


def test_code_warns_beside_an_excluded_value():
    with pytest.warns(symq.SymqWarning, match="relative error"):
        birth_death("K", "a", 1).exact("Var[X]").code("numpy")


def test_verify_can_fail():
    mean = erlang_arrivals(3).subs(a=1, mu=2).exact("E[X]")
    assert mean.verify()
    assert not replace(mean, _formula=mean._formula * sympy.Rational(10**20 + 1, 10**20)).verify()


def test_the_explanation_and_a_saved_file(tmp_path):
    formula = random_walk(4, 2, 1).chain().exact("P[X = n]")
    formula.save(tmp_path / "law.json")
    loaded = symq.load(tmp_path / "law.json")
    assert loaded(a=0.1, n=5) == formula(a=0.1, n=5)
    text = loaded.explain().latex()
    assert all(f"paragraph{{{step}" in text for step in ("Levels", "Kernel", "Boundary"))
