"""Numeric answers: against the slot-level chain, simulation, and identities."""

import math
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from batch_models import model, queues
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symq
from symq import BatchService, Deterministic, Geometric, Pmf, Poisson, ShiftedGeometric
from symq._families.batch.solve import boundary
from symq._families.batch.verify.slot_chain import CutChain

CONTENTS = ["E[U]", "Var[Q]", "P[U = 1]", "E[U_completion^2]", "P[batch > 1]", "E[S]", "p_busy"]
DELAYS = ["E[W]", "E[W^3]", "P[W > 2]", "Var[W1]", "E[W2^2]", "P[W2 = 1]", "Cov[W1, W2]"]
SWITCHING = symq.MarkovModulated([[0.8, 0.2], [0.3, 0.7]], [Poisson(0.1), Pmf([0.3, 0.4, 0.3])])
HARD = {
    "periodic": {"arrivals": Pmf({0: 0.7, 2: 0.3})},
    "zeros at 0": {"arrivals": Pmf({1: 0.8, 2: 0.2}), "service": Deterministic(2)},
    "modulated": {"arrivals": SWITCHING},
    "alternating": {
        "arrivals": symq.MarkovModulated([[0, 1], [1, 0]], [Deterministic(0), Geometric(1)])
    },
    "in step": {
        "arrivals": symq.MarkovModulated([[0, 1], [1, 0]], [Pmf([0.9, 0.1]), Geometric(1)]),
        "service": Deterministic(2),
    },
    "rank one": {"arrivals": symq.MarkovModulated([[0.5] * 2] * 2, [Poisson(0.2), Poisson(1)])},
    "d-bmap": {"arrivals": symq.DBMAP({0: [[0.6, 0.1], [0, 0.2]], 3: [[0, 0.3], [0.8, 0]]})},
    "no timer": {"timer": 0},
    "always starts": {"timer": 1},
    "tests": {"service": symq.GroupTesting("individual", 0.1, test=Pmf({1: 0.9, 2: 0.1}))},
    "entire": {"service": symq.Pgf("z*exp((z - 1)/2)")},
}
SLOW = ("periodic", "entire", "d-bmap", "rank one")


def small(**changes):
    arguments = {"capacity": 4, "threshold": 3, "timer": 0.2, "arrivals": Poisson(0.8)}
    return BatchService(**arguments | {"service": ShiftedGeometric("3/2 + n/8")} | changes)


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in HARD]
)
def test_hard_cases_agree_with_the_chain(case):
    report = small(**HARD[case]).solve().verify(*CONTENTS, *DELAYS)
    assert report.ok, report


@given(queues())
def test_random_queues_agree_with_the_chain(queue):
    report = queue.solve().verify("E[U]", "P[Q > 1]", "E[batch]", "E[W^2]", "P[W > 1]")
    assert report.ok, report


@given(queues())
def test_flow_and_littles_law(queue):
    solution, rate = queue.solve(), float(queue._design.rate)
    assert solution["completion_rate * E[batch]"] == pytest.approx(rate, rel=1e-14)
    assert solution["E[U]"] == pytest.approx(solution["E[Q] + E[S]"], rel=1e-14)
    # The tails of a delay come from a transform, and its mean from the queue.
    assume(solution["P[W <= 60]"] > 1 - 1e-13)
    assert solution["E[min(W, 61)]"] == pytest.approx(solution["E[Q]"] / rate, abs=1e-11)


@settings(max_examples=10)
@given(st.integers(1, 6), st.integers(1, 3))
def test_with_one_service_law_u_is_q_plus_the_arrivals_in_a_service(capacity, slots):
    queue = small(
        capacity=capacity, threshold=capacity, service=Deterministic(slots), arrivals=Poisson(0.3)
    )
    solution = queue.solve()
    assert solution["Var[U] - Var[Q]"] == pytest.approx(0.3 * slots, rel=1e-14)
    assert solution["P[U = 0] / P[Q = 0]"] == pytest.approx(math.exp(-0.3 * slots), rel=1e-14)


