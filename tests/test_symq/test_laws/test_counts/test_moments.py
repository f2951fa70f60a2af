"""Moments of counts, against SciPy and direct sums; and laws that `subs` makes."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symq
from symq import (
    DBMAP,
    BatchService,
    Deterministic,
    Geometric,
    GroupTesting,
    MarkovModulated,
    Pgf,
    Pmf,
    Poisson,
    ShiftedGeometric,
    Unspecified,
)

KNOWN = [
    (Poisson("a"), {"a": 1.5}, stats.poisson(1.5)),
    (Geometric("a"), {"a": 3}, stats.geom(0.25, loc=-1)),
    (ShiftedGeometric("a"), {"a": 4}, stats.geom(0.25)),
    (Pgf("(1 - p + p*z)^k"), {"p": 0.3, "k": 7}, stats.binom(7, 0.3)),
    (Pgf("(2 - z)^(-r)"), {"r": 2.5}, stats.nbinom(2.5, 0.5)),
    (Pgf("log(1 - p*z)/log(1 - p)"), {"p": 0.4}, stats.logser(0.4)),
    (Pgf("2^(z - 1)"), {}, stats.poisson(np.log(2))),
    (Pgf("(1 - z^5)/(5*(1 - z))"), {}, stats.randint(0, 5)),
    (Pmf({0: "1 - p", "k": "p"}), {"p": 0.2, "k": 1}, stats.bernoulli(0.2)),
]


@pytest.mark.parametrize(("law", "values", "reference"), KNOWN)
def test_moments_agree_with_scipy_before_and_after_subs(law, values, reference):
    counts = np.arange(400.0)
    wanted = [reference.pmf(counts) @ counts**k for k in range(6)]
    wanted += [reference.mean(), reference.var()]
    for own in (law, law.subs(values)):
        found = [*map(own.moment, range(6)), own.mean, own.variance]
        assert [float(x.subs(values)) for x in found] == pytest.approx(wanted, rel=1e-12)


@given(st.dictionaries(st.integers(0, 50), st.integers(1, 9), min_size=1), st.integers(0, 8))
def test_a_finite_law_has_its_direct_sum_however_it_is_written(weights, k):
    chances = {x: Fraction(weight, sum(weights.values())) for x, weight in weights.items()}
    laws = [
        Pmf(chances),
        Pgf(" + ".join(f"{chance}*z^{x}" for x, chance in chances.items())),
        DBMAP({x: [[chance]] for x, chance in chances.items()}),
    ]
    assert [law.moment(k) for law in laws] == [sum(p * x**k for x, p in chances.items())] * 3


def test_a_constant_need_not_be_whole_or_a_number():
    assert Deterministic(2.5).moment(3) == sympy.Rational(125, 8)
    assert Deterministic("k").moment(3) == sympy.Symbol("k") ** 3
    assert Deterministic("k").variance == Deterministic(2.5).variance == 0
    service = Deterministic("k").subs(k=0.5)
    queue = symq.MultiStream(arrivals=symq.Exponential(rate=1), service=service)
    assert queue.exact("E[W]").as_expr() == sympy.Rational(1, 4)


def test_phases_are_weighed_by_their_stationary_law():
    moves = np.array([[0.5, 0.5, 0], [0, 0.2, 0.8], [0.9, 0, 0.1]])
    shares, counts = np.linalg.matrix_power(moves, 200)[0], np.arange(200.0)
    masses = shares @ [stats.poisson.pmf(counts, 2), stats.geom.pmf(counts + 1, 0.5), counts == 3]
    law = MarkovModulated(moves, [Poisson("a"), Geometric(1), Deterministic(3)]).subs(a=2)
    for k in range(4):
        assert float(law.moment(k)) == pytest.approx(masses @ counts**k, rel=1e-12)


def test_an_on_off_source_sends_a_bernoulli_count():
    a, b = sympy.symbols("a b")
    law = DBMAP([[[1 - a, a], [0, 0]], [[0, 0], [b, 1 - b]]])
    assert (law.mean, law.variance) == (a / (a + b), a * b / (a + b) ** 2)
    assert law.subs(a=1, b=1).mean == sympy.Rational(1, 2)  # periodic phases


def test_an_unspecified_law_has_the_moments_that_it_names():
    first, second, third = sympy.symbols("A1:4")
    law = Unspecified("A", moments=3)
    assert law.moment(3) == first + 3 * second + third
    assert float(law.subs(A1=2, A2=4, A3=8).moment(3)) == stats.poisson.moment(3, 2)


def test_values_given_to_a_law_for_each_size_hold_for_every_size():
    law = Unspecified("T_n").subs(T1_n=2, T2_n=2)
    means = [
        BatchService(capacity=1, arrivals=Poisson("x"), service=service).exact("E[W]").as_expr()
        for service in (law, Deterministic(2))
    ]
    assert sympy.cancel(means[0] - means[1]) == 0


def test_a_test_of_a_fixed_batch_by_enumeration():
    bad, second = Fraction(1, 7), 0
    for items in itertools.product([0, 1], repeat=4):
        tests = 1 + any(items) * (2 + 2 * any(items[:2]) + 2 * any(items[2:]))
        second += bad ** sum(items) * (1 - bad) ** (4 - sum(items)) * (5 * tests) ** 2
    assert GroupTesting("subgroup", bad, test="1 + n").subs(n=4).moment(2) == second


def test_a_fixed_batch_stays_fixed_in_a_service_law():
    fixed = GroupTesting("individual", 0.5).subs(n=2)
    assert repr(fixed).endswith(".subs(n=2)")
    waits = [
        BatchService(capacity=3, arrivals=Poisson(0.5), service=service).solve()["E[W]"]
        for service in (fixed, Pmf({1: 0.25, 3: 0.75}), GroupTesting("individual", 0.5))
    ]
    assert waits[0] == waits[1] != waits[2]


def test_a_users_own_symbols_come_back():
    a, b = sympy.symbols("a b", positive=True)
    law = Poisson(a)
    assert (law.mean, law.variance, law.moment(2)) == (a, a, a * (a + 1))
    assert law.subs({a: 2 * b}).mean == 2 * b
    assert MarkovModulated([[1]], [law]).mean == a
    assert law.mean == a


def test_a_law_from_subs_is_saved_and_pickled():
    arrivals, service = Poisson("a").subs(a="x/2"), GroupTesting("individual", "p").subs(n=2, p=0.5)
    assert pickle.loads(pickle.dumps(service)).mean == sympy.Rational(5, 2)
    queue = BatchService(capacity=1, arrivals=arrivals, service=service)
    queue.subs(x=0.4).solve().save("solution.json")
    # No such measure is saved, so the model is built again from the file.
    assert symq.load("solution.json")["1 - p_busy"] == pytest.approx(1 - 0.2 * 2.5)


REFUSED = [
    (lambda: Pgf("1 - p*sqrt(1 - z)").mean, "singular at z = 1"),
    (lambda: MarkovModulated([[1]], [Pgf("1 - p*sqrt(1 - z)")]).mean, "singular at z = 1"),
    (lambda: Pgf("(1 - p)/(1 - p*z)").subs(p=2), "singular|probability"),
    (lambda: Pgf("1 - p + p*z").subs(p="z"), "variable of generating functions"),
    (lambda: Poisson("a").subs(a="z"), "variable of generating functions"),
    (lambda: Poisson("a").subs(a=-1), "no law"),
    (lambda: Poisson("a").subs(b=1), "parameter"),
    (lambda: Poisson(1).moment(-1), "whole number"),
    (lambda: Poisson(1).moment(101), "limit"),
    (lambda: Pmf({"k": 1}).subs(k=0.5), "whole number"),
    (lambda: Unspecified("A", moments=2).moment(3), "moments="),
    (lambda: Unspecified("A", moments=2).moment(5), "moments="),
    (lambda: Unspecified("A", moments=1).variance, "moments="),
    (lambda: Unspecified("A").subs(A1=3, A2=0).variance, "variance is negative"),
    (lambda: GroupTesting("subgroup", 0.1).mean, r"subs\(n="),
    (lambda: GroupTesting("subgroup", 0.1).subs(n=2.5), "whole number"),
    (lambda: GroupTesting("subgroup", 0.1).subs(n=1001), "limit"),
    (lambda: DBMAP([[["1 - a", "a"], [0.5, 0.5]]]).subs(a=0), "cannot be reached"),
]


@pytest.mark.parametrize(("work", "message"), REFUSED)
def test_what_has_no_answer_is_refused(work, message):
    with pytest.raises(symq.SymqError, match=message):
        work()
