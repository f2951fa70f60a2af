"""The zeros, against closed forms and against polynomial arithmetic."""

import pickle
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq._families.batch.solve import zeros


def assert_same(found, expected, digits):
    left = list(found)
    assert len(left) == len(expected)
    for zero in expected:
        nearest = min(left, key=lambda z: abs(z - zero))
        assert abs(nearest - zero) <= abs(zero) * mpmath.mpf(10) ** -digits
        left.remove(nearest)


@pytest.mark.parametrize("c", [10, 50, 200])
def test_poisson_zeros_are_lambert_w(c):
    found = symq.roots(c, symq.Poisson(Fraction(9 * c, 10)), digits=50)
    with mpmath.workdps(70):
        load = mpmath.mpf(9) / 10
        size = -load * mpmath.exp(-load)
        assert_same(
            found.values, [-mpmath.lambertw(size * w) / load for w in mpmath.unitroots(c)], 50
        )
        assert_same([found.dominant], [-mpmath.lambertw(size, -1) / load], 50)


def test_a_double_zero_at_the_origin():
    found = symq.roots(4, symq.Pmf({2: 0.5, 3: 0.5}))
    assert sorted(found.values) == [-0.5, 0, 0, 1]
    assert found.dominant is None


def test_a_double_zero_elsewhere():
    # z^3 - A(z) = -(z - 1)(z + 1/4)^2 (z - 2) * 2/5
    z = sympy.Symbol("z")
    law = sympy.Poly(z**3 + (z - 1) * (4 * z + 1) ** 2 * (z - 2) / 40, z)
    arrivals = symq.Pmf(law.all_coeffs()[::-1])
    found = symq.roots(3, arrivals, digits=40)
    assert [float(zero) for zero in (*found.values, found.dominant)] == [1, -0.25, -0.25, 2]
    assert (
        symq.BatchService(capacity=3, arrivals=arrivals, service=symq.Deterministic(1))
        .solve()
        .verify()
    )


def test_zeros_on_the_circle():
    found = symq.roots(6, symq.Pmf({0: 0.5, 3: 0.3, 9: 0.2}), digits=30)
    with mpmath.workdps(40):
        assert_same([z for z in found.values if abs(z) > 0.999], mpmath.unitroots(3), 30)
    assert len(found.values) == 6


@given(
    st.integers(1, 7),
    st.lists(st.integers(0, 4), min_size=2, max_size=6).filter(any),
    st.lists(st.integers(0, 2), min_size=1, max_size=3).filter(any),
)
def test_zeros_match_those_of_the_polynomial(spare, counts, slots):
    arrivals, service = (flint.fmpq_poly(w) / sum(w) for w in (counts, [0, *slots]))
    during = service(arrivals)
    c = int(during.derivative()(1).floor()) + spare
    laws = (symq.Pmf([Fraction(x, sum(w)) for x in w]) for w in (counts, [0, *slots]))
    found = symq.roots(c, *laws, digits=12)
    every = (flint.fmpq_poly([0, 1]) ** c - during).numer().complex_roots()
    every = [complex(z) for z, count in every for _ in range(count)]
    assert_same(found.values, [z for z in every if abs(z) < 1 + 1e-12], 12)
    above = sorted(z.real for z in every if not z.imag and z.real > 1 + 1e-12)
    assert_same([] if found.dominant is None else [found.dominant], above[:1], 12)


def test_a_load_very_near_one():
    found = symq.roots(1, symq.Geometric("1 - 10^(-30)"), digits=45)
    with mpmath.workdps(60):
        assert_same([found.dominant], [1 / (1 - mpmath.mpf(10) ** -30)], 45)


def test_each_phase_adds_its_zeros():
    laws = [symq.Poisson(0.5), symq.Poisson(3)]
    found = symq.roots(3, symq.MarkovModulated([[0.9, 0.1], [0.2, 0.8]], laws), digits=30)
    assert len(set(found.values)) == 6
    with mpmath.workdps(40):
        moves = mpmath.matrix([[9, 1], [2, 8]]) / 10
        for z in (*found.values, found.dominant):
            slot = mpmath.diag([mpmath.exp((z - 1) / 2), mpmath.exp(3 * (z - 1))]) * moves
            assert abs(mpmath.det(mpmath.eye(2) - slot / z**3)) < 1e-26


@pytest.mark.parametrize("fault", [lambda found: found[1:], lambda found: [*found[1:], found[1]]])
def test_a_missing_or_repeated_guess_is_never_certified(monkeypatch, fault):
    locate = zeros.locate
    monkeypatch.setattr(zeros, "locate", lambda *arguments: fault(locate(*arguments)))
    with pytest.raises(symq.ConvergenceError):
        symq.roots(7, symq.Poisson("6.0123"))
    zeros.zeros_of.cache_clear()


def test_digits_survive_printing_and_pickling():
    zero = pickle.loads(pickle.dumps(symq.roots(3, symq.Poisson(2), digits=40))).values[1]
    assert isinstance(zero, mpmath.mpc)
    assert len(str(zero)) > 80
    assert mpmath.mp.dps == 15
