from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.chains.hitting import longest_mean_time
from numeric.chains.integers import IntegerGenerator
from numeric.chains.stationary import METHODS, Stationary
from numeric.common.structure import Pattern, blocks_in_flow_order, closed_classes
from numeric.common.types import NotConvergedError


def solver(size, triples, **options):
    source, target, rates = zip(*triples, strict=True)
    pattern = Pattern(size, np.array(source), np.array(target), np.arange(len(rates)))
    return Stationary(pattern, list(map(Fraction, rates)), **{"bits": 400} | options)


@st.composite
def chains(draw):
    size = draw(st.integers(2, 7))
    rates = st.builds(Fraction, st.integers(1, 1000), st.integers(1, 1000))
    ends = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1))
    pairs = [(k, (k + 1) % size) for k in range(size)] + draw(st.lists(ends, max_size=12))
    return size, [(i, j, draw(rates)) for i, j in pairs if i != j]


@pytest.mark.parametrize("method", METHODS)
@given(chains(), st.integers(0, 3))
def test_the_error_bound_holds_and_shrinks(method, chain, refinements):
    size, triples = chain
    law = solver(size, triples, method=method)
    for _ in range(refinements):
        law.refine()
    found, bound = law.mean(np.arange(size) - 2)
    assert abs(found - oracle.mean(oracle.stationary(triples), lambda k: k - 2)) <= bound
    assert bound < Fraction(1, 10 ** (6 + 6 * refinements))


@given(chains())
def test_the_bound_allows_for_rounded_rates(chain):
    size, triples = chain
    law = solver(size, triples, bits=16)
    law.refine()
    found, bound = law.mean(np.arange(size))
    assert abs(found - oracle.mean(oracle.stationary(triples), lambda k: k)) <= bound


def test_a_nearly_reducible_chain_falls_back_on_elimination():
    tiny = Fraction(1, 10**30)
    triples = [(0, 1, 1), (1, 0, 3), (2, 3, 7), (3, 2, 1), (1, 2, tiny), (3, 0, 2 * tiny)]
    law = solver(4, triples)
    found, bound = law.mean(np.array([1, 0, 0, 0]))
    assert law.method == "elimination"
    assert abs(found - oracle.stationary(triples)[0]) <= bound < tiny
    with pytest.raises(NotConvergedError):
        solver(4, triples, method="direct")


@given(st.lists(st.integers(1, 2**200), min_size=4, max_size=4), st.integers(0, 100))
def test_integer_products_are_exact(rates, seed):
    source, target = np.array([0, 1, 2, 0]), np.array([1, 2, 0, 2])
    generator = IntegerGenerator(Pattern(3, source, target, np.arange(4)), rates)
    x, product = generator.multiply(np.random.default_rng(seed).normal(size=3) * 2.0**90)
    expected = [0, 0, 0]
    for i, j, rate in zip(source, target, rates, strict=True):
        expected[j] += x[i] * rate
        expected[i] -= x[i] * rate
    assert list(product) == expected


def test_classes_and_their_order():
    source, target = np.array([4, 0, 1, 1, 4]), np.array([0, 1, 0, 2, 3])
    assert closed_classes(5, source, target)[1].tolist() == [2, 3]
    blocks = blocks_in_flow_order(5, source, target)
    assert blocks.index([4]) < blocks.index([0, 1]) < blocks.index([2])


@pytest.mark.parametrize(("back", "longest"), [([], 1 / 2 + 1 / 4), ([(1, 2, 2.0)], 1)])
def test_longest_mean_time_is_a_tight_upper_bound(back, longest):
    source, target, rates = map(np.array, zip((1, 0, 2.0), (2, 1, 4.0), *back, strict=True))
    assert longest <= longest_mean_time(3, source, target, rates, 0) <= longest * (1 + 1e-12)
