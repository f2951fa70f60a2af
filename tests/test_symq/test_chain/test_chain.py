from fractions import Fraction

import numpy as np
import oracle
import pytest
import sympy
from models import birth_death, coefficients, lam, mm1, mu, rule, theta
from scipy import sparse

import symq


def assert_series(series, function, symbol=lam):
    expected = oracle.taylor(function, symbol, series.order)
    assert all(map(oracle.same, coefficients(series), expected))
    assert series.verify().ok


class TestTextbook:
    @pytest.mark.parametrize("order", [0, 1, 6])
    def test_mm1(self, order):
        rho = lam / mu
        assert_series(mm1().light_traffic("E[X]", order), rho / (1 - rho))
        assert_series(mm1().light_traffic("Var[X]", order), rho / (1 - rho) ** 2)

    def test_mm1k_at_both_ends(self):
        rho = lam / mu
        mean = rho / (1 - rho) - 5 * rho**5 / (1 - rho**5)
        assert_series(mm1(4).light_traffic("E[X]", 11), mean)
        assert_series(mm1(4).heavy_traffic("E[X]", 6), mean, mu)
        assert_series(mm1(4).light_traffic("P[X = 4]", 9), rho**4 * (1 - rho) / (1 - rho**5))

    def test_erlang_a(self):
        weights = [sympy.Integer(1)]
        for n in range(1, 7):
            weights.append(weights[-1] * lam / (min(n, 2) * mu + max(n - 2, 0) * theta))
        model = symq.load("example:erlang-a")
        waiting = sum((n - 2) * weights[n] for n in range(3, 7)) / sum(weights)
        assert_series(model.light_traffic("delayed", 4), sum(weights[2:]) / sum(weights))
        assert_series(model.light_traffic("abandoning", 4), theta * waiting / lam)

    def test_geo_geo_1(self):
        p, q = sympy.symbols("p q")
        assert_series(
            symq.load("example:geo-geo-1").light_traffic("E[X]", 4), p * (1 - p) / (q - p), p
        )

    def test_a_jackson_tandem_has_product_form(self):
        moves = [rule("lambda", X="X + 1"), rule(2, X="X - 1", Y="Y + 1"), rule("mu", Y="Y - 1")]
        line = symq.Chain(variables={"X": "inf", "Y": "inf"}, transitions=moves, arrival="lambda")
        assert_series(line.light_traffic("E[X*Y]", 5), lam / (2 - lam) * lam / (mu - lam))


class TestDescriptions:
    def test_a_modulated_queue_is_block_triangular(self):
        a = sympy.Symbol("a")
        moves = [rule("lambda*(1 + S)", X="X + 1"), rule("mu/(1 + S)", X="X - 1")]
        moves += [rule("a", S="S + 1"), rule(1, S="S - 1")]
        triples = [((x, s), (x, 1 - s), 1 if s else a) for x in range(3) for s in (0, 1)]
        for x, s in np.ndindex(2, 2):
            triples += [((x, s), (x + 1, s), lam * (1 + s)), ((x + 1, s), (x, s), mu / (1 + s))]
        exact = oracle.mean(oracle.stationary(triples), lambda state: state[0])
        for model, measure in [
            (symq.Chain(variables={"X": 2, "S": 1}, transitions=moves), "E[X]"),
            (symq.Chain(transitions=triples), "E[X1]"),
        ]:
            assert_series(model.series(measure, "lambda", 2), exact)

    def test_rates_rational_in_the_small_parameter(self):
        model = birth_death(3, up="lambda/(1 + X*lambda)", down="1 + lambda^2")
        triples = [(x, x + 1, lam / (1 + x * lam)) for x in range(3)]
        triples += [(x + 1, x, 1 + lam**2) for x in range(3)]
        exact = oracle.mean(oracle.stationary(triples), lambda x: x)
        assert_series(model.series("E[X]", "lambda", 6), exact)

    def test_where_carves_a_simplex_out_of_a_huge_box(self):
        names = [f"X{k}" for k in range(8)]
        moves = [rule(1, **{x: f"{x} + 1"}) for x in names]
        moves += [rule(f"{k + 1}*{x}", **{x: f"{x} - 1"}) for k, x in enumerate(names)]
        model = symq.Chain(
            variables=dict.fromkeys(names, 50),
            transitions=moves,
            derived={"N": "+".join(names)},
            where="N <= 3",
        )
        load = sum(Fraction(1, k) for k in range(1, 9))
        erlang_b = load**3 / 6 / (1 + load + load**2 / 2 + load**3 / 6)
        solution = model.solve()
        assert solution.states == 165
        assert oracle.relative_error(solution["P[N = 3]"], erlang_b) < 1e-15

    def test_a_batch_that_does_not_fit_is_lost_unless_cut(self):
        def top(target):
            moves = [rule(1, X=target), rule(2, X="X - 1")]
            return symq.Chain(variables={"X": (-1, 1)}, transitions=moves).solve()["P[X = 1]"]

        assert (top("X + 2"), top("min(X + 2, 1)")) == (1 / 4, 1 / 3)

    def test_a_rate_need_not_be_defined_where_its_rule_is_off(self):
        moves = [rule(1, X="X + 1"), rule("2/X", "X > 0", X="X - 1")]
        solution = symq.Chain(variables={"X": 2}, transitions=moves).solve()
        assert solution["E[1/X | X > 0]"] == 0.75

    def test_integers_do_not_wrap(self):
        assert birth_death((2**40, 2**40 + 1), 1, 1).solve()["Var[X^2]"] == (2**41 + 1) ** 2 / 4

    @pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, sympy.Matrix])
    def test_matrices_of_any_type(self, form):
        generator = symq.Chain(matrix=form([[-0.3, 0.1, 0.2], [1, -1, 0], [0, 2, -2]]))
        assert generator.solve()["P[X = 1]"] == 3 / 14
        steps = symq.Chain(matrix=form([[1 / 3, 2 / 3], [1, 0]]), discrete=True, states=["a", "b"])
        assert steps.solve()["P[b]"] == pytest.approx(0.4, rel=1e-15)

    def test_named_measures_build_on_each_other_and_bring_parameters(self):
        model = birth_death(1, 1, 3, measures={"busy": "P[X = 1]", "cost": "c*busy"})
        assert model.solve()["busy"] == 0.25
        assert model.subs(c=8).solve()["cost"] == 2
        assert list(model.measures) == ["X", "busy", "cost"]

    def test_a_symbolic_range_takes_a_value_later(self):
        assert birth_death("K", 1, 2).subs(K=1).solve()["P[X = K]"] == 1 / 3
        assert birth_death("K", 1, 2).subs(K="inf").solve()["E[X]"] == pytest.approx(1, rel=1e-15)


