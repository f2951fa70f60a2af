"""The exact chains of lines and trees, against textbook values and a server-by-server chain."""

import doctest
from fractions import Fraction

import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st
from line_models import LAWS, model_of, oracle_of, shapes
from line_oracle import DONE, IDLE

import symq
from symq import Assembly, Erlang, Exponential, Tandem, TwoMoment
from symq._families.lines import assembly, tandem

lam, mu = sympy.symbols("lambda mu")


@pytest.mark.parametrize(("stations", "share"), [(2, Fraction(2, 3)), (3, Fraction(22, 39))])
def test_equal_exponential_stations_without_buffers(stations, share):
    line = Tandem(service=Exponential(rate="mu"), buffers=0, stations=stations)
    assert line.exact("throughput").as_expr() == share * mu


@pytest.mark.parametrize("places", [0, 1, 4])
def test_two_exponential_stations_are_a_finite_mm1_queue(places):
    line = Tandem(service=[Exponential(rate="lambda"), Exponential(rate="mu")], buffers=places)
    empty = 1 / sum((lam / mu) ** n for n in range(places + 3))
    assert sympy.cancel(line.exact("throughput").as_expr() - mu * (1 - empty)) == 0
    assert sympy.cancel(line.exact("starvation2").as_expr() - empty) == 0


def test_without_a_buffer_a_cycle_is_the_longer_of_two_services():
    first, second = TwoMoment(1, "c"), Exponential(rate="mu")
    # For an exponential time Y, E[max(X, Y)] = E[X] + E[exp(-mu X)]/mu.
    cycle = 1 + symq.Coxian([2, "1/c"], ["1/(2*c)"]).transform("mu") / mu
    formula = Tandem(service=[first, second], buffers=0).exact("throughput")
    assert sympy.cancel(formula.as_expr() * cycle) == 1
    with pytest.raises(symq.ConditionError):
        formula(c=0.3, mu=1)


def compare_with_oracle(solution, tree, shape, tolerance):
    oracle, (_, buffers, servers, _) = oracle_of(*shape), shape
    flow = oracle.throughput()
    wanted = {"throughput": flow}
    for k, count in enumerate(servers):
        idle, done = (oracle.mean(lambda s, *_, k=k, x=x: s[k].count(x)) for x in (IDLE, DONE))
        wanted[f"starvation{k + 1}"], wanted[f"blocking{k + 1}"] = idle / count, done / count
        wanted[f"utilisation{k + 1}"] = 1 - (idle + done) / count
        if k < len(buffers):
            wanted[f"E[X{k + 1}^2]"] = oracle.mean(lambda *state, k=k: state[2][k] ** 2)
            sojourn = (count - idle + oracle.onward(k)) / flow
            if tree:
                wanted[f"mean_sojourn{k + 1}"] = sojourn
                wanted[f"mean_sojourn_from_buffer{k + 1}"] = oracle.onward(k) / flow
            elif k == 0:
                wanted["mean_sojourn"] = sojourn
    assert {name: solution[name] for name in wanted} == pytest.approx(wanted, tolerance, tolerance)


@given(shapes(tree=False, places=1))
def test_lines_agree_with_the_oracle(shape):
    compare_with_oracle(model_of(False, *shape).solve(), False, shape, 1e-10)


@given(shapes(tree=True))
@example(([2, 2, 2, 3], [1, 1, 1], [1] * 4, [3, 3, 3]))
@example(([0, 2, 2, 0, 1], [1, 0, 0, 1], [1] * 5, [1, 4, 4, 2]))
@example(([0, 1, 0, 1, 0, 0, 1], [0] * 6, [1] * 7, [2, 2, 6, 5, 5, 6]))
def test_trees_agree_with_the_oracle(shape):
    compare_with_oracle(model_of(True, *shape).solve(), True, shape, 1e-10)


@given(st.booleans().flatmap(lambda tree: st.tuples(st.just(tree), shapes(tree, (2, 3)))))
def test_up_to_two_buffers_the_windows_see_everything(drawn):
    tree, (laws, buffers, servers, successor) = drawn
    # Only phases in a row can be read from afar.
    shape = [k if k < 3 else k - 3 for k in laws], buffers, [1] * len(servers), successor
    compare_with_oracle(model_of(tree, *shape).solve(method="decomposition"), tree, shape, 1e-6)


@given(shapes(tree=True, stations=(3, 6), places=1), st.booleans())
def test_the_count_of_states_is_the_number_listed(shape, lump):
    laws = [2 * (k % 2) for k in shape[0]]  # few laws make many symmetries
    system = model_of(True, laws, *shape[1:], lump=lump)._system("a test")
    assert system.space.count(system.groups) == len(system.graph().states)


def test_lumping_keeps_joint_measures():
    given = {"service": [LAWS[2][0]] * 3 + [LAWS[0][0]], "buffers": 2}
    lumped, whole = (Assembly(**given, lump=lump).solve() for lump in (True, False))
    assert 4 * lumped.states < whole.states
    for measure in ("Cov[X1, X2]", "P[X1 > X3]", "starvation4"):
        assert lumped[measure] == pytest.approx(whole[measure], rel=1e-13)


def test_a_reversed_line_has_the_same_throughput():
    """Muth's reversibility, which holds for single servers with any laws."""
    laws, buffers = [LAWS[k][0] for k in (3, 0, 2, 4)], [2, 0, 1]
    there = Tandem(service=laws, buffers=buffers).solve(digits=30)
    back = Tandem(service=laws[::-1], buffers=buffers[::-1]).solve(digits=30)
    assert str(there["throughput"]) == str(back["throughput"])


def test_the_symbolic_verbs_agree_with_each_other():
    line = Tandem(service=[Exponential(rate="lambda"), Erlang(2, rate="mu")], buffers="b").subs(b=1)
    formula = line.exact("E[X1]").as_expr()
    for series, symbol in (
        (line.light_traffic("E[X1]", 3), lam),
        (line.heavy_traffic("E[X1]", 3), mu),
    ):
        assert sympy.expand(series.as_expr() - formula.series(symbol, 0, 4).removeO()) == 0
    curve = line.subs(mu=1).curve("E[X1]", "lambda", (0.1, 10))
    assert curve(3) == pytest.approx(float(formula.subs({lam: 3, mu: 1})), rel=1e-8)
    assert line.check("E[X1]", formula).ok
    assert not line.check("E[X1]", formula * (1 + sympy.Rational(1, 10**6))).ok


def test_a_tree_that_is_a_path_is_a_line():
    given = {"service": [Exponential(rate="mu"), Erlang(2, rate="nu"), LAWS[0][0]], "buffers": 0}
    path, line = Assembly(**given, successor=[2, 3]), Tandem(**given)
    difference = path.exact("mean_sojourn1").as_expr() - line.exact("mean_sojourn").as_expr()
    assert sympy.cancel(difference) == 0


def test_own_symbols_come_back():
    rate = sympy.Symbol("mu", positive=True)
    line = Tandem(service=Exponential(rate=rate), buffers=0, stations=2)
    assert line.exact("throughput").as_expr() == 2 * rate / 3


@pytest.mark.parametrize("module", [tandem, assembly])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_a_symbolic_scv_is_bounded_in_plain_words():
    line = symq.Tandem(service=[symq.TwoMoment(1, "c"), symq.Exponential(rate=1)], buffers=0)
    assert list(map(str, line.exact("throughput").conditions)) == ["c > 1/2"]
    assert list(map(str, line.series("throughput", "c", 1, at=1).conditions)) == ["c >= 1/2"]
