"""A model that is not the one meant gets a warning, and still runs."""

import pytest
from models import rule

import symq

QUEUE = [rule(1, X="X + 1"), rule(2, X="X - 1")]


@pytest.mark.parametrize("top", [5, "K", "inf", 10**12])
def test_a_step_written_as_a_value(top):
    with pytest.warns(symq.SymqWarning, match="transition 2 can never fire"):
        symq.Chain(variables={"X": top}, transitions=[rule(1, X="+1"), rule(2, X="-1")])


@pytest.mark.parametrize(
    ("dead", "where"),
    [
        (rule(1, "X > 5", X="0"), None),
        (rule(1, "X > 2 and X < 3", X="0"), None),
        (rule("mu*X", "X = 0", X="1"), None),
        (rule(1, X="X + 6"), None),
        (rule(1, "X = 4", X="0"), "X < 4"),
    ],
)
def test_other_dead_rules(dead, where):
    with pytest.warns(symq.SymqWarning, match="transition 3 can never fire"):
        model = symq.Chain(variables={"X": 5}, transitions=[*QUEUE, dead], where=where)
    assert model.exact("P[X = 0]/P[X = 1]").as_expr() == 2


@pytest.mark.parametrize(
    "rare",
    [
        rule(1, "X = 5000", X="0"),
        rule(1, "X*X = 1369", X="0"),
        rule(1, "sqrt(X) > 40", X="0"),
        rule(1, "X > c", X="0"),
        rule(0, "X < 0", X="0"),
        rule(1, X="X - 10^9"),
    ],
)
def test_a_rule_that_may_fire_passes(rare, recwarn):
    symq.Chain(variables={"X": "inf"}, transitions=[*QUEUE, rare])
    assert not recwarn


def test_a_variable_that_never_changes():
    with pytest.warns(symq.SymqWarning, match="no transition changes S"):
        symq.Chain(variables={"X": 3, "S": 1}, transitions=QUEUE)
    with pytest.warns(symq.SymqWarning, match="no transition changes X2"):
        symq.Chain(transitions=[((0, 0), (1, 0), 1), ((1, 1), (0, 1), 1)])
    assert symq.Chain(variables={"X": 1, "S": 0}, transitions=QUEUE).solve()["E[X]"] == 1 / 3


@pytest.mark.parametrize("half", ["1/2", 0.5, "p"])
def test_probabilities_by_columns(half):
    walk = [[0, half, 0], [1, 0, 1], [0, f"1 - {half}", 0]]
    with pytest.warns(symq.SymqWarning, match="columns sum to 1"):
        symq.Chain(matrix=walk)
    assert symq.Chain(matrix=list(zip(*walk, strict=True))).exact("P[X = 1]").as_expr() * 2 == 1