@pytest.mark.parametrize(
    ("reward", "function"),
    [
        ("E[min(U, 3)]", lambda n: min(n, 3)),
        ("E[U^2 * max(U - 2, 0)]", lambda n: n**2 * max(n - 2, 0)),
        ("E[max(5 - 2*U, U/2)]", lambda n: max(5 - 2 * n, n / 2)),
        ("P[U <= 2.5]", lambda n: n <= 2.5),
        ("P[2*U >= 4]", lambda n: n >= 2),
        ("P[U != 1]", lambda n: n != 1),
        ("P[U = 0.5] + P[U > -1]", lambda n: 1),
    ],
)
def test_any_reward_is_its_sum_over_the_law(reward, function):
    masses = CutChain(small()._design.queue).chain.masses("U")
    expected = sum(mass * function(n) for n, mass in enumerate(masses))
    assert small().solve()[reward] == pytest.approx(expected, rel=1e-12)


def test_a_covariance_is_that_of_the_joint_law():
    chain = CutChain(small()._design.queue).chain
    moments = np.cov(chain.queue, chain.stages.batch[chain.stage], aweights=abs(chain.law), ddof=0)
    assert small().solve()["Cov[Q, S]"] == pytest.approx(moments[0, 1], rel=1e-12)
    assert small().solve()["Cov[U, S]"] == pytest.approx(moments[1].sum(), rel=1e-12)


def test_digits_and_tiny_tails_are_right():
    # Geo/Geo/1: the tail of the queue is geometric.
    queue = BatchService(capacity=1, arrivals=Pmf([0.9, 0.1]), service=ShiftedGeometric(2))
    solution = queue.solve(digits=60)
    with mpmath.workdps(80):
        assert abs(solution["E[U]"] * 40 / 9 - 1) < 1e-60
        assert abs(solution["P[U > 100]"] * 5 * mpmath.mpf(9) ** 100 - 1) < 1e-60


def test_a_timer_that_depends_on_the_number_waiting():
    solutions = [small(timer=t).solve() for t in ("n/4", [0, 0.25, 0.5], lambda n: n / 4)]
    assert len({solution["E[U]"] for solution in solutions}) == 1
    assert solutions[0].verify(*CONTENTS, "E[Q_idle]", "E[W]", "P[W1 > 2]")
    with pytest.raises(symq.InputError, match="only their means"):
        solutions[0]["Var[W]"]


def test_nobody_arrives():
    solution = small(arrivals=Poisson(0)).solve()
    assert (solution["E[U]"], solution["P[Q = 0]"], solution.buffer_size(0.1)) == (0, 1, 0)
    assert solution["p_busy"] == pytest.approx(1.5 / (1.5 + 4))


@pytest.mark.parametrize("changes", [{}, {"timer": 0}, {"arrivals": Pmf({0: 0.5, 6: 0.5})}])
def test_both_forms_of_the_equations_agree(monkeypatch, changes):
    queue = small(**{"capacity": 20, "threshold": 9, "arrivals": Poisson(3)} | changes)
    reduced = queue.solve(digits=30).boundary
    monkeypatch.setattr(boundary, "_SMALL", 20)
    for name, chance in queue.solve(digits=30).boundary.items():
        assert abs(chance - reduced[name]) <= 1e-29 * chance


@pytest.mark.parametrize("c", [60, pytest.param(500, marks=pytest.mark.slow)])
def test_a_large_capacity_at_load_0_999(c):
    solution = small(
        capacity=c, threshold=1, timer=0, arrivals=Poisson(f"0.999*{c}"), service=Deterministic(1)
    ).solve(digits=25)
    with mpmath.workdps(50):  # Crommelin's mean, on the zeros in closed form
        load = mpmath.mpf(999) / 1000
        zeros = [
            -mpmath.lambertw(-load * mpmath.exp(-load) * w) / load for w in mpmath.unitroots(c)
        ]
        mean = sum(1 / (1 - z) for z in zeros[1:]) + (c * load**2 - c + 1) / (2 * (1 - load))
        assert abs(solution["E[Q]"] / mean - 1) < 1e-25


