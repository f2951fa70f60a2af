"""Long numbers as text, against integer arithmetic. mpmath 1.3 and 1.4 format differently."""

import copy
import decimal
import pickle
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import birth_death

import symq
from symq._algebra.digits import ComplexDigits, Digits

THIRDS = "0." + "6" * 29 + "7"
SEVENTH = "0." + "142857" * 5
PAIR = ComplexDigits.of(Digits.of(Fraction(2, 3), 30), Digits.of(Fraction(-1, 7), 30))


def test_a_solution_shows_its_digits_however_it_is_asked():
    x = birth_death(1, up=2, down=1).solve(digits=30)["E[X]"]
    assert [str(x), f"{x}", repr(x)] == [THIRDS, THIRDS, f"mpf('{THIRDS}')"]
    assert f"{x:.25f}" == "0." + "6" * 24 + "7"
    assert f"{x:>32}|{x:+.2e}|{x:8.3g}|{x:.1%}" == f"{THIRDS}|+6.67e-1|   0.667|66.7%"


@given(st.integers(1, 10**9), st.integers(0, 25))
def test_a_format_rounds_as_integers_do(top, places):
    exact = Fraction(top, 997)
    with mpmath.workdps(5), decimal.localcontext(prec=3, rounding=decimal.ROUND_DOWN):
        text = f"{Digits.of(exact, 40):.{places}f}"
    assert int(text.replace(".", "")) == round(exact * 10**places)


def test_a_complex_number_shows_its_digits_and_so_do_its_parts():
    assert str(PAIR) == f"{PAIR}" == f"({THIRDS} - {SEVENTH}j)"
    assert repr(PAIR) == f"mpc(real='{THIRDS}', imag='-{SEVENTH}')"
    assert (str(PAIR.real), str(PAIR.imag)) == (THIRDS, f"-{SEVENTH}")
    assert f"{PAIR:.20f}" == "0.66666666666666666667-0.14285714285714285714j"


@pytest.mark.parametrize("spec", [".3f", "+.3f", "20.3f", "*<20.3f", "^ 21.5g", "f"])
def test_a_complex_format_reads_as_for_python(spec):
    number = ComplexDigits.of(*(Digits.of(Fraction(n, 10**6), 6) for n in (123456, -654321)))
    assert format(number, spec) == format(0.123456 - 0.654321j, spec)


@pytest.mark.parametrize("number", [PAIR, PAIR.real])
def test_a_bad_format_is_refused(number):
    with pytest.raises(ValueError, match="format"):
        format(number, "d")


@pytest.mark.parametrize("number", [PAIR, PAIR.real])
def test_a_copy_keeps_every_digit(number):
    pickled = (pickle.loads(pickle.dumps(number, protocol)) for protocol in (0, 2, 5))
    for other in (*pickled, copy.copy(number), copy.deepcopy(number)):
        assert (other, repr(other)) == (number, repr(number))


def test_zeros_hold_the_digits_that_they_print():
    for zero in symq.roots(3, symq.Poisson(2), digits=30).values:
        with mpmath.workdps(40):
            for z in (+zero, mpmath.mpmathify(f"{zero:.30f}")):
                assert abs(z**3 - mpmath.exp(2 * (z - 1))) < 1e-28
