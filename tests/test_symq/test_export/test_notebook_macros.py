"""Notebooks use only macros that MathJax 3 has."""

import re

import pytest
from models import kitting
from places import DATA

import symq

# Each was rendered without an error by mathjax-full 3.2.2, with the packages base and ams.
KNOWN = set((DATA / "mathjax_macros.txt").read_text().split())


def unknown(text):
    return set(re.findall(r"\\[A-Za-z]+", text)) - KNOWN


def test_two_variables_may_break_a_line_only_on_paper():
    steps = kitting(2, 2).light_traffic("E[X1]", 2).explain()
    assert "X_{1}, X_{2}" in steps._repr_markdown_()
    assert unknown(steps._repr_markdown_()) == set()
    assert r"\allowbreak" in unknown(steps.latex())


def test_the_names_of_states_and_parameters():
    model = symq.Chain(transitions=[("in_use", "idle", "my_rate"), ("idle", "in_use", "Theta")])
    formula = model.exact("E[in_use]")
    assert unknown(formula._repr_latex_() + formula.explain()._repr_markdown_()) == set()


@pytest.mark.parametrize(
    ("example", "measure"), [("oven", "E[U]"), ("mm1k", "Std[X]"), ("short-line", "throughput")]
)
def test_each_kind_of_derivation(example, measure):
    series = symq.load(f"example:{example}").light_traffic(measure, 1)
    assert unknown(series._repr_latex_() + series.explain()._repr_markdown_()) == set()
