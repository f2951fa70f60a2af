import pytest
from models import birth_death, kitting, rule

import symq

MODELS = {
    "coupled": (symq.load("example:unequal"), "Cov[X1, X3]/E[N]"),
    "infinite": (symq.load("example:erlang-a").subs(lambda_=3, mu=1, theta=0.5), "abandoning"),
    "discrete": (symq.load("example:geo-geo-1").subs(p=0.3, q=0.5), "Var[X]"),
    "listed": (symq.load("example:repair").subs(w=1, m=2, f=3, r=4), "availability"),
    "tenths": (birth_death(9, "1 + (X/10 + 0.1 >= 0.8)", "exp(1/X)"), "E[X]"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_interval_holds_the_solved_value(name):
    model, measure = MODELS[name]
    value, low, high = model.simulate(seed=1, confidence=0.999)[measure]
    assert low < model.solve()[measure] < high
    assert high - low < 0.25 * abs(value)


def test_intervals_cover_as_often_as_they_claim():
    model = birth_death(4, 2, 3)
    truth = model.solve()["Var[X]"]
    runs = (model.simulate(seed=seed, events=8000, confidence=0.9)["Var[X]"] for seed in range(200))
    assert 168 <= sum(low < truth < high for _, low, high in runs) <= 192  # three deviations


def test_a_seed_repeats_a_run():
    model = MODELS["coupled"][0]
    first = model.simulate(seed=7, events=20_000)
    assert first["E[N]"] == model.simulate(seed=first.seed, events=20_000)["E[N]"]
    assert first["E[N]"] != model.simulate(seed=8, events=20_000)["E[N]"]


def test_a_chain_too_large_to_list():
    run = kitting(12, 1000, arrival=5, service=1, abandonment=1).simulate(seed=1, events=100_000)
    assert run["E[X1]"].low < 5 < run["E[X1]"].high  # with mu = alpha each queue is M/M/inf


def test_untrustworthy_intervals_warn():
    with pytest.warns(symq.SymqWarning, match="rare or absent"):
        birth_death(40, 1, 3).simulate(seed=1, events=10_000)["P[X = 40]"]
    with pytest.warns(symq.SymqWarning, match="correlated"):
        birth_death("inf", 2, 1).simulate(seed=1, events=10_000)["E[X]"]


def test_faults_met_on_the_way_are_named():
    with pytest.raises(symq.StructureError, match="absorbed in X = 3"):
        symq.Chain(variables={"X": "inf"}, transitions=[rule(1, "X < 3", X="X + 1")]).simulate(
            seed=1
        )
    with pytest.raises(symq.InputError, match="negative at X = 3"):
        birth_death("inf", "5 - 2*X", 1).simulate(seed=1)
    with pytest.raises(symq.StructureError, match="closed classes"):
        symq.Chain(variables={"X": 3}, transitions=[rule(1, X="3 - X")]).simulate(seed=1)


def test_floating_point_neither_breaks_a_zero_rate_nor_a_variance():
    moves = [rule("0.3 - 0.1*X", "X <= 3", X="X + 1"), rule(1, X="X - 1")]
    model = symq.Chain(variables={"X": 10}, transitions=moves)
    assert model.simulate(seed=1, events=10_000)["E[X]"].value == pytest.approx(0.32, rel=0.05)
    near, far = (birth_death((n, n + 5), 1, 2).simulate(seed=1, events=10_000) for n in (0, 10**14))
    assert far["Var[X]"] == pytest.approx(near["Var[X]"], rel=1e-14)
