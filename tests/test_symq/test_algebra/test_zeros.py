"""The nodes for zeros in SymPy, with mpmath's zeros against those in balls."""

import pickle
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from models import lam, mu
from named_results import (
    ALL,
    bulk_chain,
    bulk_mean,
    bulk_zero,
    formula,
    k,
    mixed_chain,
    mixed_empty,
    mixed_pgf,
    n,
    triples_law,
    z,
)

import symq
from symq._algebra.numbers import value
from symq._algebra.zeros import Coefficients, DiscZeros, NamedZero, Unknown, Vanishing, ZeroSum
from symq._export.plots.axes import offscreen
from symq._record import Call

POINT = {"lambda": 1, "mu": 4, "theta": sympy.S(1) / 8, "n": 5, "c": 3, "z": sympy.S(1) / 4}
NAMES = [
    "indicators",
    "special",
    "zero",
    "sum over zeros",
    "unknowns",
    "nested",
    "series",
    "finite sum",
    "hypergeometric",
]


@pytest.mark.parametrize("name", NAMES)
def test_sympy_and_mpmath_agree_to_many_digits(name):
    expr = ALL[name]().as_expr()
    symbols = sorted(expr.free_symbols, key=str)
    placed = expr.subs({s: POINT[s.name] for s in symbols})
    with mpmath.workdps(70):
        numbers = [POINT["c"] if s.name == "c" else mpmath.mpf(POINT[s.name]) for s in symbols]
        plain = sympy.lambdify(symbols, expr, "mpmath")(*numbers)
        assert abs(mpmath.mpf(placed.evalf(60)) / plain - 1) < 1e-58
    assert float(placed) == pytest.approx(float(plain), rel=1e-15)
    at_once = sympy.N(expr, subs={s: POINT[s.name] for s in symbols})
    assert float(at_once) == pytest.approx(float(plain), rel=1e-15)
    assert expr.evalf().free_symbols == expr.free_symbols
    assert pickle.loads(pickle.dumps(expr)) == expr
    assert "Coefficients" not in str(expr) + sympy.latex(expr**2)


def test_a_quadratic_zero_has_the_digits_of_its_root():
    zero = bulk_zero(2).subs({lam: 1, mu: 1})
    assert abs(zero.evalf(500) - (sympy.sqrt(5).evalf(510) - 1) / 2) < sympy.S(10) ** -499
    assert str(zero) == "zero(z**2 + z - 1, 0 < z < 1)"


def test_a_long_sum_whose_first_terms_are_tiny():
    poisson = sympy.Sum(sympy.exp(-lam) * lam**k / sympy.factorial(k), (k, 0, n))
    expr = formula("f", poisson).as_expr()
    with mpmath.workdps(40):
        expected = mpmath.gammainc(901, 890, regularized=True)
        assert abs(mpmath.mpf(expr.subs({lam: 890, n: 900}).evalf(35)) - expected) < 1e-34
    assert expr.subs(n, 1).doit() == poisson.subs(n, 1).doit()


def test_a_complex_argument():
    inside = DiscZeros(2, Coefficients(-1, 0, 4))
    total = ZeroSum(inside, Coefficients(1), Coefficients(1, -z), 0).subs(z, sympy.I)
    assert complex(total) == pytest.approx(1 / (1 - 0.5j) + 1 / (1 + 0.5j), rel=1e-15)


def test_a_wrong_count_raises_on_both_routes():
    expr = bulk_mean().as_expr()
    with pytest.raises(symq.InputError, match="there are 0"):
        expr.subs({lam: 4, mu: 1}).evalf()
    with pytest.raises(symq.InputError, match="there are 0"):
        sympy.lambdify([lam, mu], expr, "mpmath")(4, 1)
    with pytest.raises(symq.InputError, match="on the unit circle"):
        sympy.lambdify([lam, mu], expr, "mpmath")(3, 1)


