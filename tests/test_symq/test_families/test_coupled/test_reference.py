"""Coupled queues against values computed elsewhere, and against the print."""

import json
import re
from dataclasses import replace

import oracle
import pytest
import sympy
from models import alpha, coefficients, kitting, lam, mu
from places import DATA

import symq

CASES = json.loads((DATA / "coupled-queues.json").read_text())["cases"]
SERIES = [case for case in CASES if "coefficients" in case]
SOLVES = [
    pytest.param(case, marks=[pytest.mark.slow] * (case["tolerance"] > 1e-9))
    for case in CASES
    if case["call"] == "solve"
]


def derive(case):
    verb = getattr(symq.CoupledQueues(**case["model"]), case["call"])
    return verb(case["measure"], len(case["coefficients"]) - 1)


def read(text):
    names = {
        name.replace("lambda", "lam"): sympy.Symbol(name) for name in re.findall(r"[a-z]\w*", text)
    }
    return sympy.sympify(text.replace("lambda", "lam"), names)


def with_scaled_term(series, k):
    terms = list(series._series.terms)
    terms[k] = replace(terms[k], coefficient=terms[k].coefficient * (1 + sympy.Rational(1, 10**6)))
    return replace(series, _series=replace(series._series, terms=tuple(terms)))


@pytest.mark.parametrize("case", SERIES)
def test_series(case):
    for found, expected in zip(coefficients(derive(case)), case["coefficients"], strict=True):
        assert oracle.same(found, read(expected))


@pytest.mark.parametrize("case", SERIES)
@pytest.mark.slow
def test_verify_passes_without_lumping_and_catches_one_part_in_a_million(case):
    series = derive(case)
    report = series.verify(lump=False)
    assert report.ok
    assert "the whole unlumped chain" in str(report)
    assert len(series._series.terms) == sum(text != "0" for text in case["coefficients"])
    for k, term in enumerate(series._series.terms):
        report = with_scaled_term(series, k).verify(lump=False)
        assert not report.ok
        wrong = [n for n, finding in enumerate(report.findings) if finding.verdict != "agrees"]
        assert wrong == [term.degree]
        assert report.first_wrong is report.findings[wrong[0]]


def test_verify_catches_each_coefficient_of_the_bivariate_series():
    series = kitting(3, 4).heavy_traffic("E[X1^2]", 3)
    assert series.verify().ok
    for k in range(len(series._series.terms)):
        assert with_scaled_term(series, k).verify().first_wrong


@pytest.mark.parametrize("case", [case for case in CASES if case["call"] == "exact"])
def test_exact(case):
    formula = symq.CoupledQueues(**case["model"]).exact(case["measure"])
    assert oracle.same(formula.as_expr(), read(case["expression"]))


@pytest.mark.parametrize("case", SOLVES)
def test_solve(case):
    solution = symq.CoupledQueues(**case["model"]).solve()
    for measure, expected in case["values"].items():
        assert solution[measure] == pytest.approx(expected, rel=case["tolerance"], abs=0)


@pytest.mark.parametrize("queues", range(2, 9))
def test_thesis_equations_3_7_and_3_8(queues):
    model = kitting(queues, queues + 1)
    last = queues * (mu - alpha) * lam**queues / (mu * alpha**queues)
    first, second = (model.light_traffic(m, queues).as_expr() for m in ("E[X1]", "E[X1^2]"))
    assert oracle.same(first, lam / alpha - last)
    assert oracle.same(second, lam / alpha + lam**2 / alpha**2 - last)


@pytest.mark.parametrize("size", [4, 5, 6])
def test_check_rejects_the_printed_second_moment_in_overload(size):
    model = kitting(3, "C").subs(C=size)
    formula = (
        "C² - (2C-1)(C-1)α/λ - (2C-1)μ/λ - (2C-7)(C-1)²α²/λ² - {}(2C-5)(C-1)αμ/λ² - (2C-3)μ²/λ²"
    )
    report = model.check("E[X1^2]", formula.format(""))
    assert not report.ok
    assert [finding.term for finding in report.findings if finding.verdict != "agrees"] == [
        alpha * mu
    ]
    assert report.first_wrong.found == {4: -18, 5: -40, 6: -70}[size] / lam**2
    assert "alpha*mu" in report.summary
    assert model.check("E[X1^2]", formula.format(2) + " + O((α + μ)^3)").ok


def test_the_thesis_example_verifies():
    series = symq.load("example:kitting").subs(mu=1, alpha=0.1).light_traffic("E[X1]", 7)
    assert series.coefficient(5) == -5 * (1 - sympy.Rational(1, 10)) * 10**5
    assert series.verify().ok


@pytest.mark.slow
def test_order_50_in_rationals_matches_a_solve_inside_its_radius():
    model = kitting(5, 10, service=1, abandonment=0.1)
    series = model.light_traffic("E[X1]", 50)
    assert series(0.005) == pytest.approx(
        model.subs(lambda_=0.005).solve()["E[X1]"], rel=1e-15, abs=0
    )


@pytest.mark.slow
def test_eight_queues_to_order_12_verify():
    assert kitting(8, 12).light_traffic("E[X1]", 12).verify().ok
