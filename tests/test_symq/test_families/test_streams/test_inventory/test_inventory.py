"""The (s, nQ) inventory, against direct sums and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import symq
from symq import MAP, Deterministic, Erlang, Exponential, Inventory, TwoMoment
from symq._families.streams.inventory import solver as stock

BURSTS = MAP([[-0.9, 0.1], [0.05, -0.15]], [[0.7, 0.1], [0, 0.1]])
MEASURES = ("mean_inventory", "fill_rate", "mean_backorders")


def depot(**changes):
    given = {"arrivals": [Erlang(3, mean=1), BURSTS], "order_size": TwoMoment(2, 0.3)}
    return Inventory(**given | {"reorder_level": 9, "batch": 5, "lead_time": 4} | changes)


@pytest.mark.parametrize(("level", "batch"), [(3, 4), (-2, 5), (7, 1), (2.5, 3)])
def test_unit_poisson_demand_gives_the_textbook_sums(level, batch):
    poisson = Exponential(rate=1.5)
    model = depot(arrivals=poisson, order_size=Deterministic(1), reorder_level=level, batch=batch)
    net = level + np.arange(1, batch + 1)[:, None] - np.arange(80)
    chances = stats.poisson.pmf(np.arange(80), 6) / batch
    expected = [(x @ chances).sum() for x in (net.clip(0), net.clip(0, 1), (-net).clip(0))]
    solution = model.solve()
    for measure, number in zip(MEASURES, expected, strict=True):
        assert abs(solution[measure] - number) <= solution.error(measure) < 1e-9


def test_without_a_lead_time_an_exponential_order_meets_a_uniform_stock():
    solution = depot(order_size=Exponential(mean=2), reorder_level=1, lead_time=0).solve()
    assert solution["mean_inventory"] == pytest.approx(3.5)
    assert solution["fill_rate"] == pytest.approx(1 - 2 * (np.exp(-0.5) - np.exp(-3)) / 5)


@settings(max_examples=10)
@given(st.integers(-5, 20), st.integers(1, 9), st.sampled_from([0.2, 0.7, 4]))
def test_the_net_stock_is_the_position_less_the_demand(level, batch, scv):
    solution = depot(
        arrivals=[Erlang(2, mean=1), TwoMoment(2, 3)],
        order_size=[TwoMoment(2, scv), Exponential(mean=1)],
        reorder_level=level,
        batch=batch,
    ).solve()
    net = solution._solver.evaluate(solution._read("mean_inventory - mean_backorders"))[0]
    assert net == pytest.approx(level + batch / 2 - 4 * 2.5, abs=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"order_size": [TwoMoment(2, 0.3), TwoMoment(1, 4, "erlang-h2")]},
        {"order_size": [Deterministic(0.2), Deterministic(0.6)], "batch": 1, "reorder_level": 1.3},
        {"reorder_level": -1, "batch": 20},
    ],
)
def test_the_exact_solution_agrees_with_simulation(changes):
    model = depot(**changes)
    run, solution = model.simulate(seed=1, confidence=0.9997), model.solve()
    assert solution.exact
    for measure in MEASURES:
        assert run[measure].low <= solution[measure] <= run[measure].high


def test_the_decomposition_is_near_the_exact_solution():
    model = depot(arrivals=[TwoMoment(5, scv) for scv in (0.1, 0.15, 0.2, 0.3, 2, 3)])
    exact, near = model.solve(), model.solve(method="decomposition")
    assert (exact.method, near.method) == ("exact", "decomposition")
    for measure in MEASURES:
        assert 0 < abs(near[measure] - exact[measure]) < near.error(measure) < 0.1


ALTERNATING = MAP([[-1, 0], [0, -5]], [[0, 1], [5, 0]])


@pytest.mark.parametrize(
    ("act", "error", "words"),
    [
        (lambda: depot(batch=0), symq.InputError, "positive"),
        (lambda: depot(lead_time="L").subs(L=-1), symq.InputError, "negative"),
        (lambda: depot().exact("fill_rate"), symq.InputError, "solve"),
        (lambda: depot().light_traffic("fill_rate", 2), symq.InputError, "solve"),
        (lambda: depot().solve(digits=30), symq.InputError, "floats"),
        (lambda: depot(lead_time=10**9).solve(), symq.ConvergenceError, "too many"),
        (lambda: depot(lead_time=10**6).simulate(), symq.ConvergenceError, "too short"),
        (
            lambda: depot(order_size=[Deterministic(1), Erlang(2, mean=1)]).solve(),
            symq.LimitError,
            "simulate",
        ),
        (
            lambda: depot(arrivals=ALTERNATING, order_size=Deterministic(1), batch=4).solve(),
            symq.StructureError,
            "depends on the start",
        ),
    ],
)
def test_errors_name_their_cause(act, error, words):
    with pytest.raises(error, match=words):
        act()


@pytest.mark.parametrize(("gap", "lead"), [(0.1, 0.3), (1, 3), (0.7, 2.1)])
def test_a_delivery_that_ties_with_an_order_comes_first_at_any_scale(gap, lead):
    given = {"order_size": Deterministic(1), "reorder_level": 2, "batch": 3, "lead_time": lead}
    run = Inventory(arrivals=[Deterministic(gap)], **given).simulate(seed=1)
    with pytest.warns(symq.SymqWarning, match="rare or absent"):
        assert run["fill_rate"].value == 1


def test_a_curve_across_corners_is_refused_and_one_between_them_is_straight():
    model = depot(order_size=Deterministic(1), reorder_level="s")
    with pytest.raises(symq.ConvergenceError, match="corner at s = 1"):
        model.curve("fill_rate", "s", (0, 8))
    ends = [model.subs(s=s).solve()["fill_rate"] for s in (2, 3)]
    assert model.curve("fill_rate", "s", (2, 3))(s=2.5) == pytest.approx(sum(ends) / 2)


def test_the_error_of_an_aggregate_covers_regular_retailers_with_a_short_lead_time():
    depot = symq.Inventory(
        arrivals=[symq.Erlang(10, mean=1)] * 6,
        order_size=symq.Deterministic(1),
        reorder_level=3,
        batch=2,
        lead_time=0.3,
    )
    near, run = depot.solve(method="decomposition"), depot.simulate(seed=1)
    with pytest.warns(symq.SymqWarning, match="few right digits"):
        misses = {m: abs(near[m] - run[m].value) for m in ("mean_backorders", "fill_rate")}
    assert misses == pytest.approx({m: near.error(m) for m in misses}, rel=0.1)


def test_an_aggregate_that_no_exact_solution_can_test_warns(monkeypatch):
    solve = stock.solve

    def only_aggregated(depot, method):
        if method == "exact":
            raise symq.LimitError("too large")
        return solve(depot, method)

    monkeypatch.setattr(stock, "solve", only_aggregated)
    retailers = {"arrivals": [Erlang(2, mean=1)] * 2, "order_size": Deterministic(1)}
    with pytest.warns(symq.SymqWarning, match="no exact solution can test"):
        Inventory(**retailers, reorder_level=3, batch=2, lead_time=1).solve(method="decomposition")
