"""Laws of counts by themselves, and the input that must be refused."""

import itertools
from collections import Counter
from fractions import Fraction

import pytest
import sympy

import symq
from symq import Pgf, Pmf, Poisson
from symq._laws.counts.reading import read_law

z = sympy.Symbol("z")


def count_tests(policy, items):
    if len(items) < 2 or not any(items) or policy == "incomplete":
        return 1
    if policy == "individual":
        return 1 + len(items)
    half = len(items) // 2
    return 1 + count_tests("individual", items[:half]) + count_tests("individual", items[half:])


@pytest.mark.parametrize("policy", ["incomplete", "individual", "subgroup"])
@pytest.mark.parametrize("size", range(8))
def test_group_testing_by_enumeration(policy, size):
    bad, law = Fraction(1, 7), Counter()
    for items in itertools.product([0, 1], repeat=size):
        law[count_tests(policy, items)] += bad ** sum(items) * (1 - bad) ** (size - sum(items))
    pgf = symq.GroupTesting(policy, bad, test=3)._for_size(sympy.Integer(size))._pgf()
    assert sympy.expand(pgf - sum(chance * z ** (3 * k) for k, chance in law.items())) == 0


REFUSED = [
    (lambda: Pmf([0.7, 0.2, 0.2]), "sum to '11/10'"),
    (lambda: Pmf([0.333, 0.333, 0.333]), "not to 1"),
    (lambda: Pmf([1.5, -0.5]), "no law"),
    (lambda: Pmf({0.5: 1}), "whole number"),
    (lambda: Pgf("2z - z^2"), "singular|probability"),
    (lambda: Pgf("1/(2z - 1)"), "singular|probability"),
    (lambda: Pgf("1 - sqrt(1 - z)"), "singular"),
    (lambda: Pgf("__import__('os')"), "Pgf"),
    (lambda: symq.ShiftedGeometric(0.5), "no law"),
    (lambda: symq.MarkovModulated([[1, 0], [0, 1]], [Poisson(1)] * 2), "cannot be reached"),
    (lambda: symq.DBMAP([[[0.5, 0.4], [0.5, 0.5]]]), "phase 1"),
    (lambda: symq.GroupTesting("halves", 0.1), "subgroup"),
    (lambda: read_law({"law": "Poison", "mean": 1}), "Did you mean 'Poisson'"),
    (lambda: read_law({"law": "Poisson"}), "needs mean"),
]


@pytest.mark.parametrize(("work", "message"), REFUSED)
def test_bad_input_is_named(work, message):
    with pytest.raises(symq.SymqError, match=message):
        work()
