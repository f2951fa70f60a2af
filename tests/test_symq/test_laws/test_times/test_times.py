"""The laws of times and their operations, against integrals, textbooks and the thesis."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from numeric.common.phases import fit
from symq import MAP, Coxian, Erlang, Exponential, Hyperexponential, PhaseType, TwoMoment
from symq._laws.times.phase_type import read_stream

a, b, mu, s, z = sympy.symbols("a b mu s z")
HALF = sympy.Rational(1, 2)


def same(left, right):
    return sympy.cancel(left - right) == 0


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (Exponential(mean="a"), 1 / (1 + a * s)),
        (Erlang(3, rate="mu"), (mu / (mu + s)) ** 3),
        (Coxian(["a", "b"], "1/3"), a / (a + s) * (2 + b / (b + s)) / 3),
        (Hyperexponential([0.5, 0.5], ["a", "b"]), (a / (a + s) + b / (b + s)) / 2),
        # A geometric number of Erlang times.
        (PhaseType([1, 0], [["-a", "a"], ["a/2", "-a"]]), a**2 / (2 * (a + s) ** 2 - a**2)),
    ],
    ids=repr,
)
def test_moments_are_the_derivatives_of_the_known_transform(law, transform):
    assert same(law.transform(), transform)
    assert same(law.as_phase_type().transform(), transform)
    for k in range(4):
        assert same(law.moment(k), (-1) ** k * transform.diff(s, k).subs(s, 0))


@settings(max_examples=15)
@given(
    st.fractions(Fraction(1, 8), 6, max_denominator=12),
    st.sampled_from(["cox2", "erlang-cox2", "erlang-h2", "gamma"]),
)
def test_the_phases_of_a_fit_have_its_moments_exactly(scv, name):
    law = TwoMoment(3, scv, fit=name).as_phase_type()
    assert abs(law.mean - 3).evalf(40, chop=True) < 1e-35
    assert abs(law.scv - scv).evalf(40, chop=True) < 1e-35
    if name == "cox2":
        assert float(law.moment(3)) == pytest.approx(fit(3, float(scv)).moments(3)[2])
    if name == "gamma" and scv >= HALF:
        assert float(law.moment(3)) == pytest.approx(float(27 * (1 + scv) * (1 + 2 * scv)))


def test_the_named_fits_differ_where_the_thesis_says():
    def phases(scv, name):
        return TwoMoment(1, scv, fit=name).as_phase_type().generator

    assert phases(0.75, "cox2") == sympy.Matrix([[-2, "4/3"], [0, "-4/3"]])
    assert phases(0.75, "erlang-cox2") == phases(0.75, "erlang-h2") != phases(0.75, "cox2")
    assert phases(2, "erlang-cox2") == phases(2, "cox2") and phases(2, "erlang-h2").is_diagonal()
    assert sympy.simplify(TwoMoment(1, 2, fit="gamma").moment(3)) == 15


def test_a_maximum_has_the_product_of_the_distribution_functions():
    t, (x, y) = sympy.Symbol("t"), sympy.symbols("x y", positive=True)
    both = (1 - sympy.exp(-x * t) * (1 + x * t)) * (1 - sympy.exp(-y * t))
    mean = sympy.integrate(sympy.expand(1 - both), (t, 0, sympy.oo))
    assert same(Erlang(2, rate=x).maximum(Exponential(rate=y)).mean, mean)


def test_the_maximum_of_exponential_times_is_harmonic():
    law = Exponential(rate=1).maximum(*[Exponential(rate=1)] * 7)
    assert (law.mean, law.variance) == (sympy.harmonic(8), sympy.harmonic(8, 2))


def test_eight_variables_keep_the_variance_that_refitting_loses():
    law = TwoMoment(1, 2)
    assert round(float(law.maximum(*[law] * 7).scv), 2) == 0.45


def test_two_erlang_streams_give_the_map_of_section_2_2():
    stream = Erlang(2, rate="mu").superpose(Erlang(2, rate="mu"))
    assert stream.d0 == mu * sympy.Matrix([[-2, 2, 0], [0, -2, 1], [0, 0, -2]])
    assert stream.d1 == mu * sympy.Matrix([[0, 0, 0], [1, 0, 0], [0, 2, 0]])
    assert stream.correlation() == sympy.Rational(-1, 10)
    assert Coxian([1, 3], 0.5).as_map().correlation(2) == 0


def test_a_superposed_interval_is_one_time_against_the_residuals_of_the_others():
    t = sympy.Symbol("t", positive=True)
    tail, residual = sympy.exp(-t) * (1 + t), sympy.exp(-t) * (1 + t / 2)
    square = sympy.integrate(sympy.expand(2 * t * tail * residual**2), (t, 0, sympy.oo))
    assert Erlang(2, rate=1).superpose(*[Erlang(2, rate=1)] * 2).moment(2) == square


def test_aggregation_gives_the_rates_of_figure_6_5():
    law = Coxian([1, 1, 1], [1, 0.5])
    stream = law.aggregate(law)
    assert (stream.d1[4, 2], stream.d0[3, 4], stream.d1[3, 2]) == (2, HALF, HALF)
    assert stream.d0.diagonal() == sympy.Matrix([[-2] * 5])


def test_aggregation_keeps_the_rate_where_equation_6_11_does_not():
    law = Coxian([1, 1, 1], [1, 0.7])
    assert law.aggregate(law).mean == law.mean / 2


def test_aggregation_stretches_phases_and_keeps_bursty_streams_apart():
    stream = Erlang(4, mean=1).aggregate(Erlang(2, mean=2), TwoMoment(2, 3), Exponential(rate=1))
    assert stream.d0.shape == (7 * 2, 7 * 2) and stream.mean == sympy.Rational(1, 3)


def test_arrivals_during_a_service():
    poisson = Exponential(rate="a")
    assert poisson.arrivals_during(symq.Deterministic("b")) == sympy.exp(-a * b * (1 - z))
    # Each further arrival beats an exponential service with the same chance.
    chance, stream = (a / (a + mu)) ** 2, Erlang(2, rate="a")
    assert same(stream.arrivals_during(Exponential(rate="mu")), (1 - chance) / (1 - chance * z))
    stationary = stream.arrivals_during(Coxian([1, 2], 0.5), start="random")
    assert same(stationary.diff(z).subs(z, 1), a / 2 * sympy.Rational(5, 4))


def test_a_users_own_symbols_come_back():
    own = sympy.Symbol("m", positive=True)
    assert TwoMoment(own, 2).variance == 2 * own**2
    assert Erlang(2, mean="x").subs(x=own).superpose(Exponential(rate=1)).mean.free_symbols == {own}


def test_matrices_of_floats_may_carry_rounding():
    silent, arriving = np.random.default_rng(0).random((2, 4, 4))
    stream = MAP(silent - np.diag((silent + arriving).sum(axis=1)), arriving)
    assert float(stream.mean) == pytest.approx(1 / stream._map().rate)
    law = PhaseType([1 / 3] * 3, [[-0.3, 0.1, 0.1 + 0.1 + 1e-16], [0, -1, 0], [0, 0, -1]])
    assert float(law.mean) == pytest.approx(1 + 10 / 9)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: TwoMoment(1, -0.1), symq.InputError, "variance cannot be negative"),
        (lambda: TwoMoment(1, "c").subs(c=-1), symq.InputError, "variance cannot be negative"),
        (lambda: TwoMoment(1, 0.001), symq.LimitError, "too low to fit"),
        (lambda: TwoMoment(0, 1), symq.InputError, "a mean or a rate is 0"),
        (lambda: TwoMoment(1, 1, fit="erlang"), symq.InputError, "unknown fit"),
        (lambda: TwoMoment(1, "c").moment(3), symq.InputError, "give scv a value"),
        (lambda: Exponential(rate=1, mean=1), symq.InputError, "either rate= or mean="),
        (lambda: Erlang(10**6, rate=1), symq.LimitError, "limit of 400"),
        (lambda: Erlang(2, rate="s").transform(), symq.InputError, "another variable"),
        (lambda: Coxian([1, 2], [1.5]), symq.InputError, "needs 1 >= 3/2"),
        (lambda: Coxian([1, 2], [1, 0]), symq.InputError, "last phase"),
        (lambda: Hyperexponential([2, 3], [0.5, 0.5]), symq.InputError, "sum to"),
        (lambda: PhaseType([1, 0], [[-1, 1], [1, -1]]), symq.StructureError, "never ends"),
        (lambda: PhaseType([1, 0], [[-1, 2], [0, -1]]), symq.InputError, "is no law"),
        (lambda: MAP([[-1]], [[2]]), symq.InputError, "row 1"),
        (lambda: MAP([[-1, 0], [0, -1]], [[1, 0], [0, 1]]), symq.StructureError, "each other"),
        (lambda: Erlang(30, rate=1).superpose(Erlang(30, rate=2)), symq.LimitError, "400 phases"),
        (lambda: read_stream(symq.Poisson(1)), symq.InputError, "counts or slots"),
        (lambda: read_stream({"law": "Erlnag"}), symq.InputError, "Did you mean 'Erlang'"),
        (lambda: read_stream({"law": "Erlang", "mean": 1}), symq.InputError, "needs phases"),
    ],
)
def test_bad_laws_are_refused(make, error, words):
    with pytest.raises(error, match=words):
        make()
