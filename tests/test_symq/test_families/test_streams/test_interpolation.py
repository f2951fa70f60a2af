"""Joining light traffic to the leading term of heavy traffic (Reiman and Simon, 1988)."""

import pytest
import sympy
from oracle import same

from symq import Erlang, Exponential, MultiStream, Priority

lam, rho = sympy.symbols("lambda rho")
POISSON = Exponential(rate="lambda")


def test_the_cubic_of_the_m_e2_2_queue_both_ways_round():
    model = MultiStream(arrivals=POISSON, service=Erlang(2, mean=1), servers=2)
    light, heavy = model.light_traffic("E[W]", 2), model.heavy_traffic("E[W]", -1)
    cubic = (13 * rho**2 - 7 * rho**3) / (16 * (1 - rho))
    assert same(light.pade(heavy, degrees=(3, 1)).as_expr(), cubic.subs(rho, lam / 2))
    assert same(heavy.pade(light, degrees=(3, 1)).as_expr(), cubic)


def test_a_leading_term_alone_sets_the_limit_at_load_one():
    model = Priority(arrivals=[Erlang(2, mean="1/lambda"), POISSON], service=Exponential(rate=1))
    joined = model.light_traffic("E[X2]", 2).pade(model.heavy_traffic("E[X2]", -1)).as_expr()
    near = sympy.Rational(499, 1000)
    solved = model.subs(lambda_=near).solve()["E[X2]"]
    assert float(joined.subs(lam, near)) == pytest.approx(solved, rel=1e-3)
