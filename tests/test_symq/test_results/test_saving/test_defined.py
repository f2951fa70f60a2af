"""Zeros, sums and special functions in a saved result."""

import json
import pickle

import pytest
import sympy
from models import lam
from named_results import ALL, bulk_law, formula, k, n

import symq
from symq._algebra import zeros
from symq._results.saving.savable import write

X = ["symbol", "lambda"]
DISC = ["zeros", "1", ["coefficients", X, "3", "1"]]
ONE = ["coefficients", "1"]


def load(folder, tree, definitions=()):
    document = write(formula("f", lam)) | {"formula": tree, "definitions": list(definitions)}
    (folder / "f.json").write_text(json.dumps(document))
    return symq.load(folder / "f.json")


@pytest.mark.parametrize("name", ALL)
def test_round_trip_without_finding_a_zero(name, tmp_path, monkeypatch):
    monkeypatch.setattr(zeros, "_zeros", lambda *_: pytest.fail("zeros were sought"))
    result = ALL[name]()
    result.save(tmp_path / "f.json")
    for again in (symq.load(tmp_path / "f.json"), pickle.loads(pickle.dumps(result))):
        assert (repr(again), again.latex()) == (repr(result), result.latex())
        assert (again.as_expr(), again.conditions) == (result.as_expr(), result.conditions)


def test_a_definition_is_stored_once(tmp_path):
    bulk_law().save(tmp_path / "f.json")
    text = (tmp_path / "f.json").read_text()
    assert text.count('"coefficients"') == 1 and text.count('["defined", 1]') > 4
    at = {"lambda": 1, "mu": 2, "n": 3}
    assert symq.load(tmp_path / "f.json")(at) == bulk_law()(at)


def test_sums_within_sums(tmp_path):
    j = sympy.Symbol("j")
    result = formula("f", sympy.Sum(j * k, (j, 0, k), (k, 0, n)))
    result.save(tmp_path / "f.json")
    assert symq.load(tmp_path / "f.json").as_expr() == result.as_expr()


@pytest.mark.parametrize(
    "tree",
    [
        DISC,
        ["+", X, ONE],
        ["named zero", ONE, "1"],
        ["named zero", DISC, "2"],
        ["named zero", ["zeros", "2", DISC[2]], "1"],
        ["zero sum", ["zeros", "3", DISC[2]], ONE, ONE, "0"],
        ["zero sum", DISC, ONE, ["coefficients", "0"], "0"],
        ["zero sum", DISC, ONE, ONE],
        ["unknown", "2", ["vanishing", DISC, ONE, ONE]],
        ["unknown", "1", ["vanishing", DISC, ONE, ONE, ONE]],
        ["sum", X, "1", "0", "3"],
        ["sum", X, X, ["inf"], "3"],
        ["hyper", "2", X, X],
        ["gamma", "-1"],
        ["defined", 0],
        ["defined", -1],
    ],
)
def test_a_wrong_shape_is_refused(tree, tmp_path):
    with pytest.raises(symq.InputError, match="damaged"):
        load(tmp_path, tree)


def test_sizes_are_limited(tmp_path):
    doubling = [["named zero", DISC, "1"]]
    for j in range(24):
        twice = ["coefficients", ["defined", j], ["defined", j]]
        doubling.append(["named zero", ["zeros", "1", twice], "1"])
    deep = X
    for _ in range(4):
        deep = ["sum", deep, ["symbol", "k"], "0", "9"]
    for tree, definitions, reason in [
        (["defined", 24], doubling, "may repeat"),
        (["named zero", ["zeros", "1", ["coefficients", *[X] * 202]], "1"], [], "degree 200"),
        (["unknown", "1", ["vanishing", DISC, *[ONE] * 102]], [], "100 unknowns"),
        (deep, [], "3 levels"),
        (["rising", X, "1000000000"], [], "too large"),
        (["gamma", "1000000000"], [], "too large"),
    ]:
        with pytest.raises(symq.LimitError, match=reason):
            load(tmp_path, tree, definitions)


def test_printing_works_out_no_constant_sum(tmp_path, monkeypatch):
    total = ["sum", ["^", "1/3", ["symbol", "k"]], ["symbol", "k"], "0", "1" + "0" * 12]
    series = ["hyper", "1", "1", "1000000000", "1000000000"]
    monkeypatch.setattr(sympy.hyper, "_eval_evalf", lambda *_: pytest.fail("it was evaluated"))
    result = load(tmp_path, ["+", ["*", X, total], ["^", series, "-1/2"], total])
    assert "(k, 0, 1000000000000)" in repr(result) and "F_{1}" in result.latex()
