import doctest
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from models import lam, mu, theta
from scipy import sparse

import symq
from symq._chain import qbd
from symq._cli.main import main

VALUES = {"lambda": 1, "mu": 3, "theta": "1/2"}


def random_blocks(seed, size):
    """Return down, local and up, where each phase falls faster than it rises."""
    up, local, down = np.random.default_rng(seed).integers(0, 3, (3, size, size))
    down += np.diag(up.sum(axis=1) + 1)
    local += np.roll(np.eye(size, dtype=int), 1, axis=1)
    local -= np.diag((up + local + down).sum(axis=1))
    return {"down": down, "local": local, "up": up}


def test_docstring_examples():
    failed, attempted = doctest.testmod(qbd)
    assert attempted and not failed


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 4))
def test_r_and_g_are_the_limits_of_substitution(seed, size):
    """Van Vuuren 2007, equation 2.6, and its twin for G."""
    blocks = random_blocks(seed, size)
    model, (down, local, up) = symq.QBD(**blocks), blocks.values()
    ratio, passage, inverse = 0 * up, 0 * up, np.linalg.inv(-local)
    for _ in range(2000):
        ratio = (up + ratio @ ratio @ down) @ inverse
        passage = inverse @ (down + up @ passage @ passage)
    assert model.rate_matrix() == pytest.approx(ratio, abs=1e-13)
    assert model.first_passage_matrix() == pytest.approx(passage, abs=1e-13)
    assert np.poly(model.spectrum()) == pytest.approx(np.poly(ratio), abs=1e-12)


def test_the_digits_are_right_near_saturation():
    """E2/M/1 decays as the root of s = (2/(2 + mu (1 - s)))^2, and G is stochastic."""
    rate = 1 + Fraction(1, 10**12)
    model = symq.QBD(down=[[rate, 0], [0, rate]], local=[[0, 2], [0, 0]], up=[[0, 0], [2, 0]])
    with mpmath.workdps(90):
        m = 1 + mpmath.mpf(10) ** -12
        root = (m + 4 - mpmath.sqrt(m * m + 8 * m)) / (2 * m)
        largest, other = model.spectrum(60)
        ratio = model.rate_matrix(60)
        assert other == 0 and list(ratio[0]) == [0, 0]
        assert abs(largest - root) < 1e-60 and abs(ratio[1, 1] - root) < 1e-60
        assert abs(model.first_passage_matrix(60).sum(axis=1) - 1).max() < 1e-60


def test_multiple_and_complex_roots():
    twice = symq.load("example:setup-blocks").subs({"lambda": "sqrt(2)", "mu": "2*sqrt(2)"})
    assert [str(x) for x in twice.subs(theta="sqrt(2)").spectrum(30)] == ["0.5", "0.5"]
    turning = symq.QBD(down=4 * np.eye(3), local=np.zeros((3, 3)), up=np.roll(np.eye(3), 1, 1))
    turns = np.exp(2j * np.pi * np.array([0, 1, -1]) / 3)
    right = (5 - np.sqrt(25 - 16 * turns)) / 8
    assert turning.spectrum() == pytest.approx(right, rel=1e-14)
    assert [complex(x) for x in turning.spectrum(20)] == pytest.approx(right, rel=1e-14)


def test_many_phases_are_solved_in_floats():
    size = 60
    shift = np.roll(np.eye(size), 1, 1)
    model = symq.QBD(down=sparse.csr_array(2 * shift), local=0 * shift, up=np.eye(size))
    passage = model.first_passage_matrix()
    assert 2 * shift - 3 * passage + passage @ passage == pytest.approx(0 * shift, abs=1e-13)
    assert model.rate_matrix().sum(axis=1) == pytest.approx(np.full(size, 0.5))


