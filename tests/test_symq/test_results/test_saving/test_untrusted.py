"""Saved results that someone else wrote."""

import csv
import json
import pickle
from pathlib import Path

import pytest
import sympy
from models import birth_death, kitting
from places import DATA

import symq
from symq._export.text import csv_text
from symq._record import Call
from symq._results.saving.formulas import write_formula

MU = ["symbol", "mu"]
LANGUAGES = {"numpy": "# ", "c": "// ", "julia": "# ", "matlab": "% ", "mathematica": "(* "}


def document(name):
    return json.loads((DATA / "saved" / f"{name}.json").read_text())


def loaded(name, **change):
    Path("changed.json").write_text(json.dumps(document(name) | change))
    return symq.load("changed.json")


def reloaded(result):
    result.save("again.json")
    return symq.load("again.json")


def nested(step, count, tree=MU):
    for _ in range(count):
        tree = step(tree)
    return tree


@pytest.fixture
def no_calls(monkeypatch):
    monkeypatch.setattr(Call, "run", lambda _: pytest.fail("a call was made"))


@pytest.mark.parametrize(
    ("name", "key"), [("report", "findings"), ("roots", "dominant"), ("conjecture", "evidence")]
)
@pytest.mark.parametrize(
    "entry", [{"call": document("simulation")["recipe"]}, {"range": [0, 10**9, 1]}]
)
def test_data_cannot_hold_a_call_or_a_range(name, key, entry, no_calls):
    with pytest.raises(symq.InputError, match="damaged"):
        loaded(name, **{key: entry})


def test_digits_are_limited():
    with pytest.raises(symq.LimitError, match="10,000"):
        loaded("roots", dominant={"digits": ["1/3", 3_000_000_000]})


@pytest.mark.parametrize(
    "tree",
    [
        ["^", "9", ["^", "9", "9"]],
        ["^", ["^", ["^", "9", "999"], "999"], "999"],
        ["^", ["^", MU, "9999"], "9999"],
        ["^", ["*", "9", MU], "999999"],
        ["^", "9", ["+", MU, "1000000000"]],
        ["^", "12", "99999999/100000000"],
        ["*", ["^", "2", "99999999/100000000"], ["^", "6", "99999999/100000000"]],
        ["^", "7" * 4000, "1/2"],
        ["^", "7" * 4400, MU],
        ["+", *(["^", str(n), "100000"] for n in range(3, 9))],
        ["factorial", "1000000000"],
        ["factorial", ["factorial", "20"]],
        ["exp", ["*", "1000000000", ["log", "9"]]],
        nested(lambda x: ["exp", x], 4, "9"),
        nested(lambda x: ["*", ["pi"], ["+", "1", x]], 20, "2"),
        nested(lambda x: ["abs", x], 101),
        "1" * 1_000_001,
    ],
    ids=range(17),
)
def test_a_short_formula_cannot_stand_for_a_huge_one(tree):
    with pytest.raises(symq.LimitError):
        loaded("formula", formula=tree)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-10^6*mu)",
        "mu^100000 + 1/(1 + mu)^1000",
        "mu*10^(6172839/5000000)",
        "exp(5*(exp(10*(exp(5*(mu - 1)) - 1)) - 1))",
        "factorial(2*mu)*(2/3)^(mu^2)",
        "mu/(1 - exp(-1/2))*sqrt(1 + sqrt(2))",
    ],
)
def test_formulas_that_models_give_are_within_the_limits(formula):
    expr = sympy.sympify(formula)
    assert loaded("formula", formula=write_formula(expr)).as_expr() == expr


