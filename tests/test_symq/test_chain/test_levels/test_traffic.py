"""Heavy traffic and singular light traffic of chains whose levels repeat."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from models import birth_death, coefficients, mm1, queue, rule
from oracle import same, taylor
from scipy import optimize
from walk_oracle import Walk, random_walk

import symq

a, b, mu, nu, q, rho = sympy.symbols("a b mu nu q rho")
ARRIVE, LEAVE = rule("a", X="X + 1"), rule("mu", X="X - 1")
SHAPES = [(1, 3), (2, 1), (2, 2), *(pytest.param(k, 3, marks=pytest.mark.slow) for k in (3, 4))]


def on_off(rate=1):
    return queue([rule("a*S", X="X + 1"), rule(1, X="X - 1"), rule(rate, S="1 - S")], S=1)


def mean_of(walk, rate, height):
    return walk.law(rate, height).sum(axis=1) @ np.arange(height)


@pytest.mark.parametrize(("phases", "reach"), SHAPES)
def test_heavy_traffic_leaves_an_error_of_the_next_order(phases, reach):
    walk = random_walk(phases * reach, phases, reach)
    series = walk.chain().heavy_traffic("E[X]", 1)
    far, near = (series(r) - mean_of(walk, r * walk.critical(), 2500) for r in (0.9, 0.95))
    assert abs(near) < 1e-8 or 3.3 < far / near < 4.8
    lead = walk.chain().heavy_traffic("E[X]", -1).coefficient(-1)
    assert lead == series.coefficient(-1) and lead.is_Rational


def test_a_source_that_switches_on_and_off():
    series = on_off().heavy_traffic("E[X]", 1)
    found = [series.coefficient(k) for k in (-1, 0, 1)]
    assert found == [sympy.Rational(3, 2), sympy.Rational(-13, 6), sympy.Rational(22, 27)]


@pytest.mark.parametrize("measure", ["E[X^2]", "E[X*S]", "P[S = 1]", "Std[X]", "E[X | S = 0]"])
def test_the_diffusion_limit_is_the_first_term_of_the_kernel(measure):
    whole = on_off("b").heavy_traffic(measure, 1)
    first = whole._series.terms[0]
    lead = on_off("b").heavy_traffic(measure, int(first.degree))
    assert "exponential" in lead.explain().latex() and "Kernel" in whole.explain().latex()
    assert float((lead.coefficient(first.degree) - first.coefficient).subs(b, 3)) == pytest.approx(
        0, abs=1e-14
    )


def test_several_arrival_symbols_keep_their_ratio():
    model = queue([ARRIVE, rule("b", X="X + 2"), LEAVE], arrival=["a", "b"])
    series = model.heavy_traffic("E[X]", 3)
    assert same(series.as_expr(), rho * (a + 3 * b) / (a + 2 * b) / (1 - rho))
    assert series(a=1, b=2, mu=3, rho=0.9) == pytest.approx(12.6)


def test_the_load_is_the_scale_of_the_arrivals_beside_other_traffic():
    series = queue([ARRIVE, rule("b", X="X + 1"), LEAVE]).heavy_traffic("E[X]", 2)
    load = (rho * (mu - b) + b) / mu
    assert same(series.as_expr(), load / (1 - load))
    with pytest.raises(symq.ConditionError):
        series(b=2, mu=1, rho=0.9)


def test_a_mean_time_and_slots():
    timed = birth_death("inf", "1/t", "mu", arrival="1/t").heavy_traffic("E[X]", 1)
    assert same(timed.as_expr(), rho / (1 - rho))
    rules = [rule("a*(1 - q*(X > 0))", X="X + 1"), rule("q*(1 - a)", X="X - 1")]
    slotted = queue(rules, discrete=True).heavy_traffic("E[X]", 2)
    assert same(slotted.as_expr(), rho * (1 - rho * q) / (1 - rho))


def test_stability_may_end_at_a_square_root():
    busy = [rule("a", "S = 0", S="1"), rule("a", "S = 1", X="X + 1"), rule(1, "S = 1", S="0")]
    model = queue([*busy, rule(1, "S = 0", X="X - 1", S="1")], S=1)
    rate = rho * (sympy.sqrt(5) - 1) / 2
    scaled = sympy.cancel(rate**2 * (rate + 2) / (1 + (3 - sympy.sqrt(5)) / 2 * rho))
    for order in (-1, 1):
        series = model.heavy_traffic("E[X]", order)
        for k in range(order + 2):
            truth = scaled.diff(rho, k).subs(rho, 1) * (-1) ** k / sympy.factorial(k)
            assert abs((series.coefficient(k - 1) - truth).evalf(40)) < 1e-30


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1, 7])
def test_stability_may_end_at_a_named_zero(speed):
    """A finite queue feeds the unlimited one, whose server is slower."""
    moves = [(k, k + 1, 0, 1, True) for k in range(3)]
    moves += [(k + 1, k, 1, 2 * speed, False) for k in range(3)]
    walk = Walk(4, [*moves, *((k, k, -1, speed, False) for k in range(4))], False)
    critical = optimize.brentq(walk.drift, 0.1, 20, xtol=1e-14)
    series = walk.chain().heavy_traffic("E[X]", 0)
    far, near = (series(r) - mean_of(walk, r * critical, 2000) for r in (0.95, 0.975))
    assert 1.8 < far / near < 2.2
    lead = walk.chain().heavy_traffic("E[X]", -1).coefficient(-1)
    assert abs((lead - series.coefficient(-1)).evalf(30)) < 1e-25


def test_a_far_threshold_in_heavy_traffic():
    walk = Walk(1, [(0, 0, 1, 3, True), (0, 0, 3, 2, True), (0, 0, -1, 9, False)], False)
    truth = walk.law(0.998, 20_000)[21:].sum()
    assert walk.chain().heavy_traffic("P[X > 20]", 4)(0.998) == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (queue([ARRIVE, LEAVE, rule(1, X="0")]), "at which stability ends"),
        (
            queue([rule("a/3", X="X + 1"), rule("1/2", X="X - 1"), rule("1 - a", S="1 - S")], S=1),
            "load 1",
        ),
    ],
)
def test_no_heavy_traffic(model, message):
    with pytest.raises(symq.InputError, match=message):
        model.heavy_traffic("E[X]", -1)


def test_the_leading_term_is_not_that_of_states_which_the_chain_leaves():
    rules = [rule("a", "X != 1", X="X + 1"), rule(1, X="X - 1")]
    assert queue(rules).heavy_traffic("E[X]", -1).coefficient(-1) == 0
    with pytest.raises(symq.StructureError, match="reducible"):
        queue([rule("a", X="X + 2"), rule(1, X="X - 2")]).heavy_traffic("E[X]", -1)


def test_a_rate_that_feeds_the_queue_may_not_vanish():
    model = queue([rule("a", "X > 0", X="X + 1"), rule("b", "X = 0", X="1"), rule(1, X="X - 1")])
    assert model.exact("E[X]")(a=0.5, b=0) == 0
    with pytest.raises(symq.ConditionError, match="b > 0"):
        model.heavy_traffic("E[X]", -1)(b=0, rho=0.9)


def test_singular_light_traffic():
    wait = [rule("a", "S = 1 or X < 2", X="X + 1"), rule("a", "S = 0 and X = 2", X="3", S="1")]
    serve = [rule("mu", "S = 1 and X > 1", X="X - 1"), rule("mu", "X = 1 and S = 1", X="0", S="0")]
    policy = queue([*wait, *serve], "(S = 0 and X < 3) or (S = 1 and X > 0)", S=1)
    assert coefficients(policy.light_traffic("E[X]", 4)) == taylor(1 + a / (mu - a), a, 4)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_light_traffic_with_phases_that_stop_too(seed):
    walk = random_walk(seed, seed + 1, 2)
    walk.moves = [(i, j, d, r, scaled or i != j) for i, j, d, r, scaled in walk.moves]
    series = walk.chain().light_traffic("E[X]", 3)
    far, near = (series(rate) - mean_of(walk, rate, 60) for rate in (0.004, 0.002))
    assert 14 < far / near < 18


def test_light_and_heavy_traffic_join():
    model = on_off()
    light, heavy = model.light_traffic("E[X]", 4), model.heavy_traffic("E[X]", 1)
    truth = model.subs(a=1.4).solve(method="direct")["E[X]"]
    assert light.pade(heavy)(1.4) == pytest.approx(truth, rel=1e-3)
    assert heavy.pade(light)(0.7) == pytest.approx(truth, rel=1e-3)


def test_the_two_ends_join_at_an_irrational_load():
    busy = [rule("a", "S = 0", S="1"), rule("a", "S = 1", X="X + 1"), rule(1, "S = 1", S="0")]
    model = queue([*busy, rule(1, "S = 0", X="X - 1", S="1")], S=1)
    joined = model.light_traffic("E[X]", 5).pade(model.heavy_traffic("E[X]", 0))
    assert joined(0.5) == pytest.approx(2.5, rel=1e-12)


def test_two_models_do_not_join():
    pairs = queue([rule("a", X="X + 2"), rule(2, X="X - 1")])
    with pytest.raises(symq.InputError, match="different models"):
        pairs.light_traffic("E[X]", 3).pade(on_off().heavy_traffic("E[X]", 0))


def test_light_traffic_of_a_chain_that_is_never_stable():
    model = queue([ARRIVE, rule(1, X="X - 1"), rule(2, "X > 6", X="X + 1")])
    series = model.light_traffic("E[X]", 2)
    assert "undecided" in series.status
    with pytest.raises(symq.ConditionError, match="unstable"):
        series(0.01)


def test_a_check_knows_the_load():
    assert mm1().check("E[X]", "1/(1 - rho) - 1 + O(1 - rho)")
    assert "should be -1" in str(mm1().check("E[X]", "1/(1 - rho) + 1 + O(1 - rho)"))


@pytest.mark.slow
@pytest.mark.parametrize("order", [-1, 2])
def test_verify_can_fail(order):
    series = on_off("b").heavy_traffic("E[X]", order)
    assert series.verify()
    *terms, last = series._series.terms
    wrong = (*terms, replace(last, coefficient=last.coefficient * sympy.Rational(1001, 1000)))
    assert not replace(series, _series=replace(series._series, terms=wrong)).verify()
