"""Known results, each derived from the rules of its chain and then compared with the print."""

import json
from fractions import Fraction

import pytest
import sympy
from places import ROOT

import symq

CASES = json.loads((ROOT / "tests" / "data" / "literature.json").read_text("utf-8"))
CONJECTURED, ESTIMATED = {"fork-join-mean", "flatto-hahn"}, {"jsq2-heavy"}


def printed(case, point):
    """Evaluate the published formula with SymPy alone."""
    values = {sympy.Symbol(name): sympy.Rational(x) for name, x in point.items()}
    if "root" in case:
        zeros = sympy.real_roots(sympy.sympify(case["root"]["r"]).subs(values))
        values[sympy.Symbol("r")] = next(zero for zero in zeros if 0 < zero < 1)
    return sympy.sympify(case["expected"]).subs(values).doit().evalf(30)


def lighter(point):
    return {s: Fraction(x) * Fraction(5, 7) if "lam" in s else x for s, x in point.items()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_a_published_result(case):
    model, measure, point = symq.Chain(**case["chain"]), case["measure"], case.get("point")
    if case["request"] == "light":
        series = model.light_traffic(measure, case["order"])
        assert series.as_expr() == sympy.sympify(case["expected"])
    elif case["request"] == "heavy":
        series = model.heavy_traffic(measure, -1)
        gap = sympy.simplify(series.coefficient(-1) - sympy.sympify(case["expected"]))
        assert series.status.startswith("Exact") == (case["id"] not in ESTIMATED)
        assert abs(gap) <= series.error(-1) < 1e-3
    else:
        guessed = case["id"] in CONJECTURED
        formula = model.conjecture(measure) if guessed else model.exact(measure)
        assert formula.status.startswith("Conjectured" if guessed else "Exact")
        assert formula(point) == pytest.approx(case["value"], rel=1e-14)
        assert formula(lighter(point)) == pytest.approx(
            float(printed(case, lighter(point))), rel=1e-14
        )
