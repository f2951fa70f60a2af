"""The simulation of lines and trees, against the max-plus recursion and the exact chain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from line_models import LAWS, model_of, shapes
from line_oracle import departures

import symq
from numeric.lines.layout import Layout
from numeric.lines.simulation import LineWalk
from symq import Deterministic, Tandem


@given(st.integers(2, 6), st.randoms(use_true_random=False))
def test_a_run_follows_the_max_plus_recursion(stations, draw):
    successor = [draw.randrange(k + 1, stations) for k in range(stations - 1)]
    buffers = [draw.randrange(3) for _ in successor]
    # Whole times make many ties.
    times = np.random.default_rng(draw.randrange(99)).integers(1, 4, (stations, 5000)).astype(float)

    def supply(row):
        used = [0]

        def take(count):
            used[0] += count
            return row[used[0] - count : used[0]][::-1]  # a stock is used from its end

        return take

    run = LineWalk(Layout((*successor,), (*buffers,), (1,) * stations), list(map(supply, times)))
    spent, exits, path, spans = run.advance(100 * stations, traced=True)
    _, leaves = departures(times[:, :150], buffers, successor)
    assert (leaves[-1] < spans.sum()).sum() <= exits <= (leaves[-1] <= spans.sum()).sum()
    for link, own in enumerate(np.split(spent, run.offsets[1:-1])):
        assert own.tolist() == np.bincount(path[:, link], spans, len(own)).tolist()
        passed = np.minimum(leaves[[link, successor[link]]], spans.sum())
        room = buffers[link] + 1
        assert np.minimum(np.arange(len(own)), room) @ own == np.sum(passed[1] - passed[0])


@pytest.mark.filterwarnings("ignore::symq.SymqWarning")
@pytest.mark.parametrize("tree", [False, True])
@settings(max_examples=10)
@given(data=st.data())
def test_intervals_cover_the_exact_values(tree, data):
    model = model_of(tree, *data.draw(shapes(tree, (3, 3))))
    solution, run = model.solve(), model.simulate(seed=1, events=100_000, confidence=0.99999)
    for measure in (*solution._shown, "Cov[X1, X2]", "starvation3", "blocking1"):
        value, low, high = run[measure]
        assert low - 1e-3 <= solution[measure] <= high + 1e-3
        assert high - low < 0.25 * max(value, 1)


@pytest.mark.filterwarnings("ignore::symq.SymqWarning")
def test_constant_times_fill_the_line_up_to_the_bottleneck():
    line = Tandem(service=[Deterministic(t) for t in (1, 4, 1)], servers=[1, 2, 1], buffers=3)
    run = line.simulate(seed=1, events=96_000)
    assert run["throughput"].value == pytest.approx(1 / 2, 1e-4)
    assert run["mean_sojourn"].value == pytest.approx((1 + 3 + 2) * 2 + 1, 1e-4)


def test_a_joint_measure_sees_the_same_run():
    run = Tandem(service=LAWS[3][0], buffers=[2, 3]).simulate(seed=5, events=40_000)
    parts = run["E[X1^2] + 2*E[X1*X2] + E[X2^2]"].value
    assert run["E[(X1 + X2)^2]"].value == pytest.approx(parts, rel=1e-11)


def test_the_seed_decides_the_run():
    line = Tandem(service=LAWS[2][0], buffers=[1, 1])
    first, again, other = (line.simulate(seed=s, events=20_000)["mean_sojourn"] for s in (1, 1, 2))
    assert first == again != other


def test_a_buffer_that_is_still_filling_warns():
    line = Tandem(service=[LAWS[1][0], LAWS[0][0]], buffers=100_000)
    with pytest.warns(symq.SymqWarning, match="correlated"):
        line.simulate(seed=1, events=20_000)["E[X1]"]


def test_verify_can_pass_and_fail():
    line = Tandem(service=symq.TwoMoment(5, 0.1), servers=5, buffers=[0, 0, 0])
    solution = line.solve()
    assert not solution.exact and solution.verify("throughput").ok
    with pytest.warns(symq.SymqWarning, match="59 feeders"):
        crowded = symq.Assembly(service=LAWS[0][0], buffers=2, stations=60).solve()
    assert crowded.verify("throughput", tolerance=0.03).first_wrong.term == "throughput"