@pytest.mark.parametrize("lowest", [1, 2, 3])
@pytest.mark.parametrize("discrete", [False, True])
def test_the_chain_is_the_one_that_the_blocks_describe(lowest, discrete):
    draw = np.random.default_rng(lowest)
    shapes = {"boundary_local": (lowest, lowest), "boundary_up": (lowest, 2)}
    shapes |= {"boundary_down": (2, lowest)}
    shapes |= dict.fromkeys(["first_local", "local", "up", "down"], (2, 2))
    blocks = {name: draw.integers(1, 5, shape) / 256 for name, shape in shapes.items()}
    blocks["down"] *= 16
    rows = [
        (None, "boundary_local", "boundary_up"),
        ("boundary_down", "first_local", "up"),
        *[("down", "local", "up")] * 30,
    ]
    for row in rows[:3]:
        blocks[row[1]] -= np.diag(sum(blocks[n].sum(axis=1) for n in row if n) - discrete)
    starts = [0, *range(lowest, lowest + 2 * len(rows), 2)]
    matrix = np.zeros((starts[-1], starts[-1]))
    for n, row in enumerate(rows):
        for m, name in enumerate(row, n - 1):
            if 0 <= m < len(rows):
                matrix[starts[n] : starts[n + 1], starts[m] : starts[m + 1]] = blocks[name]
    matrix -= np.diag(matrix.sum(axis=1))
    matrix[:, 0] = 1
    law = np.linalg.inv(matrix)[0]
    model = symq.QBD(**blocks, discrete=discrete)
    solution = model.solve()
    assert solution["P[level = 0]"] == pytest.approx(law[:lowest].sum(), rel=1e-12)
    first, second = law[starts[1] : starts[3]].reshape(2, 2)
    assert solution["P[level = 2 and phase = 1]"] == pytest.approx(second[1], rel=1e-12)
    assert first @ model.rate_matrix() == pytest.approx(second, rel=1e-11)


def test_rounded_probabilities_may_pass_1_by_a_hair():
    model = symq.QBD(down=0.7000000000000001, local=0, up=0.3, discrete=True)
    assert model.solve()["E[level]"] == pytest.approx(0.75, rel=1e-14)


def test_files_commands_and_saved_results(capsys):
    model = symq.load("example:setup-blocks")
    series = model.light_traffic("E[level]", 2)
    assert oracle.same(series.as_expr(), lam / mu + lam**2 / mu**2 + lam / theta)
    series.save("series.json")
    assert symq.load("series.json").verify()
    numeric = pickle.loads(pickle.dumps(model.subs(VALUES)))
    numeric.solve().save("solution.json")
    assert symq.load("solution.json")["E[level]"] == 2.5
    values = [f"--set={name}={number}" for name, number in VALUES.items()]
    assert main(["solve", "example:setup-blocks", "E[level]", *values]) == 0
    assert "2.5" in capsys.readouterr().out


def test_blocks_of_sympy_keep_their_symbols():
    rate = sympy.Symbol("a", positive=True)
    assert symq.QBD(down=2, local=0, up=sympy.Matrix([[rate]])).parameters == (rate,)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"up": [[1, 0]]}, "up is 1 by 2, but must be 1 by 1"),
        ({"up": [1]}, "up must be a list of rows"),
        ({"down": None}, "down, row 1, column 1: expected a number"),
        ({"local": -4}, r"row 1 of down \+ local \+ up sums to -1, not 0"),
        ({"local": "-3 - a"}, "sums to -a"),
        ({"down": -2, "local": 1}, "down, row 1, column 1: -2 is negative"),
        ({"down": 0.5, "local": 0.25, "up": 0.25}, "pass discrete=True"),
        ({"down": 1, "local": -1, "discrete": True}, "local, row 1, column 1: -1 is negative"),
        ({"boundary_down": 5}, "give first_local"),
        ({"boundary_up": 5}, "needs boundary_local"),
        ({"boundary_local": -3}, r"boundary_local \+ up sums to -2"),
        ({"boundary_local": [[0, 1], [1, 0]]}, "give boundary_up= as a 2 by 1"),
    ],
)
def test_bad_blocks(changes, words):
    with pytest.raises(symq.InputError, match=words):
        symq.QBD(**{"down": 2, "local": -3, "up": 1} | changes)


@pytest.mark.parametrize("verb", ["rate_matrix", "first_passage_matrix", "spectrum", "solve"])
def test_bad_values(verb):
    model = symq.QBD(down="q", local="1 - p - q", up="p", discrete=True)
    for values, kind, words in [
        ({"p": 0.5}, symq.InputError, "q has no value"),
        ({"p": 0.5, "q": 0.6}, symq.InputError, "exceed 1"),
        ({"p": 0.5, "q": 0.4}, symq.ConvergenceError, "unstable"),
        ({"p": "1/3", "q": "1/3"}, symq.ConvergenceError, "unstable"),
    ]:
        with pytest.raises(kind, match=words):
            getattr(model.subs(values), verb)()
