"""Series, closed forms and approximations, and what is exported from them."""

import math
from fractions import Fraction

from soak.trial import REFUSED, RIGHT, WRONG, Question
from soak.truth import Undecided
from soak.verbs.common import ROUNDING, any_measure, expansion, first_fault, fixed, within

TERMS = "found = {{n: (series.coefficient(n), series.error(n)) for n in {powers}}}"


def same_terms(terms):
    def compare(power, claimed, error):
        if claimed.is_Rational and not error:
            kind = RIGHT if claimed == terms[power] else WRONG
        elif claimed.is_number:
            allowed = float(error) + abs(terms[power]) * ROUNDING
            kind, _ = within(float(claimed), terms[power], allowed)
        else:
            kind = WRONG
        return kind, f"the coefficient of power {power} should be {terms[power]}, not {claimed}"

    return lambda found: first_fault(compare(power, *found[power]) for power in terms)


def expanding(call, terms):
    return Question(f"series = {call}\n" + TERMS.format(powers=list(terms)), same_terms(terms))


def light_traffic(case, rng):
    measure, order = any_measure(case, rng), rng.randint(1, 3)
    call = f"{fixed(case, 'a')}.light_traffic({measure!r}, {order})"
    return expanding(call, expansion(case, measure, "a", order))


def heavy_traffic(case, rng):
    if case.pole:
        measure, limit = case.pole
        return expanding(f"{fixed(case, 'a')}.heavy_traffic({measure!r}, -1)", {-1: limit})
    if not case.finite:
        raise Undecided("its limit is not known")
    measure, order = any_measure(case, rng), rng.randint(1, 3)
    call = f"{fixed(case, 'b')}.heavy_traffic({measure!r}, {order})"
    return expanding(call, expansion(case, measure, "b", order))


def series(case, rng):
    if not case.finite:
        raise Undecided("a cut to so many digits is too dear")
    measure, symbol, order = any_measure(case, rng), rng.choice("ab"), rng.randint(1, 2)
    at, method = getattr(case, symbol), rng.choice(["", ", method='float'"])
    call = f"{fixed(case, symbol)}.series({measure!r}, {symbol!r}, {order}, at='{at}'{method})"
    return expanding(call, expansion(case, measure, symbol, order, at))


def save_series(case, rng):
    measure = any_measure(case, rng)
    call = f"{fixed(case, 'a')}.light_traffic({measure!r}, 2)\nseries.save('saved.json')\n"
    return expanding(call + "series = symq.load('saved.json')", expansion(case, measure, "a", 2))


def somewhere(case, rng):
    """Draw a measure and a value of `a`, which may leave no steady state. Return the truth too."""
    measure = rng.choice(case.measures)
    a = case.high if case.high and rng.random() < 0.3 else case.a
    law = case.law(a)
    return measure, a, law and (law[measure], law.slack(measure))


def relatively(truth, tolerance):
    return truth and (lambda found: within(found, truth[0], truth[0] * tolerance + truth[1]))


def evaluate(case, rng):
    """A series warns where it may miss a quarter, so a silent one is right to a factor of 2."""
    measure, a, truth = somewhere(case, rng)

    def judge(found):
        return within(found, truth[0], max(truth[0], abs(found)) / 2 + truth[1])

    call = f"{fixed(case, 'a')}.light_traffic({measure!r}, {rng.randint(2, 6)})"
    return Question(f"found = {call}(a='{a}')", truth and judge)


def exact(case, rng):
    measure, a, truth = somewhere(case, rng)
    if case.b and not case.further[0] and rng.random() < 0.3:
        code = f"found = model.exact({measure!r})(a='{a}', b='{case.b}')"
    else:
        code = f"found = {fixed(case, 'a')}.exact({measure!r})(a='{a}')"
    return Question(code, relatively(truth, ROUNDING))


def pgf(case, rng):
    law, variable, z = case.law(), rng.choice("UQS"), rng.choice(["1/5", "1/2", "9/10"])
    measure = f"E[({z})^{variable}]"
    code = (
        f"boundary = {fixed(case)}.solve(digits=30).boundary\n"
        f"found = {fixed(case, 'a')}.pgf({variable!r})(boundary, a='{case.a}', z='{z}')"
    )
    return Question(code, law and relatively((law[measure], law.slack(measure)), 1e-6))


def curve(case, rng):
    measure, a, truth = somewhere(case, rng)
    ends = str(min(a, case.a) * rng.choice([0, 1]) / 2), str(a * Fraction(201, 200))

    points = [a]
    if case.finite and truth:  # solves are cheap, so look between the fitted points too
        points += [a * k / 17 for k in range(9 if ends[0] != "0" else 1, 17)]
    truths = truth and [(case.value(measure, x), case.law(x).slack(measure)) for x in points]

    def judge(found):
        pairs = zip(truths, found[0], strict=True)
        return first_fault(relatively(t, min(found[1], 1e-8) + ROUNDING)(x) for t, x in pairs)

    code = f"curve = {fixed(case, 'a')}.curve({measure!r}, 'a', {ends})\n"
    code += f"found = [curve(a=a) for a in {list(map(str, points))}], curve.error"
    return Question(code, truth and judge)


def pade(case, rng):
    """An approximant warns at a rough estimate of 1%, so a silent one must be right to 10%."""
    measure, a, truth = somewhere(case, rng)
    call = f"{fixed(case, 'a')}.light_traffic({measure!r}, {rng.randint(4, 8)}).pade()"
    return Question(f"found = {call}(a='{a}')", relatively(truth, 0.1))


def code(case, rng):
    """Exported code gives the model's value or its truncated series, and NaN if it is unstable."""
    measure, a, truth = somewhere(case, rng)
    if case.finite and rng.random() < 0.5:
        call, size = f"exact({measure!r})", truth and truth[0]
    elif truth:
        terms = [c * a**n for n, c in expansion(case, measure, "a", 3).items()]
        call, truth, size = f"light_traffic({measure!r}, 3)", (sum(terms), 0), sum(map(abs, terms))
    else:
        call = f"light_traffic({measure!r}, 4)" + rng.choice(["", ".pade()"])

    def judge(found):
        if math.isnan(found):
            return REFUSED, "NaN"
        return within(found, truth[0], size / 10**9 + truth[1])

    lines = (
        f"code = {{}}\nexec({fixed(case, 'a')}.{call}.code('numpy'), code)\n"
        f"found = float(code['f'](*[{float(a)!r}][: code['f'].__code__.co_argcount]))"
    )
    return Question(lines, truth and judge)


ASKED = light_traffic, heavy_traffic, series, save_series, evaluate, exact, pgf, curve, pade, code
