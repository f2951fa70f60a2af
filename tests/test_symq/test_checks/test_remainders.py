"""Which limit a remainder means, and that each power before it is compared."""

from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from models import lam, mm1, mu

import symq
from symq import Exponential

rho = sympy.Symbol("rho")
# P[N = n] = (1 - rho) rho^n
MM1 = symq.MultiStream(arrivals=Exponential(rate="lambda"), service=Exponential(rate="mu"))
# The server is busy with chance rho = 2 lambda, and E[W] = rho/(1 - rho).
SLOTS = symq.BatchService(
    capacity=1, arrivals=symq.Poisson("lambda"), service=symq.Deterministic(2)
)
# The upper class is an M/M/1 queue of its own, with load a/2.
CLASSES = symq.Priority(
    arrivals=[Exponential(rate="a"), Exponential(rate="b")],
    service=[Exponential(rate=2), Exponential(rate=3)],
)
REGULAR = symq.MultiStream(arrivals=symq.Erlang(2, mean="1/lambda"), service=Exponential(rate=1))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3]), st.integers(-4, 4).filter(bool), st.integers(-9, 9).filter(bool))
def test_a_power_of_the_idle_chance_is_of_its_own_order_and_no_smaller(root, top, sixths):
    power, claimed = Fraction(top, root), Fraction(sixths, 6)
    report = MM1.check(f"P[N = 0]^({power})", f"O((1 - rho)^({claimed}))")
    assert (report.ok, report.first_wrong is None) == (claimed <= power,) * 2


@pytest.mark.parametrize(
    ("model", "measure", "right", "wrong"),
    [
        (
            MM1,
            "Std[min(N, 1)]",
            "sqrt(1 - rho) + O((1 - rho)^(3/2))",
            "sqrt(1 - rho) + O((1 - rho)^2)",
        ),
        (MM1, "sqrt(E[N])", "1/sqrt(1 - rho) + O(1)", "3/sqrt(1 - rho) + O(1)"),
        pytest.param(
            MM1,
            "sqrt(E[N])",
            "sqrt(rho) + O(rho^(3/2))",
            "sqrt(rho) + rho + O(rho^(3/2))",
            marks=pytest.mark.slow,
        ),
        (MM1, "sqrt(E[N])", "1/sqrt(1 - rho) + ...", "2/sqrt(1 - rho) + ..."),
        pytest.param(MM1, "1/E[N]^2", "1/rho^2 + O(1/rho)", "O(1/rho)", marks=pytest.mark.slow),
        pytest.param(
            MM1, "E[N^2]", "O(1/(mu - lambda)^2)", "O(1/(mu - lambda))", marks=pytest.mark.slow
        ),
        pytest.param(
            SLOTS, "E[W]", "1/(1 - rho) - 1 + ...", "1/(1 - rho) - 2 + ...", marks=pytest.mark.slow
        ),
        pytest.param(
            SLOTS,
            "E[W]",
            "1/(1 - rho) + O(1)",
            "1/(1 - rho) + 1/sqrt(1 - rho) + O(1)",
            marks=pytest.mark.slow,
        ),
        (SLOTS, "Std[S]", "O(sqrt(1 - rho))", "O(1 - rho)"),
        (CLASSES, "E[X1]", "a/2 + a^2/4 + O(rho^3)", "a/2 + a*b/4 + O(rho^3)"),
        pytest.param(
            CLASSES,
            "E[X1]",
            "a/2 + O((3*a + 2*b)^2)",
            "a/2 + O((3*a + 2*b)^3)",
            marks=pytest.mark.slow,
        ),
        (mm1(4), "Std[X]", "sqrt(lambda/mu) + ...", "2*sqrt(lambda/mu) + ..."),
        (mm1(4), "1/E[X]", "mu/lambda + ...", "mu/lambda + 1 + ..."),
    ],
)
def test_a_near_miss_is_told_from_the_right_series(model, measure, right, wrong):
    assert model.check(measure, right).ok
    assert model.check(measure, wrong).first_wrong


def test_a_remainder_of_sympy_keeps_its_degree_at_any_point():
    pole = 1 / (1 - rho)
    assert MM1.check("E[N]", pole + sympy.O(1, (rho, 1))).ok
    assert MM1.check("E[N]", pole + sympy.O(rho - 1, (rho, 1))).first_wrong.found == -1
    queue = mm1(4).subs(mu=1)
    assert queue.check("E[X]", 7 + sympy.O(lam - 1, (lam, 1))).first_wrong.found == 2
    assert mm1(4).check("E[X]", sympy.O((lam / mu) ** 2)).first_wrong.term == lam


