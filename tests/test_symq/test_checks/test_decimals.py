"""Decimals that were rounded."""

from decimal import Decimal

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from models import birth_death, lam, mm1, mu

import symq

SWITCH = birth_death(1, 2, 5)  # E[X] = 2/7 = 0.285714...
SHARE = "lambda/(lambda + mu)"  # E[X] with room for one


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 999), st.integers(1, 999), st.integers(3, 20), st.sampled_from([-2, 2]))
def test_a_rounded_value_passes_and_a_slip_in_its_last_digit_fails(up, down, digits, slip):
    model, written = birth_death(1, up, down), f"{Decimal(up) / (up + down):.{digits - 1}e}"
    unit = Decimal(1).scaleb(Decimal(written).as_tuple().exponent)
    assert model.check("E[X]", written).ok
    assert model.check("E[X]", str(Decimal(written) + slip * unit)).first_wrong


@pytest.mark.parametrize(
    "make",
    [
        float,
        np.float32,
        mpmath.mpf,
        sympy.Float,
        lambda x: sympy.Float(x, 4),
        lambda x: Decimal(f"{x:.5f}"),
        lambda x: round(x, 3),
    ],
)
def test_a_float_of_any_kind_is_a_decimal(make):
    report = SWITCH.check("E[X]", make(2 / 7))
    assert report.ok and "at its own digits" in report.summary
    assert "exact" not in report.summary
    assert SWITCH.check("E[X]", make(2 / 7), exact=True).first_wrong
    assert SWITCH.check("E[X]", make(2 / 7 + 1e-3)).first_wrong


@pytest.mark.parametrize("formula", ["0.3", "0.29", 0.29, "2.9e-1", "0.5*4/7.01", "sqrt(0.0816)"])
def test_a_short_or_buried_decimal_is_exact(formula):
    report = SWITCH.check("E[X]", formula)
    assert report.first_wrong and "Taken as exact" in str(report)


def test_a_whole_float_claims_no_tenths():
    assert SWITCH.check("35*E[X] + 1/30", "10.0").ok
    assert SWITCH.check("35*E[X] + 1/30", 10.0).first_wrong


@pytest.mark.parametrize(("measure", "factor"), [("E[X]/2", "0.5"), ("E[X]/8", "0.125")])
def test_a_decimal_that_is_exactly_right_needs_no_remark(measure, factor):
    assert mm1(1).check(measure, f"{factor}*{SHARE}").summary.endswith("as an exact formula.")


def test_a_factor_may_be_rounded():
    assert mm1(1).check("E[X]/7", f"0.143*{SHARE}").ok
    assert mm1(1).check("E[X]/7", 0.143 * lam / (lam + mu)).ok
    assert mm1(1).check("E[X]/7 + 2/3", f"0.667 + 0.1429*{SHARE}").ok
    assert mm1(1).check("E[X]/7 + 2/3", f"0.667 + 0.1428*{SHARE}").first_wrong


@pytest.mark.parametrize(
    "formula",
    [
        "0.143*lambda/(lambda + 1.00001*mu)",
        f"0.143*({SHARE})^1.00001",
        f"0.143*{SHARE}*(1 + {SHARE}/10^12)",
        f"0.143*{SHARE}*(1 + {SHARE}/10^12) + O(lambda^3)",
        "0.143*lambda/mu*(1 + mu/10^12) + O(lambda^2)",
    ],
)
def test_rounding_excuses_no_other_fault(formula):
    assert mm1(1).check("E[X]/7", formula).first_wrong


def test_many_decimals_cannot_fit_away_a_fault():
    """With one symbol, a formula is tried at four values, unless it has decimals."""
    terms = [f"1/(lambda + {k})" for k in (1, 2, 3, 4)]
    measure = f"(P[X = 0] + {' + '.join(terms[1:])})/3"
    formula = " + ".join(f"0.333*{term}" for term in terms)
    assert birth_death(1, down=1).check(measure, formula).ok
    assert birth_death(1, down=1).check(measure, f"{formula} + 1/10^15/(lambda + 5)").first_wrong


def test_a_series_blames_the_coefficient_that_is_wrong():
    model, formula = mm1(4).subs(mu=7), "0.143*lambda + {}*lambda^2 + O(lambda^3)"
    report = model.check("E[X]", formula.format("0.0204"))
    assert report.ok and "The decimals 0.143, 0.0204 were judged as rounded" in report.summary
    assert model.check("E[X]", formula.format("0.0205")).first_wrong.term == lam**2


@pytest.mark.slow
def test_models_without_precise_solves_follow_the_same_rule():
    stock = symq.Inventory(
        arrivals=[symq.Exponential(rate=1)],
        order_size=symq.Deterministic(1),
        reorder_level=0,
        batch=1,
        lead_time="L",
    )
    general = symq.BatchService(
        capacity=1, arrivals=symq.Unspecified("A"), service=symq.Unspecified("T")
    )
    for model, measure, shape in ((stock, "fill_rate", "exp(-L)"), (general, "p_busy", "rho")):
        assert model.check(f"{measure}/7", f"0.143*{shape}").ok
        assert model.check(f"{measure}/7", f"0.142*{shape}").first_wrong
        assert model.check(f"{measure}/7", f"0.143*{shape}*(1 + {shape}/10^6)").first_wrong


@pytest.mark.parametrize("formula", ["1.00e3 - 1000", "100.0 - 99.7", "1.00 - 0.67"])
def test_cancellation_does_not_turn_a_decimal_into_a_pass(formula):
    queue = symq.Chain(transitions=[(0, 1, 1), (1, 0, 2)])
    assert queue.check("E[X]", "0.333").ok and not queue.check("E[X]", formula).ok
