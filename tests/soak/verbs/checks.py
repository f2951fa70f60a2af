"""The verdicts of verify() and check()."""

from fractions import Fraction

from soak.trial import REFUSED, RIGHT, WRONG, Question
from soak.truth import Undecided, recover
from soak.verbs.common import any_measure, confirm, expansion, fixed
from soak.verbs.formulas import TERMS, same_terms
from soak.verbs.numbers import solving, with_value


def verdict(report, right):
    if not report.ok and report.first_wrong is None:
        return REFUSED, report.summary
    if report.ok == right:
        return RIGHT, ""
    return WRONG, f"the claim is {'right' if right else 'wrong'}, but symq says: {report.summary}"


def verify_solution(case, rng):
    law = with_value(case, measure := rng.choice(case.measures))
    if law is None:
        raise Undecided("there is nothing to verify")

    def judge(found):
        value, report = found
        miss, size = abs(Fraction(value) - law[measure]) - law.slack(measure), law[measure]
        # A simulation may be the route, and it lets a few percent pass.
        if size / 10**9 < miss < size / 10:
            return REFUSED, "the value is neither right nor far off"
        return verdict(report, miss <= size / 10**9)

    code = solving(case, measure) + "found = solution[measure], solution.verify(measure)"
    return Question(code, judge)


def verify_series(case, rng):
    measure = any_measure(case, rng)
    terms = expansion(case, measure, "a", 2)
    code = (
        f"series = {fixed(case, 'a')}.light_traffic({measure!r}, 2)\n"
        f"{TERMS.format(powers=list(terms))}, series.verify()"
    )
    return Question(code, lambda found: verdict(found[1], same_terms(terms)(found[0])[0] == RIGHT))


def checking(model, measure, formula, right):
    code = f"found = {model}.check({measure!r}, {formula!r})"
    return Question(code, lambda report: verdict(report, right))


def nudge(rng):
    return Fraction(rng.choice([-1, 1]), 10 ** rng.randint(1, 6))


def series_claim(case, rng, right):
    symbol, order = rng.choice("ab" if case.finite else "a"), rng.randint(1, 3)
    if case.count and rng.random() < 0.15:
        # Var = c x + O(x^2) gives Std = sqrt(c x) + O(x).
        terms = expansion(case, f"Var[{case.count}]", symbol, 1)
        if not terms[0] and terms[1]:
            formula = f"({1 if right else 1 + nudge(rng)})*sqrt({terms[1]}*{symbol}) + O({symbol})"
            return checking(fixed(case, symbol), f"Std[{case.count}]", formula, right)
    measure = any_measure(case, rng)
    terms = expansion(case, measure, symbol, order)
    if not right:
        power = rng.randint(0, order)
        terms[power] += nudge(rng) * (terms[power] or 1)
    parts = [f"({c})*{symbol}^({n})" for n, c in terms.items() if c]
    formula = " + ".join([*parts, f"O({symbol}^{order + 1})"])
    return checking(fixed(case, symbol), measure, formula, right)


def formula_claim(case, rng, right):
    if case.formulas:
        model, (measure, formula, remainder) = "model", rng.choice(case.formulas)
        if not remainder:
            confirm(case, measure, formula)
    elif case.pole:
        model, measure = fixed(case, "a"), case.pole[0]
        formula, remainder = f"({case.pole[1]})/(1 - rho)", " + O(1)"
    elif case.finite or case.uncut:
        model, measure, remainder = fixed(case, "a"), any_measure(case, rng), ""
        points = (case.a / k for k in range(1, 25))
        formula = recover.rational(lambda a, n: case.value(measure, a, digits=n), points, "a")
    else:
        raise Undecided("no formula is known")
    if not right:
        if remainder or (rng.random() < 0.5 and not formula.startswith("(0)")):
            formula = f"({1 + nudge(rng)})*({formula})"
        else:
            formula = f"{formula} + a^{rng.randint(1, 6)}/(1000 + a)"
    return checking(model, measure, formula + remainder, right)


def check_series(case, rng):
    return series_claim(case, rng, True)


def miss_series(case, rng):
    return series_claim(case, rng, False)


def check_formula(case, rng):
    return formula_claim(case, rng, True)


def miss_formula(case, rng):
    return formula_claim(case, rng, False)


def miss_known(case, rng):
    if not case.misses:
        raise Undecided("no plausible mistake is known")
    return checking("model", *rng.choice(case.misses), False)


ASKED = (
    *(verify_solution, verify_series),
    *(check_series, miss_series, check_formula, miss_formula, miss_known),
)
