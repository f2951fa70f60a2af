"""A formula that only assumes a stable chain asks its model at each call."""

from dataclasses import replace

import pytest
from models import lam, mm1, mu

import symq
from symq._record import Call
from symq._results.formula import Conjecture, Formula
from symq._results.symbolic import ASSUMED_STABLE

BASIS = f", assuming that {ASSUMED_STABLE}"
PARTS = ("E[X]", (), (lam, mu), {}, lam / (mu - lam), "", None)


@pytest.mark.parametrize("verb", ["exact", "pgf", "conjecture"])
@pytest.mark.parametrize(
    "bare", [Formula(*PARTS, _basis=BASIS), Conjecture(*PARTS, "a guess", _basis=BASIS)]
)
def test_an_unstable_point_is_refused(bare, verb):
    formula = replace(bare)
    vars(formula)["_made_by"] = Call(mm1(), verb, ("E[X]",), {})
    assert formula(lambda_=1, mu=3) == 0.5
    with pytest.raises(symq.ConditionError):
        formula(lambda_=3, mu=1)
    with pytest.warns(symq.SymqWarning, match="does not test it"):
        formula.code("c")
    with pytest.warns(symq.SymqWarning, match="no model to ask"):
        bare(lambda_=3, mu=1)
