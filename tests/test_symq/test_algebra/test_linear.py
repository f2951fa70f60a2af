"""Exact elimination, against SymPy's matrices."""

import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symq._algebra.field import Field
from symq._algebra.linear import Adjugate, Factors, linear_solver, null_vector

A = sympy.Symbol("a")
sizes = st.integers(1, 4)


def matrices(height, width, entries=(0, 0, 1, -1, 2, A, 1 - A)):
    row = st.lists(st.sampled_from(entries), min_size=width, max_size=width)
    return st.lists(row, min_size=height, max_size=height).map(sympy.Matrix)


def rows_of(field, matrix):
    return [{j: field.convert(x) for j, x in enumerate(row) if x} for row in matrix.tolist()]


def solves(field, solve, matrix):
    right = sympy.Matrix(range(1, matrix.rows + 1))
    found = solve([(field.one, field.convert(x))] for x in right)
    residual = matrix * sympy.Matrix([field.to_sympy(x) for x in found]) - right
    return not any(map(sympy.cancel, residual))


@given(sizes.flatmap(lambda n: matrices(n, n)))
def test_the_pivots_give_the_rank_the_determinant_and_the_solution(matrix):
    field = Field(matrix)
    factors = Factors(field, rows_of(field, matrix))
    assert len(factors.pivots) == matrix.to_DM().rank()
    if len(factors.pivots) == matrix.rows:
        product = field.to_sympy(math.prod(factors.pivots.values(), start=field.one))
        assert sympy.cancel(product / matrix.det()) in (1, -1)
        assert solves(field, factors.solve, matrix)


@pytest.mark.parametrize("once", [False, True])
@given(sizes.flatmap(lambda n: matrices(n, n, (0, 1, 3)) | matrices(n, n, (0, 1, A))))
def test_an_m_matrix_is_solved_without_pivoting(once, rates):
    matrix = sympy.diag(*(1 + sum(row) for row in rates.tolist())) - rates
    field = Field(matrix)
    assert solves(field, linear_solver(field, rows_of(field, matrix), once), matrix)


@given(st.tuples(sizes, sizes).flatmap(lambda shape: matrices(*shape)))
def test_the_null_vector_is_the_first_of_the_echelon_basis(matrix):
    field = Field(matrix)
    found = null_vector(field, [[*map(field.convert, row)] for row in matrix.tolist()], matrix.cols)
    basis = matrix.nullspace(simplify=sympy.cancel)
    assert (found is None) == (not basis)
    if basis:
        gaps = (field.to_sympy(x) - y for x, y in zip(found, basis[0], strict=True))
        assert not any(map(sympy.cancel, gaps))


def test_a_hidden_zero_is_no_pivot():
    root = sympy.sqrt(2)
    matrix = sympy.Matrix([[root, 2, 0], [1, root, 1], [0, 1, 1]])
    field = Field(matrix)
    factors = Factors(field, rows_of(field, matrix))
    assert list(factors.pivots) == [0, 2, 1]
    assert solves(field, factors.solve, matrix)


@given(sizes.flatmap(lambda n: matrices(n, n + 1)))
def test_elimination_without_fractions_solves_the_system(matrix):
    square, right = matrix[:, :-1] + A**2 * sympy.eye(matrix.rows), matrix[:, -1]
    field = Field([A])
    rows = [{j: field.convert(x).top for j, x in enumerate(row) if x} for row in square.tolist()]
    inverse, sides = Adjugate(rows, bool), [field.convert(x).top for x in right]
    found = inverse.solve(sides)
    assert inverse.determinant == field.convert(square.det(method="berkowitz")).top
    for row, side in zip(rows, sides, strict=True):
        assert sum(entry * found[j] for j, entry in row.items()) == inverse.determinant * side
