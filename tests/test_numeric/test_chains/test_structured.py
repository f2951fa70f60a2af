"""The solvers for block triangular and for stiff chains, against dense algebra."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.chains.aggregation import Aggregated
from numeric.chains.balance import Balance
from numeric.chains.blocks import Blocks
from numeric.chains.iterative import Krylov
from numeric.chains.stationary import Stationary
from numeric.common.structure import Pattern


def balance_of(rates, pinned=None):
    source, target = np.nonzero(rates * (1 - np.eye(len(rates))))
    pattern = Pattern(len(rates), source, target, np.arange(len(source)))
    return Balance(pattern, rates[source, target], pinned)


def assert_solves(solver, balance, rhs, tolerance):
    others = np.arange(len(rhs)) != solver.anchor
    matrix = (np.eye(len(rhs)) - balance.jumps().toarray())[others][:, others]
    found = solver.solve(rhs, 1e-13)
    assert found[solver.anchor] == 0
    assert np.allclose(found[others], np.linalg.solve(matrix, rhs[others]), tolerance, 0)


@given(st.integers(0, 10**6), st.booleans())
def test_blocks_are_right_in_any_order(seed, shuffled):
    draw = np.random.default_rng(seed)
    block = np.sort(draw.integers(6, size=30))
    rates = draw.random((30, 30)) * (draw.random((30, 30)) < 0.15) * (block[:, None] <= block)
    rates += np.eye(30, k=1)
    rates[29, 28] = 1
    order = draw.permutation(30) if shuffled else np.arange(30)
    balance = balance_of(rates[order][:, order], int(np.argmax(order == 28)))
    assert_solves(Blocks(balance), balance, draw.random(30), 1e-10)


def test_blocks_keep_their_digits_when_nearly_closed():
    balance = balance_of(np.array([[0, 1, 0], [1, 0, 1e-30], [0, 0, 0]]), 2)
    assert Blocks(balance).solve(np.array([1.0, 0, 0]), 0)[:2] == pytest.approx([1e30] * 2, 1e-14)


def stiff_chain():
    """Return a slow walk on 60 levels, each with 10 phases that mix fast."""
    draw = np.random.default_rng(1)
    walk = np.kron(np.eye(60, k=1), np.diag(draw.random(10)))
    walk += np.kron(np.eye(60, k=-1), np.diag(draw.random(10)))
    return balance_of(walk + 300 * np.kron(np.eye(60), draw.random((10, 10))))


@pytest.mark.parametrize(
    "clusters", [np.arange(600) // 10, np.arange(600) % 7, np.zeros(600, int), np.arange(600)]
)
def test_any_clusters_give_a_proven_answer(clusters):
    balance = stiff_chain()
    rates, level = list(map(Fraction, balance.rates)), np.arange(600) // 10
    wanted, margin = Stationary(balance.pattern, rates, bits=100, method="direct").mean(level)
    balance.pattern.clusters = clusters
    law = Stationary(balance.pattern, rates, bits=100, method="iterative")
    law.refine()
    found, error = law.mean(level)
    assert abs(found - wanted) <= error + margin < 1e-6


def test_good_clusters_save_most_sweeps():
    plain, clustered = [], []
    assert Krylov(stiff_chain(), lambda: plain.append(1)).flows.any()
    solver = Aggregated(stiff_chain(), lambda: clustered.append(1), np.arange(600) // 10)
    assert solver.flows.any() and 3 * len(clustered) < len(plain)
    assert_solves(solver, stiff_chain(), solver.flows, 1e-6)