class TestSymmetry:
    @staticmethod
    def shortest_queue(**options):
        moves = [
            rule("lambda*((X < Y) + (X = Y)/2)", X="X + 1"),
            rule("lambda*((Y < X) + (X = Y)/2)", Y="Y + 1"),
            rule(1, X="X - 1"),
            rule(1, Y="Y - 1"),
        ]
        return symq.Chain(variables={"X": 4, "Y": 4}, transitions=moves, **options)

    def test_like_variables_are_found(self):
        lumped, full = self.shortest_queue(), self.shortest_queue(lump=False)
        assert [m.subs(lambda_=1).solve().states for m in (lumped, full)] == [15, 25]
        left, right = (m.series("E[X^2*(Y = 0)]", "lambda", 6) for m in (lumped, full))
        assert coefficients(left) == coefficients(right)

    def test_declared_blocks(self):
        moves = []
        for x, s in (("X", "S"), ("Y", "T")):
            moves += [
                rule(1, **{x: f"{x} + 1"}),
                rule(f"3*{s}/(S + T)", f"{s} = 1", **{x: f"{x} - 1"}),
            ]
            moves += [rule(f"1 + {x}", **{s: f"1 - {s}"})]
        chain = {"variables": {"S": 1, "X": 2, "Y": 2, "T": 1}, "transitions": moves}
        lumped = symq.Chain(**chain, symmetric=[[["X", "S"], ["Y", "T"]]]).solve()
        full = symq.Chain(**chain).solve()
        assert (lumped.states, full.states) == (21, 36)
        assert lumped["E[X*T]"] == pytest.approx(full["E[X*T]"], rel=1e-15)

    def test_a_declaration_is_confirmed_on_the_transitions(self):
        moves = [
            rule(1, X="X + 1"),
            rule("1/2", Y="Y + 1"),
            rule("1/2", Y="Y + 1"),
            rule(2, X=0, Y=0),
        ]
        chain = {"variables": {"X": 2, "Y": 2}, "symmetric": ["X", "Y"]}
        assert symq.Chain(**chain, transitions=moves).solve().states == 6
        with pytest.raises(symq.InputError, match="symmetric: the rate from"):
            symq.Chain(**chain, transitions=[moves[0], *moves[2:]]).solve()

    def test_lumping_cannot_hide_two_classes_that_mirror_each_other(self):
        moves = [rule("a", "X > 0", X="3 - X"), rule("a", "Y > 0", Y="3 - Y")]
        model = symq.Chain(
            variables={"X": 2, "Y": 2}, transitions=moves, where="X*Y = 0 and X + Y > 0"
        )
        with pytest.raises(symq.StructureError, match="closed classes"):
            model.subs(a=1).solve()
        with pytest.raises(symq.StructureError, match="closed classes"):
            model.series("E[X]", "a", 1, at=1)


class TestSingularPoints:
    def test_a_second_class_that_the_order_never_reaches_is_still_seen(self):
        # The trap at 30 holds a share of order lambda**29, not lambda**30.
        model = birth_death(40, down="mu*(X != 30) + lambda")
        assert model.series("P[X = 30]", "lambda", 29).as_expr() == (lam / mu) ** 29

    def test_an_infinite_chain_states_what_it_assumed(self):
        assert "every state leads to X = 0" in mm1().light_traffic("E[X]", 1).status
        assert "assuming" not in mm1(9).light_traffic("E[X]", 1).status

    def test_a_huge_buffer_is_expanded_from_either_end(self):
        assert mm1(10**12).heavy_traffic("E[X]", 1).as_expr() == 10**12 - mu / lam

    def test_an_infinite_closed_class_needs_a_closed_form(self):
        assert coefficients(mm1().series("E[X]", "lambda", 1, at="mu/2")) == [1, 4 / mu]
        with pytest.raises(symq.StructureError, match="no exact series"):
            mm1().series("E[sqrt(X)]", "lambda", 1, at="mu/2")

    def test_a_rate_may_have_a_pole_but_no_root(self):
        assert birth_death(2, down="1/mu").series("E[X]", "mu", 1).as_expr() == lam * mu
        with pytest.raises(symq.StructureError, match="no power series"):
            birth_death(2, down="sqrt(s)").series("E[X]", "s", 1)


def test_an_infinite_chain_is_not_told_to_declare_departures():
    with pytest.raises(symq.InputError, match='arrival="lambda"'):
        birth_death("inf").heavy_traffic("E[X]", 1)