def test_the_deepest_formula_prints():
    result = loaded("formula", formula=nested(lambda x: ["exp", x], 100))
    assert repr(result).count("exp(") == 100
    assert r"\mu" in result.latex()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("formula", {"formula": ["function", "Print[1];g", MU]}),
        ("formula", {"formula": ["symbol", "__import__('os')"]}),
        ("formula", {"formula": ["symbol", "mu", {"commutative": False}]}),
        ("formula", {"formula": ["float", "1/3", 10**6]}),
        ("formula", {"formula": ["^", ["+", "1", "-1"], "-1"]}),
        ("formula", {"formula": ["log", "-1"]}),
        ("formula", {"formula": ["abs", ["*", "2", "7" * 4400]]}),
        ("formula", {"formula": ["+", "0", "0"]}),
        ("formula", {"formula": ["*", MU, ["nan"]]}),
        ("formula", {"conditions": [[MU, "<", "0", False]]}),  # it would be read as >
        ("formula", {"symbols": "mu"}),  # it would be read as m and u
        ("formula", {"measure": "\x1b[2J"}),
        ("formula", {"formula": ["symbol", "epsilon"], "boundary": []}),
        ("series", {"falling": "false"}),  # it would count as true
        ("series", {"order": 10**9}),
        ("series", {"at": ["0"]}),
        ("approximant", {"series": document("approximant")}),
        ("optimum", {"timer": {"formula": ["symbol", r"\input"]}}),
        ("simulation", {"events": "many"}),
    ],
)
def test_a_wrong_field_is_refused(name, change):
    with pytest.raises(symq.InputError, match="damaged"):
        loaded(name, **change)


def test_an_unknown_key_is_ignored():
    assert repr(loaded("series", later={"call": 1})) == repr(loaded("series"))


@pytest.mark.parametrize(("language", "mark"), LANGUAGES.items())
def test_text_stays_in_a_comment(language, mark):
    text = "a\nEvil\rEvil *) Evil (* \\\nEvil ??/\u2028Evil"
    code = loaded("conjecture", measure=text, evidence=text).code(language)
    lines = [line.strip() for line in code.splitlines() if "Evil" in line]
    assert len(lines) == 2
    for line in lines:
        assert line.startswith(mark)
        assert not any(sign in line[2:-2] for sign in ("*)", "(*", "\\", "??"))


def test_a_law_cannot_name_a_function_of_mathematica():
    code = loaded("formula", formula=["function", "Quit", MU]).code("mathematica")
    assert "ConditionalExpression[vQuit[mu], " in code


@pytest.mark.parametrize("measure", [r"\input{x}", "a^", "a*", "^a"])
def test_a_measure_that_is_no_formula_is_set_as_text(measure):
    latex = loaded("formula", measure=measure).latex()
    assert r"\text{" in latex
    assert r"\input" not in latex


@pytest.mark.parametrize("name", ["solution", "simulation"])
def test_a_status_is_no_markup(name, no_calls):
    shown = loaded(name, status=r"<b>$\x$")._repr_latex_()
    assert shown.endswith(r"\textless{}b\textgreater{}\$\textbackslash{}x\$")


@pytest.mark.parametrize("cell", ["=1+1", " =1+1", "\t@A1", "a;=1+1", "a\n+1", "a\t-A1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_however_it_is_split(cell, delimiter):
    rows = csv.reader(csv_text([["x", cell]]).splitlines(), delimiter=delimiter)
    assert not any(part.strip().startswith(tuple("=+-@")) for row in rows for part in row)


def test_a_solution_prints_the_value_that_verify_tests():
    values = document("solution")["values"]
    values["E[X1]"]["shown"][1] = "7.5"
    assert repr(loaded("solution", values=values)) == repr(loaded("solution"))


@pytest.mark.parametrize("name", [r"\hat{\mu}_{1}", "p(0)", "x'", "μ₁"])
def test_a_decorated_sympy_name_comes_back(name):
    own = sympy.Symbol(name)
    assert reloaded(birth_death(1, down=own).exact("E[X]")).as_expr().has(own)


def test_nothing_is_saved_that_would_not_load():
    result = birth_death(1, down=sympy.Symbol("exit();")).exact("E[X]")
    with pytest.raises(symq.InputError, match="would not load"):
        result.save("odd.json")
    assert not Path("odd.json").exists()
    assert pickle.loads(pickle.dumps(result)).as_expr() == result.as_expr()


def test_a_result_made_from_a_loaded_one_keeps_the_recipe():
    pair = kitting(2, 2, arrival=1, abandonment=0)
    near, far = (reloaded(pair.series("E[X1]", "mu", 3, at=at)) for at in (0, 1))
    assert reloaded(near.pade()).verify().ok
    assert reloaded(near.pade(far)).verify().ok


def test_it_keeps_the_reason_why_there_is_none():
    series = document("approximant")["series"] | {"recipe": None, "omitted": "a Python set"}
    with pytest.raises(symq.InputError, match="holds a Python set"):
        reloaded(loaded("series", **series).pade()).verify()
