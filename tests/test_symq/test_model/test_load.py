"""Scaling the arrivals to the load, and expanding a measure from leading terms."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq._algebra.nodes import Mean, Variable
from symq._model.load import expand_leads, scale_to_load

X, Y, MU, RHO = sympy.symbols("x y mu rho")
FIRST, SECOND = Mean(Variable("first")), Mean(Variable("second"))
weights = st.sampled_from([sympy.S.One, sympy.Rational(2, 3), MU, 1 / (1 + MU)])


@given(weights, weights, st.sampled_from([0, MU / 4]), st.sampled_from([1, -1]), st.booleans())
def test_the_scaled_arrivals_bring_the_load_rho(a, b, rest, power, both):
    symbols, seen = [X, Y][: 1 + both], []
    load = rest + a * X**power + int(both) * b * Y**power
    place = scale_to_load(load, symbols, [*symbols, MU], seen.append)
    assert sympy.cancel(load.xreplace(place)) == RHO
    assert [sympy.cancel(load.xreplace(full)) for full in seen] == [1]
    if both:
        assert sympy.cancel(place[X] / place[Y]) == X / Y
    else:
        assert not place[X].has(X)


@pytest.mark.parametrize(
    ("load", "symbol", "powers", "message"),
    [
        (X**2, X, (1, -1), "linear in x"),
        (1 / X, X, (1,), "linear in x"),
        (X * RHO, X, (1,), "rename"),
        (RHO / 2, RHO, (1,), "rename"),
    ],
)
def test_what_cannot_be_scaled_is_refused(load, symbol, powers, message):
    with pytest.raises(symq.InputError, match=message):
        scale_to_load(load, [symbol], load.free_symbols, print, powers)


@given(weights, weights, st.integers(1, 3), st.integers(1, 3))
def test_the_leads_decide_one_term_whatever_follows_them(a, b, j, k):
    measure = (FIRST**2 + 1) / SECOND
    series = expand_leads(measure, {FIRST: [(-j, [a]), (0, [])], SECOND: [(-k, [b])]}, 5)
    whole = measure.xreplace({FIRST: (a + Y * X) / X**j, SECOND: (b - Y * X) / X**k})
    (term,) = series.terms
    assert series.order == term.degree == k - 2 * j
    lead = sympy.cancel(whole / X**series.order).subs(X, 0)
    assert sympy.cancel(term.coefficient - lead) == 0


def test_a_divisor_that_the_leads_leave_open_gives_no_series():
    leads = {FIRST: [(-1, [MU])], SECOND: [(-1, [MU])]}
    assert expand_leads(1 / (FIRST - SECOND), leads, 0) is None
