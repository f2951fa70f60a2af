"""What every solution and every simulation has, whatever its model."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import kitting, mm1

import symq

ONE, TWO = symq.Exponential(rate=1), symq.Exponential(rate=2)
SLOTS = symq.BatchService(
    capacity=1, arrivals=symq.Pmf([0.75, 0.25]), service=symq.ShiftedGeometric(2)
)
# Each model, a count in it, and P[count > n] by hand.
CASES = {
    "infinite chain": (mm1().subs(lambda_=1, mu=2), "X", lambda n: 2 ** -(n + 1)),
    "finite chain": (mm1(5).subs(lambda_=1, mu=1), "X", lambda n: (5 - n) / 6),
    "batch": (SLOTS, "U", lambda n: 3**-n / 2),
    "streams": (symq.MultiStream(arrivals=ONE, service=TWO), "N", lambda n: 2 ** -(n + 1)),
    "priority": (symq.Priority(arrivals=[ONE], service=[TWO]), "X1", lambda n: 2 ** -(n + 1)),
    "line": (symq.Tandem(service=ONE, buffers=[3]), "X1", lambda n: max(4 - n, 0) / 6 * (n < 3)),
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize("name", CASES)
def test_the_members_are_the_same(name, tmp_path):
    model, plain = CASES[name][0], CASES["finite chain"][0]
    own = {"approximation", "boundary", "buffer_size"} if name == "batch" else set()
    for result, usual in (
        (model.solve(), public(plain.solve()) | own),
        (model.simulate(seed=1, events=200_000), public(plain.simulate(events=3200))),
    ):
        assert public(result) == usual >= {"quantile", "verify", "status", "save"}
        result.save(tmp_path / "result.json")
        loaded = symq.load(tmp_path / "result.json")
        assert all(hasattr(loaded, member) for member in usual)
        assert loaded.quantile(CASES[name][1], 0.9) == result.quantile(CASES[name][1], 0.9)


@pytest.mark.parametrize("name", CASES)
def test_quantiles_of_a_count(name):
    model, count, tail = CASES[name]
    solution, run = model.solve(), model.simulate(seed=1, events=400_000, confidence=0.999)
    for level in (1e-30, 0.3, 0.6, 0.9, 0.97):
        right = next(n for n in range(99) if tail(n) <= 1 - level)
        assert solution.quantile(count, level) == right
        if level > 0.1:
            assert run.quantile(count, level).low <= right <= run.quantile(count, level).high


@given(st.integers(-9, 9), st.integers(1, 5), st.integers(1, 11))
def test_quantiles_of_a_uniform_law_at_its_ties_and_below_zero(low, step, twelfths):
    rules = [{"to": {"X": f"X {sign} 1"}, "rate": 1} for sign in "+-"]
    solution = symq.Chain(variables={"X": (low, low + 5)}, transitions=rules).solve()
    right = step * (low + math.ceil(twelfths / 2) - 1)
    assert solution.quantile(f"{step}*X", Fraction(twelfths, 12)) == right


def test_a_simulated_quantile_of_the_wait():
    value, low, high = CASES["streams"][0].simulate(seed=1, events=200_000).quantile("W", 0.95)
    assert low < math.log(10) < high and low < value < high < 1.2 * low


def test_a_quantile_beyond_the_run_warns():
    with pytest.warns(symq.SymqWarning, match="rare"):
        CASES["infinite chain"][0].simulate(seed=1, events=100_000).quantile("X", "1 - 1e-9")


@pytest.mark.parametrize(("name", "variable"), [("finite chain", "X/2"), ("streams", "2*W")])
def test_a_quantile_needs_a_count_or_a_time(name, variable):
    with pytest.raises(symq.InputError, match="whole numbers"):
        CASES[name][0].solve().quantile(variable, 0.5)


@pytest.mark.parametrize("name", CASES)
def test_each_verifies(name):
    model, count, _ = CASES[name]
    assert model.solve().verify(f"E[{count}]").ok
    assert "simulation of" in str(model.solve().verify([f"E[{count}]"], tolerance=0.1))
    assert model.simulate(seed=1).verify().ok


def test_a_small_chain_is_solved_again_without_lumping():
    model = kitting(3, 3).subs(lambda_=1e-9, mu=2, alpha=1)
    report = model.solve(digits=30).verify()
    assert report.ok and "elimination solve of 64 states" in str(report)
    other = model.subs().solve(method="elimination")
    assert "direct solve" in str(other.verify())


def test_a_wrong_value_is_caught():
    right, wrong = (mm1(5).subs(lambda_=rate, mu=2) for rate in (1, "1 + 1e-12"))
    assert replace(right.solve(), _solver=wrong.solve()._solver).verify().first_wrong
    other = mm1(5).subs(lambda_=1.1, mu=2)
    assert replace(right.simulate(seed=1), _solve=other.solve).verify().first_wrong
    assert replace(right.solve(), _simulate=other.simulate).verify(events=10**6).first_wrong


@pytest.mark.parametrize("digits", [None, 40])
def test_a_near_tie_is_no_tie(digits):
    assert mm1(60).subs(lambda_=2, mu=1).solve(digits).quantile("X", 0.5) == 60
    assert mm1().subs(lambda_=1, mu=2).solve(digits).quantile("X", "3/4 + 1e-25") == 2
    assert mm1().subs(lambda_=1, mu=2).solve(digits).quantile("X", "3/4") == 1
    assert SLOTS.solve(digits).quantile("U", "5/6 + 1e-25") == 2
    assert SLOTS.solve(digits).quantile("U", "5/6") == 1
    assert CASES["streams"][0].solve(digits).quantile("N", "3/4 + 1e-11") == 2


def test_options_of_verify_that_a_run_cannot_use():
    with pytest.raises(symq.InputError, match="simulate"):
        SLOTS.simulate(seed=1, events=100_000).verify(events=10**6)


def test_a_level_within_the_error_of_floats_is_no_tie():
    queue = symq.MultiStream(
        arrivals=symq.Exponential(rate=999), service=symq.Exponential(rate=1000)
    )
    with pytest.warns(symq.SymqWarning, match="one off"):
        assert queue.solve().quantile("N", 1 - 0.999**1000 + 5e-12) == 1000


def test_a_quantile_just_within_the_limit_on_thresholds():
    # P[N > n] = rho^(n + 1), and doubling from 2^19 passes the limit of 10^6.
    times = {"arrivals": symq.Exponential(rate="1 - 1/200000"), "service": symq.Exponential(rate=1)}
    solution = symq.MultiStream(**times).solve()
    assert solution.quantile("N", 0.97) == math.ceil(math.log(0.03) / math.log1p(-5e-6)) - 1
    with pytest.raises(symq.LimitError, match="the quantile lies above 1,000,000"):
        solution.quantile("N", 0.999)
