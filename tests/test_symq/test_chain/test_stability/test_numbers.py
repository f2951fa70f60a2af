"""Stability and closed classes of infinite chains, at given values."""

import math
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from models import birth_death, rule

import symq
from numeric.chains.climb import climb
from symq._chain.stability.assessment import assess

PLANE = {"X": "inf", "Y": "inf"}


def phased(*rules, top="inf", **options):
    return symq.Chain(variables={"X": top, "S": 1}, transitions=rules, **options)


def plane(*rules):
    return symq.Chain(variables=PLANE, transitions=rules)


def outcome(model):
    try:
        return "undecided" if assess(model._space, 2_000_000).doubt else "stable"
    except symq.ConvergenceError:
        return "unstable"


def wearing(scale):
    """The longer the queue, the sooner the server fails."""
    repair = [rule(f"(X + 1)/{scale}", "S = 0", S="1"), rule(1, "S = 1", S="0")]
    return [rule("1/5", X="X + 1"), rule(1, "S = 0", X="X - 1"), *repair]


def retrial(load):
    join = [rule(load, "S = 0", S="1"), rule(load, "S = 1", X="X + 1")]
    return phased(*join, rule("X/3", "S = 0", X="X - 1", S="1"), rule(1, "S = 1", S="0"))


def tandem(first, second):
    return plane(rule(1, X="X + 1"), rule(first, X="X - 1", Y="Y + 1"), rule(second, Y="Y - 1"))


def priority(low):
    serve = [rule(2, X="X - 1"), rule(1, "X = 0", Y="Y - 1")]
    return plane(rule(1, X="X + 1"), rule(low, Y="Y + 1"), *serve)


def shorter(rate):
    join = [rule(rate, "X <= Y", X="X + 1"), rule(rate, "Y < X", Y="Y + 1")]
    return plane(*join, rule(1, X="X - 1"), rule(1, Y="Y - 1"))


def flips(up, down):
    return rule(up, "S = 0", S="1"), rule(down, "S = 1", S="0")


