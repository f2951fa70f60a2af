"""A series sees the states near its own point, and must warn where the mass lies elsewhere."""

import warnings
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import birth_death, kitting, mm1, rule

import symq
from symq._model.base import Model

LIGHT, HEAVY = {"arrival": "lambda"}, {"departure": "mu"}
TIRING = "(X < 60) + (X >= 60)/20"


def mean(top, ratio):
    """E[X] of a birth-death chain, from the ratios of its neighbouring probabilities."""
    weights = [Fraction(1)]
    for n in range(1, top + 1):
        weights.append(weights[-1] * ratio(n))
    return float(sum(n * weight for n, weight in enumerate(weights)) / sum(weights))


def listed():
    moves = [(n - 1, n, "lambda") for n in range(1, 121)]
    moves += [(n, n - 1, 1 if n < 60 else "1/20") for n in range(1, 121)]
    return symq.Chain(transitions=moves, **LIGHT)


def guarded():
    downs = [rule(1, "X < 60", X="X - 1"), rule("1/20", "X >= 60", X="X - 1")]
    return symq.Chain(
        variables={"X": 120}, transitions=[rule("lambda", X="X + 1"), *downs], **LIGHT
    )


def leaping():
    """Only the target of a rule shows the threshold."""
    downs = [rule("3/4", X="X - 1 + 2*(X > 40)"), rule("1/4", X="X - 1")]
    moves = [rule("lambda", X="X + 1"), *downs]
    return symq.Chain(variables={"X": 120}, transitions=moves, **LIGHT)


@pytest.mark.parametrize(
    "build",
    [
        lambda: birth_death(120, down=TIRING, **LIGHT),
        lambda: birth_death(200, down="1/20 + (19/20)/(1 + (X/60)^40)", **LIGHT),
        lambda: birth_death(120, up="lambda*max(1, X - 50)", down=1, **LIGHT),
        lambda: birth_death(
            "inf", "lambda*((X <= 60) + (X > 60)/10^50)", "(X <= 60) + (X > 60)/10^50", **LIGHT
        ),
        listed,
        guarded,
        leaping,
    ],
)
def test_mass_past_a_bend_draws_a_warning_only_where_it_counts(build):
    series = build().light_traffic("E[X]", 4)
    with pytest.warns(symq.SymqWarning, match="at lambda = 0.3.* a solve differs"):
        series([0, 0.001, 0.3])
    assert series(0.001) == pytest.approx(1 / 999, rel=1e-9)


def test_an_approximant_counts_that_mass_in_its_error(tmp_path):
    idle = birth_death(120, down=TIRING, **LIGHT).light_traffic("P[X = 0]", 4).pade()
    idle.save(tmp_path / "idle.json")
    for copy in (idle, symq.load(tmp_path / "idle.json")):
        with pytest.warns(symq.SymqWarning, match="a solve differs by 0.7"):
            copy(0.3)  # the chain is all but never empty
        assert 0.7 <= copy.error(0.3) < 1 and copy.error(0.1) < 1e-14 and copy(0.1) == 0.9


@pytest.mark.parametrize(("top", "rarity"), [(60, 50), (6000, 4000)])
def test_a_low_threshold_is_far_from_overload(top, rarity):
    epidemic = birth_death(top, f"(X > 0) + (X = 0)/10^{rarity}", "mu", **HEAVY)
    with pytest.warns(symq.SymqWarning, match="a solve differs"):
        epidemic.heavy_traffic("E[X]", 4)(0.3)


def test_what_cannot_be_tested_is_said():
    series = birth_death("C", down="(X < 60) + b*(X >= 60)", **LIGHT).light_traffic("E[X]", 4)
    with pytest.warns(symq.SymqWarning, match="give a value for C.*b too"):
        series(lambda_=0.3)
    with pytest.warns(symq.SymqWarning, match="no solve can tell"):
        series(lambda_=0.3, b=0.05, C=10**8)
    assert series(lambda_=0.3, b=0.05, C=50) == pytest.approx(3 / 7, rel=0.01)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(45, 70), st.integers(2, 40), st.integers(1, 6))
def test_a_silent_value_is_near_the_product_formula(threshold, slowdown, twentieths):
    down, load = f"(X < {threshold}) + (X >= {threshold})/{slowdown}", Fraction(twentieths, 20)
    truth = mean(120, lambda n: load * (slowdown if n >= threshold else 1))
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        found = birth_death(120, down=down, **LIGHT).light_traffic("E[X]", 8)(load)
    assert bool(seen) == (abs(truth - found) > found / 100)


@pytest.mark.parametrize(
    ("build", "values"),
    [
        (lambda: mm1(500), {"mu": 1}),
        (lambda: birth_death(500, "lambda*(500 - X)/500", "min(X, 30) + X/7", **LIGHT), {}),
        (lambda: kitting(2, 30), {"mu": 1, "alpha": 1}),
        (lambda: birth_death(10**5, "lambda*(1 + (X = 0))", 1, **LIGHT), {}),
    ],
)
def test_plain_rules_need_no_solve(build, values, monkeypatch):
    monkeypatch.setattr(Model, "_value_at", lambda *_: pytest.fail("it solved the chain"))
    model = build()
    assert 0 < model.light_traffic(f"E[{next(iter(model.measures))}]", 3)(values, lambda_=0.01) < 1


def test_short_ranges_can_make_a_long_path():
    # X + 10 Y counts to 99, and all but stops there.
    ups = [rule("lambda", X="X + 1"), rule("lambda", "X = 9", X="0", Y="Y + 1")]
    downs = [rule(1, "X < 9", X="X - 1"), rule(1, "X = 0", X="9", Y="Y - 1")]
    downs += [rule("(Y < 9) + 1e-70", "X = 9", X="8")]
    counter = symq.Chain(variables={"X": 9, "Y": 9}, transitions=[*ups, *downs], **LIGHT)
    with pytest.warns(symq.SymqWarning, match="a solve differs by 0.7"):
        counter.light_traffic("P[X + Y = 0]", 4)(0.3)


def test_a_heavy_penalty_on_far_states():
    # P[X > 59] is 0.5^60 = 8.67e-19.
    cost = mm1(120).subs(mu=1).light_traffic("P[X = 0] + 10^18*P[X > 59]", 4)
    with pytest.warns(symq.SymqWarning, match="a solve differs by 0.867"):
        cost(0.5)
    assert cost(0.1) == 0.9
