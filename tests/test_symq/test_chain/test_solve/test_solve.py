import math
import pickle
from fractions import Fraction

import mpmath
import oracle
import pytest
import sympy
from models import birth_death, kitting, mm1, rule

import symq

BOTH_ROUTES = pytest.mark.parametrize("method", [None, "elimination"])  # a method cuts


@pytest.mark.parametrize("method", [None, "direct", "iterative", "elimination"])
@pytest.mark.parametrize("digits", [None, 5, 120])
def test_the_digits_are_right_and_the_error_is_a_bound(method, digits):
    system = [2, 3], [1, Fraction(2, 7)], Fraction(3, 2), [Fraction(1, 10), 0]
    law = oracle.stationary(oracle.coupled(*system))
    truth = oracle.mean(law, math.prod) - math.prod(
        oracle.mean(law, lambda x, k=k: x[k]) for k in (0, 1)
    )
    names = ("capacity", "arrival", "service", "abandonment")
    solution = symq.CoupledQueues(**dict(zip(names, system, strict=True))).solve(digits, method)
    error = oracle.relative_error(solution["Cov[X1, X2]"], truth)
    assert error < Fraction(1, 10 ** (digits + 1 if digits else 15))
    assert error * abs(truth) <= oracle.exact(solution.error("Cov[X1, X2]"))
    assert solution.residual < 1e-13
    assert method in (None, solution.method)


def test_mpmath_keeps_its_precision_and_the_number_keeps_its_digits():
    number = birth_death(1, 1, 2).solve(digits=60)["E[X]"]
    assert mpmath.mp.dps == 15
    assert isinstance(number, mpmath.mpf)
    assert str(number) == str(pickle.loads(pickle.dumps(number))) == "0." + "3" * 60


def test_irrational_rates_and_measures():
    found = birth_death(1, "sqrt(2)", "exp(1)").solve(digits=50)["log(E[exp(X)])"]
    with mpmath.workdps(70):
        root, e = mpmath.sqrt(2), mpmath.e
        assert abs(found / mpmath.log((e + root * e) / (root + e)) - 1) < 1e-51


def test_tiny_probabilities_are_positive_and_accurate():
    solution = birth_death(199, 0.1, 1).solve()
    total = sum(Fraction(1, 10**n) for n in range(200))
    for n in range(0, 200, 11):
        assert oracle.relative_error(solution[f"P[X = {n}]"], 1 / (total * 10**n)) < 1e-15


def test_a_value_below_the_floats_warns_and_digits_reach_it():
    model = birth_death(400, 0.1, 1)
    with pytest.warns(symq.SymqWarning, match="cannot be told from zero"):
        assert model.solve()["P[X = 400]"] == 0
    assert str(model.solve(digits=10)["P[X = 400]"]) == "9.0e-401"


def test_a_true_zero_is_zero():
    assert birth_death(3, 1, 2).solve()["P[X > 3]"] == 0
    moves = [rule(1, X="1 - X"), rule("1 + Y", Y="1 - Y")]
    with pytest.warns(symq.SymqWarning, match="cannot be told from zero"):
        assert symq.Chain(variables={"X": 1, "Y": 1}, transitions=moves).solve()["Cov[X, Y]"] == 0


def test_the_structure_chooses_the_method():
    assert birth_death(5000, 1, 2).solve().method == "direct"
    wide = symq.CoupledQueues(capacity=5, arrival=[1, 2, 3, 4, 5], service=2).solve()
    assert wide.method == "iterative"
    assert wide["throughput"] == pytest.approx(wide["1 - blocking1"], rel=1e-15)


def test_reducible_chains_raise():
    with pytest.raises(symq.StructureError, match="different closed classes"):
        symq.Chain(transitions=[(0, 1, 1), (1, 0, 1), (2, 3, 1), (3, 2, 1)]).solve(transient=True)


def test_states_that_are_left_for_good_get_probability_0():
    solution = symq.Chain(transitions=[(0, 1, 1), (1, 2, 1), (2, 1, 3)]).solve()
    assert "1 of which the chain leaves for good" in solution.status
    assert (solution["P[X = 0]"], solution["P[X = 1]"]) == (0, 0.75)


def test_a_method_that_cannot_prove_its_answer_raises():
    moves = [(0, 1, 1), (1, 0, 3), (2, 3, 7), (3, 2, 1), (1, 2, 1e-30), (3, 0, 2e-30)]
    model = symq.Chain(transitions=moves)
    with pytest.raises(symq.ConvergenceError, match="did not converge"):
        model.solve(method="iterative")
    truth = oracle.stationary([(i, j, sympy.Rational(str(rate))) for i, j, rate in moves])[3]
    assert oracle.relative_error(model.solve()["P[X = 3]"], truth) < 1e-15


class TestInfiniteChains:
    def test_mm1_near_saturation(self):
        solution = mm1().subs(lambda_=0.99, mu=1).solve(25, "direct")
        assert oracle.relative_error(solution["Var[X]"], Fraction(9900)) < 1e-25
        assert "Approximate" in solution.status

    @BOTH_ROUTES
    def test_a_far_tail_is_not_cut_off(self, method):
        assert birth_death("inf", 1, 2).solve(method=method)["P[X > 300]"] == 2.0**-301

    def test_mass_far_from_the_origin_is_found(self):
        solution = birth_death("inf", 2000, "X").solve()
        assert solution["Var[X]"] == pytest.approx(2000, rel=1e-15)

    def test_two_infinite_queues_match_large_finite_ones(self):
        values = {"lambda": 2, "mu": 1, "alpha": 1}
        unlimited, roomy = (kitting(2, c).subs(values).solve()["E[X1*X2]"] for c in ("inf", 40))
        assert unlimited == pytest.approx(roomy, rel=1e-15)

    @pytest.mark.parametrize("arrival", [1, 2])
    def test_an_unstable_queue_raises(self, arrival):
        with pytest.raises(symq.ConvergenceError, match="unstable"):
            birth_death("inf", arrival, 1, max_states=20_000).solve()["E[X]"]

    @pytest.mark.parametrize("measure", ["E[2^X]", "E[3^X]"])
    @BOTH_ROUTES
    def test_an_infinite_mean_raises(self, measure, method):
        with pytest.raises(symq.ConvergenceError, match="may be infinite"):
            birth_death("inf", 1, 2).solve(method=method)[measure]

    @pytest.mark.parametrize("down", ["10 - 9.9*(70 <= X < 150)", "(X - 100)^2/1000 + 0.001"])
    @BOTH_ROUTES
    def test_mass_beyond_a_calm_stretch_is_found(self, down, method):
        models = (birth_death(top, 1, down) for top in ("inf", 900))
        unlimited, roomy = (model.solve(method=method)["E[X]"] for model in models)
        assert unlimited == pytest.approx(roomy, rel=1e-15)
        assert unlimited > 100

    def test_a_chain_that_explodes_far_out_raises(self):
        with pytest.raises(symq.ConvergenceError, match="unstable"):
            birth_death("inf", "(1 + X^2)/10^6", "X").solve()

    def test_long_jumps_and_high_floors_fit_the_cut(self):
        batches = symq.Chain(
            variables={"X": "inf"}, transitions=[rule(1, X="X + 100"), rule(200, X="X - 1")]
        )
        assert batches.solve()["E[X]"] == pytest.approx(50.5, rel=1e-15)
        raised = birth_death("inf", 1, 2, where="X >= 50")
        assert raised.solve()["E[X]"] == raised.solve(method="direct")["E[X]"] == 51