def test_a_buffer_near_load_one():
    solution = small(capacity=3, arrivals=Poisson(2.997), service=Deterministic(1)).solve()
    size = solution.buffer_size(1e-3)
    assert solution[f"P[Q > {size}]"] < 1e-3 <= solution[f"P[Q > {size - 1}]"]
    assert solution.approximation("buffer_size", 1e-3).value == size


def test_verify_notices_one_part_in_a_million():
    solution = replace(small().solve(), _enclosures={})
    low, _ = solution._enclose("E[W]")
    solution._enclosures[solution._read("E[W]")] = (low * Fraction("1.000001"),) * 2
    assert solution.verify().first_wrong.term == "E[W]"


@pytest.mark.parametrize("changes", [{}, {"arrivals": SWITCHING, "timer": "n/4"}])
def test_simulation_covers_the_solution(changes):
    queue = small(**changes)
    run, solution = queue.simulate(seed=1, confidence=0.999), queue.solve()
    for measure in (*CONTENTS, "E[W]", "E[W2]", "P[W1 > 2]", "E[Q_idle]", "completion_rate"):
        estimate = run[measure]
        assert estimate.low < solution[measure] < estimate.high < 1.15 * estimate.low, measure


@pytest.mark.parametrize(
    ("load", "name", "at", "ratio"),
    [
        (0.9, "queue_tail", 150, 1),
        (0.9, "queueing_tail", 75, 1),
        (0.5, "queueing_tail", 75, 0.97),
        (0.3, "queueing_tail", 75, 0.67),
        (0.1, "queueing_tail", 75, 0.01),
        (0.1, "delay_tail", 75, 0.94),
        (0.7, "timer_tail", 75, 1),
        (0.7, "postponing_tail", 400, 0.99),
        (0.1, "buffer_size", 1e-6, 9 / 15),
    ],
)
def test_approximations_miss_by_the_known_ratios(load, name, at, ratio):
    solution = model("running-example", arrivals=Poisson(load)).solve()
    with pytest.warns(symq.SymqWarning, match="far from") if ratio < 0.75 else nullcontext():
        found = solution.approximation(name, at)
    assert found.value / found.exact == pytest.approx(ratio, abs=0.005)
    assert found.status.startswith("Approximate")


def test_the_bounds_enclose_the_tail():
    solution = small(timer=0).solve()
    for delay in (0, 3, 12):
        low, high = (
            solution.approximation(f"delay_{end}_bound", delay) for end in ("lower", "upper")
        )
        assert low.value < low.exact < high.value


@pytest.mark.parametrize(
    ("queue", "name"),
    [
        (lambda: model("slow-small-batches"), "queue_tail"),
        (lambda: small(**HARD["periodic"]), "queue_tail"),
        (lambda: small(**HARD["periodic"]), "postponing_tail"),
        (small, "delay_lower_bound"),
    ],
)
def test_an_approximation_is_refused_where_it_fails(queue, name):
    with pytest.raises(symq.ConditionError, match="exact tail"):
        queue().solve().approximation(name, 40)


def test_a_search_weighs_measures_and_skips_unstable_designs():
    cost, axes = "E[W] + 4*completion_rate", {"capacity": range(1, 5), "threshold": [1, 3]}
    found = small().optimize(cost, timer=[0, 0.5], **axes)
    direct = {
        (c, least, timer): small(capacity=c, threshold=least, timer=timer).solve()[cost]
        for c, least, timer in found.values
    }
    assert {c for c, _, _ in direct} == {2, 3, 4}
    assert found.values == pytest.approx(direct, rel=1e-14)
    assert (found.capacity, found.threshold, found.timer) == min(direct, key=direct.get)
    worst = small().optimize(cost, timer=[0, 0.5], maximize=True, **axes)
    assert worst.value == pytest.approx(max(direct.values()))


def test_a_search_fills_in_a_symbolic_design():
    queue = small(capacity="c", threshold="l", timer="beta")
    found = queue.optimize("E[W] + c/10 + beta", capacity=[3, 4], threshold=2, timer=0.5)
    mean = queue.subs(c=3, l=2, beta=0.5).solve()["E[W]"]
    assert found.values[3, 2, found.timer] == pytest.approx(mean + 0.8)