@settings(max_examples=15)
@given(st.lists(st.integers(-9, 9), min_size=2, max_size=3), st.integers(11, 99))
def test_unknowns_rebuild_the_inner_factor(tenths, outer):
    """z^r + u_r z^(r-1) + ... + u_1 vanishes at r zeros, multiple or not, as their product."""
    inner = sympy.Poly(sympy.prod(z - sympy.Rational(t, 10) for t in tenths), z)
    kernel = Coefficients(*(inner * (10 * z - outer)).all_coeffs()[::-1])
    size = len(tenths)
    terms = [Coefficients(*[0] * j, 1) for j in (size, *range(size))]
    for j in range(size):
        unknown = Unknown(j + 1, Vanishing(DiscZeros(size, kernel), *terms))
        expected = pytest.approx(float(inner.nth(j)), abs=1e-15)
        assert float(unknown) == expected
        with mpmath.workdps(17):
            assert float(sympy.lambdify([], unknown, "mpmath")()) == expected


def test_a_derivative_is_right_or_stays_one():
    slope = bulk_zero(2).diff(lam).subs({lam: 1, mu: 2})
    assert float(slope) == pytest.approx(1 / 12**0.5, rel=1e-15)  # of sqrt(1/4 + lambda/mu)
    for result in (triples_law(), mixed_empty()):
        assert result.as_expr().diff(lam).has(sympy.Derivative)
        assert not result.as_expr().diff(lam).has(sympy.Subs)
    mean = mixed_pgf().as_expr().diff(z).subs({z: 1, lam: 1, mu: 4})
    assert float(mean) == pytest.approx(mixed_chain().subs(lambda_=1, mu=4).solve()["E[N]"])


def test_hard_polynomials_and_powers_end():
    assert triples_law()(lambda_=1, mu=4, n=10**14) == 0
    with pytest.raises(symq.LimitError):
        triples_law()(lambda_=1, mu=4, n=10**400)
    with pytest.raises(symq.LimitError):
        value(triples_law().as_expr().subs(n, -(10**14)), {lam: Fraction(1), mu: Fraction(4)})
    a = 2**1000  # z^12 - 2 (a z - 1)^2 has two zeros within a^-7 of each other
    close = DiscZeros(2, Coefficients(-2, 4 * a, -2 * a**2, *[0] * 9, 1))
    with pytest.raises(symq.LimitError, match="too close"):
        value(ZeroSum(close, Coefficients(1), Coefficients(1), 0), {})


def test_poles_of_a_generating_function_are_those_outside_the_disc():
    zeros = mpmath.polyroots([-1, -1, 4, 4, 4])
    outside = sorted((complex(x) for x in zeros if abs(x) > 1), key=abs)
    assert mixed_pgf().poles(lambda_=1, mu=4) == pytest.approx(outside, rel=1e-14)
    assert mixed_pgf().radius(lambda_=1, mu=4, at=1) == pytest.approx(
        min(abs(x - 1) for x in outside)
    )


def test_poles_see_relations_among_the_constants():
    s, golden = bulk_zero(2), (5**0.5 - 1) / 2
    vanishing = mu * s**2 + mu * s - lam
    result = formula("f", (z - s) ** 2 / ((z**2 + z - lam / mu) ** 3 * (vanishing * z + 1)))
    poles = result.poles(lambda_=1, mu=1)
    assert poles == pytest.approx([golden, *[-1 - golden] * 3], rel=1e-14)
    assert not any(pole.imag for pole in poles)
    with pytest.raises(symq.InputError, match="zeros or sums that depend on it"):
        bulk_mean().poles(mu=1)


@pytest.mark.slow
def test_a_plot_lies_on_its_solves():
    result = bulk_mean()
    vars(result)["_made_by"] = Call(bulk_chain(), "exact", ("E[N]",), {})
    drawn, solved = result.plot(mu=1, range=(0.5, 2), ax=offscreen()).lines
    heights = dict(zip(*drawn.get_data(), strict=True))
    assert solved.get_ydata() == pytest.approx([heights[x] for x in solved.get_xdata()], rel=1e-6)


def test_the_sign_gives_the_interval():
    assert "-1 < z < 1" in str(NamedZero(DiscZeros(1, Coefficients(lam, 1)), 0))