CASES = {
    "wear": (lambda: phased(*wearing(100)), "unstable"),
    "wear that starts far out": (lambda: phased(*wearing("10^20")), "unstable"),
    "retrials": (lambda: retrial("99/100"), "stable"),
    "retrials at load 1": (lambda: retrial(1), "unstable"),
    "an explosion far out": (lambda: birth_death("inf", "1 + X^2/10^40", "X"), "unstable"),
    "one of two classes": (
        lambda: phased(rule("1 + 2*S", X="X + 1"), rule(2, X="X - 1"), rule(1, "X = 0", S="1 - S")),
        "unstable",
    ),
    "catastrophes": (lambda: phased(rule(5, X="X + 1"), rule("S", X="0"), *flips(1, 1)), "stable"),
    "impatience on vacation": (
        lambda: phased(rule(5, X="X + 1"), rule("X*S", X="X - 1"), *flips(1, 1)),
        "stable",
    ),
    "discouraged arrivals": (lambda: birth_death("inf", "5*exp(-X)", 1), "stable"),
    "encouraged again": (lambda: birth_death("inf", "exp(-X) + X/10^9", 1), "unstable"),
    "a root": (lambda: birth_death("inf", 5, "sqrt(X)"), "stable"),
    "a fading drift": (lambda: birth_death("inf", 1, "1 + 50/X"), "undecided"),
    "a phase that may never end": (
        lambda: phased(
            rule("S", X="X + 1"), rule("X^5*(1 - S)", X="X - 1"), *flips(1, "1/(X + 1)^2")
        ),
        "undecided",
    ),
    "a rare, endless burst": (
        lambda: phased(rule("1 + 2*S", X="X + 1"), rule(2, X="X - 1"), *flips("1e-55", "1e-30")),
        "undecided",  # its mean of 1e5 lies past the limit on states
    ),
    "tandem": (lambda: tandem(3, "5/4"), "stable"),
    "tandem, the first too slow": (lambda: tandem("9/10", 2), "unstable"),
    "tandem, the second too slow": (lambda: tandem(2, "9/10"), "unstable"),
    "infinite servers, then one": (lambda: tandem("X/4", 2), "stable"),
    "priority": (lambda: priority("2/5"), "stable"),
    "priority, along a face": (lambda: priority("3/5"), "unstable"),
    "the shorter queue": (lambda: shorter("19/10"), "stable"),
    "a face that turns outwards": (
        lambda: plane(
            rule("1 + X*(Y = 0)/10^5", X="X + 1"),
            rule(3, X="X - 1"),
            rule(1, Y="Y + 1"),
            rule(3, Y="Y - 1"),
        ),
        "unstable",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_known_chains(name):
    build, right = CASES[name]
    assert outcome(build()) == right


def test_an_overloaded_shorter_queue_is_not_called_stable():
    assert outcome(shorter("21/10")) != "stable"


@given(st.lists(st.integers(1, 6), min_size=6, max_size=6), st.booleans())
def test_the_mean_drift_decides_a_modulated_queue(rates, discrete):
    a, b, c, d, up, down = (Fraction(rate, 30) for rate in rates)
    moves = [rule(f"{a} + S*({b - a})", X="X + 2"), rule(f"{c} + S*({d - c})", X="X - 1")]
    model = phased(*moves, *flips(up, down), discrete=discrete)
    assert outcome(model) == ("stable" if down * (2 * a - c) + up * (2 * b - d) < 0 else "unstable")


@given(st.integers(0, 999), st.integers(2, 6))
def test_a_climb_solves_the_stopping_problem(seed, size):
    draw = np.random.default_rng(seed)
    rates, gains = draw.random((size, size)) + 0.1, draw.normal(-0.3, 1, size)
    np.fill_diagonal(rates, 0)
    out = rates.sum(axis=1)
    law = np.linalg.svd((rates - np.diag(out)).T)[2][-1]
    assume(abs(mean := law @ gains / law.sum()) > 0.05)
    highest, escapes = climb(rates.copy(), gains[:, None].copy())
    assert bool(escapes) == (mean > 0)
    best = np.zeros(size)
    for _ in range(0 if escapes else 3000):
        best = np.maximum((gains + rates @ best) / out, 0)
    assert escapes or highest == pytest.approx(best.max())


@pytest.mark.parametrize(
    ("build", "top"),
    [
        (lambda top: phased(*wearing(10), rule("X/2000", X="X - 1"), top=top), 1200),
        (lambda top: birth_death(top, 1, "3*(X - 300)^2/(1 + (X - 300)^2)"), 800),
        (lambda top: birth_death(top, "1 + 10^90*((X - 150)^2 < 1)", 3), 400),
    ],
)
def test_distant_mass_is_found(build, top):
    unlimited, roomy = (build(size).solve()["E[X]"] for size in ("inf", top))
    assert build("inf").solve(method="elimination")["E[X]"] == pytest.approx(roomy, rel=1e-14)
    assert unlimited == pytest.approx(roomy, rel=1e-14) and roomy > 100


@pytest.mark.slow
def test_mass_beyond_a_deep_valley():
    model = phased(*wearing(100), rule("X/20000", X="X - 1"))
    assert model.solve()["E[X]"] == pytest.approx(3434.009543232795, rel=1e-13)


def test_a_run_knows_what_it_has_not_seen():
    for model, words in (
        (phased(*wearing(1000)), "unstable"),
        (phased(*wearing(1000), rule("X/200000", X="X - 1")), "only reached"),
    ):
        run = model.simulate(seed=1, events=100_000)
        with pytest.warns(symq.SymqWarning, match=words):
            run["E[X]"]
        assert words in run.status


def test_an_undecided_solve_states_no_error(tmp_path):
    model = birth_death("inf", 1, "1 + k/X")
    with pytest.warns(symq.SymqWarning, match="undecided"):
        solution = model.subs(k=50).solve()
    assert solution["P[X = 0]"] == pytest.approx(49 / 50, rel=1e-14)
    solution.save(tmp_path / "solution.json")
    for copy in (solution, symq.load(tmp_path / "solution.json")):
        assert "undecided" in copy.status and copy.error("E[X]") == math.inf
    with pytest.warns(symq.SymqWarning, match="undecided"):
        curve = model.curve("P[X = 0]", "k", (80, 90), tolerance=0.01)
    assert "undecided" in curve.status and curve.error == math.inf


@pytest.mark.parametrize(
    "verb",
    [
        lambda model: model.subs(a=1).solve(),
        lambda model: model.subs(a=1).solve(method="direct"),
        lambda model: model.subs(a=1).simulate(seed=1, events=10_000),
        lambda model: model.check("E[X]", "2*a/(2 - a)"),
        lambda model: model.curve("E[X]", "a", (0.5, 1)),
        lambda model: model.series("E[X]", "a", 2),
    ],
)
def test_every_verb_sees_two_infinite_classes(verb):
    even_or_odd = [rule("a", X="X + 2"), rule(2, X="X - 2")]
    with pytest.raises(symq.StructureError, match="closed classes"):
        verb(symq.Chain(variables={"X": "inf"}, transitions=even_or_odd))


def test_states_that_are_left_for_good_need_no_flag():
    model = phased(rule(1, X="X + 1"), rule(2, "S = 1", X="X - 1"), rule(1, "S = 0", S="1"))
    for method in (None, "direct"):
        assert model.solve(method=method)["E[X]"] == pytest.approx(1, rel=1e-15)


@pytest.mark.parametrize("failure", [0, "1e-40"])
def test_a_slow_phase_that_hardly_occurs_still_gets_an_answer(failure):
    model = phased(rule(0.3, X="X + 1"), rule(1, "S = 0", X="X - 1"), *flips(failure, "1e-6"))
    assert model.solve()["E[X]"] == pytest.approx(3 / 7, rel=1e-14)
    with pytest.warns(symq.SymqWarning, match="slow phase") if failure else nullcontext():
        assert model.solve(method="direct")["E[X]"] == pytest.approx(3 / 7, rel=1e-14)


def test_a_rate_that_turns_negative_far_out_is_named():
    with pytest.raises(symq.InputError, match="negative"):
        birth_death("inf", "0.3 - X/100000", 1).solve()


@pytest.mark.parametrize(
    "measure", ["E[X + 3^(X - 500)]", "E[X + exp(X - 200)]", "E[exp(X^2/1000)]"]
)
@pytest.mark.parametrize("method", [None, "direct"])
def test_an_infinite_mean_that_starts_slowly(measure, method):
    with pytest.raises(symq.ConvergenceError, match="may be infinite"):
        birth_death("inf", 1, 2).solve(method=method)[measure]


@pytest.mark.parametrize(
    ("scale", "power"), [(40, 60), pytest.param(200, 400, marks=pytest.mark.slow)]
)
def test_a_finite_mean_that_starts_slowly(scale, power):
    right = 1 + sum(Fraction(n, scale) ** power / 2 ** (n + 1) for n in range(1500))
    solution = birth_death("inf", 1, 2).solve(method="direct")
    assert solution[f"E[1 + (X/{scale})^{power}]"] == pytest.approx(float(right), rel=1e-14)
    assert solution["E[X + (3/2)^X]"] == pytest.approx(3, rel=1e-14)


def test_a_steep_term_whose_mean_is_zero_needs_no_higher_cut():
    solution = birth_death("inf", 1, 2, max_states=600).solve(method="direct")
    assert solution["E[1 + (3/2)^X*(X - 3)]"] == 1


def test_an_approximant_states_no_error_past_a_calm_stretch():
    model = birth_death("inf", down="(X != 60) + 1e-30", arrival="lambda")
    assert model.light_traffic("E[X]", 4).pade().error(0.5) == math.inf


@pytest.mark.parametrize("down", ["1/2 + X/10^9", "1/2 + (X = 5000)", "1/2 + (X > 10^11)/2"])
def test_probabilities_may_not_pass_one_far_out(down):
    model = birth_death("inf", "p", down, discrete=True, arrival="p")
    with pytest.raises(symq.InputError, match=r"add up to (more than 1|8/5)"):
        model.subs(p="1/10").solve()
    with pytest.warns(symq.SymqWarning, match="add up to more than 1"):
        model.light_traffic("E[X]", 2)(0.01)


def test_probabilities_may_reach_one_far_out():
    model = birth_death("inf", "1/10", "1/2 + (X > 60)*2/5", discrete=True)
    assert model.solve()["E[X]"] == pytest.approx(1 / 4, rel=1e-12)


@pytest.mark.parametrize("second", [(), (rule(1, Y="Y + 1"), rule(9, Y="Y - 1"))])
def test_a_slow_phase_counts_only_if_it_is_entered(second):
    rules = [rule("1 + 5*S", X="X + 1"), rule(4, X="X - 1"), rule("1e-9", "S = 1", S="0")]
    rules += [rule("f", "S = 0 and X = 700", S="1"), *second]
    model = symq.Chain(variables=(PLANE if second else {"X": "inf"}) | {"S": 1}, transitions=rules)
    assert [outcome(model.subs(f=f)) for f in (0, 1)] == ["stable", "undecided"]


def test_a_phase_that_is_never_entered_leaves_the_answer_alone():
    queues = [rule("1 + 5*S", X="X + 1"), rule(4, X="X - 1", Y="Y + 1"), rule(9, Y="Y - 1")]
    rules = [*queues, rule("1e-9", "S = 1", S="0")]
    solution = symq.Chain(variables=PLANE | {"S": 1}, transitions=rules).solve()
    assert solution["E[X + Y]"] == pytest.approx(1 / 3 + 1 / 8) and "undec" not in solution.status