@pytest.mark.parametrize("formula", ["1/4/(1 - rho) + O(sqrt(1 - rho))", "1/4/(1 - rho) + 5 + ..."])
def test_terms_that_cannot_be_derived_are_not_passed(formula):
    laws = {"arrivals": symq.Erlang(2, mean="1/lambda"), "service": symq.Deterministic(1)}
    with pytest.raises(symq.InputError, match="only the leading term"):
        symq.MultiStream(**laws).check("E[W]", formula)
    assert not REGULAR.check("E[W]", formula.replace("1/4", "3/4")).ok


def test_a_root_of_a_long_polynomial_is_no_sum_of_powers():
    with pytest.raises(symq.InputError, match="no sum of powers at lambda = 0"):
        MM1.check("E[N]", "sqrt(1 + lambda^200) + ...")


@pytest.mark.slow
def test_a_pass_says_what_it_left_out():
    hidden = mm1(4).check("E[X]", "lambda/mu + 7*lambda^2 + O(lambda^2)")
    assert hidden.ok and hidden.summary.endswith("terms from order 2 on were not compared.")
    assert "not compared" not in mm1(4).check("E[X]", "lambda/mu + O(lambda^2)").summary
    either = MM1.check("P[N = 0]^2", "1 - 2*rho + ...")
    assert "at lambda = 0" in either.summary
    assert "As a series in 1 - rho, it is wrong." in str(either)


@pytest.mark.slow
def test_order_one_speaks_of_the_parameter_that_is_named():
    assert MM1.check("1/E[N]", "1/rho + O(1)", parameter="lambda").ok
    assert MM1.check("1/E[N]", "1/rho + O(1)").summary.count("in 1 - rho")


@pytest.mark.parametrize(
    ("model", "formula", "options", "message"),
    [
        (CLASSES, "a/2 + O(a*b)", {}, "cannot read the remainder"),
        (CLASSES, "1/a + O(1/(a + b)^2)", {}, "cannot read the remainder"),
        (CLASSES.subs(b=1), "a/2 + O(b^2)", {}, "cannot read the remainder"),
        (CLASSES.subs(b=1), "a/2 + O(rho^2)", {}, "no limit in which a/2 \\+ 1/3 vanishes"),
        (CLASSES, "0 + O((a - 1)^2)", {"parameter": "a"}, "does not vanish at a = 0"),
    ],
)
def test_a_remainder_without_a_clear_limit_is_refused(model, formula, options, message):
    with pytest.raises(symq.InputError, match=message):
        model.check("E[X1]", formula, **options)


@pytest.mark.parametrize(
    ("model", "measure", "formula", "options"),
    [
        (MM1, "E[N]", "999/r + O(r^2)", {"where": {"r": "mu/lambda"}}),
        (mm1(), "E[X]", "999*lambda/(1 - lambda) + O(lambda)", {}),
        (mm1(), "E[X]", "999*lambda", {"parameter": "lambda", "order": 0}),
    ],
)
def test_a_formula_with_no_term_compared_does_not_pass(model, measure, formula, options):
    report = model.check(measure, formula, **options)
    assert not report.ok and "no term of the formula was compared" in report.summary


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("rho + {}*rho^2", {"parameter": "rho"}),
        ("1/(1 - rho) - {}", {"parameter": ["rho"], "at": 1, "order": 0}),
        ("1/r + {}/r^2", {"parameter": "r", "at": "inf", "where": {"r": "mu/lambda"}}),
        ("1/e^2 - {} + 9*e^2", {"parameter": "e", "order": 1, "where": {"e": "sqrt(1 - rho)"}}),
        ("{}/e^2 + O(1/e)", {"where": {"e": "sqrt(1 - rho)"}}),
    ],
)
def test_a_defined_symbol_may_say_what_is_small(formula, options):
    assert MM1.check("E[N]", formula.format(1), **options).ok
    assert MM1.check("E[N]", formula.format(2), **options).first_wrong


@pytest.mark.parametrize("at", ["inf", "rho", [0, 1]])
def test_a_defined_symbol_needs_a_limit_that_exists(at):
    with pytest.raises(symq.InputError, match=r"no limit|2 values"):
        MM1.check("E[N]", "rho", parameter="rho", at=at)
