"""Solves and simulations."""

import math
from fractions import Fraction

from soak.trial import Question
from soak.truth import Undecided
from soak.verbs.common import any_measure, first_fault, fixed, number, within


def solving(case, measure, *options):
    law = case.law()
    if case.reducible and (law is None or law.transient):
        options = (*options, "transient=True")
    return f"solution, measure = {fixed(case)}.solve({', '.join(options)}), {measure!r}\n"


def in_stated_error(law, measure):
    def judge(found):
        value, error = found
        allowed = number(error) if math.isfinite(error) else 0
        return within(value, law[measure], allowed + law.slack(measure))

    return judge


def with_value(case, measure):
    """Return the law, once the oracle is known to have a value for the measure."""
    if law := case.law():
        law[measure]
    return law


def solve(case, rng):
    law = with_value(case, measure := any_measure(case, rng))
    code = solving(case, measure) + "found = solution[measure], solution.error(measure)"
    return Question(code, law and in_stated_error(law, measure))


def digits(case, rng):
    law, count = with_value(case, measure := any_measure(case, rng)), rng.choice([5, 12, 18, 22])

    def judge(found):
        allowed = abs(law[measure]) / 10 ** (count - 1) + law.slack(measure)
        stated = in_stated_error(law, measure)(found)
        return first_fault([within(found[0], law[measure], allowed), stated])

    code = solving(case, measure, f"digits={count}")
    return Question(code + "found = solution[measure], solution.error(measure)", law and judge)


def decompose(case, rng):
    """The stated error is a typical one, so three times it pass, or the manual's worst 10%."""
    law = with_value(case, measure := case.measures[0])

    def judge(found):
        return within(found[0], law[measure], max(3 * found[1], law[measure] / 10))

    code = solving(case, measure, "method='decomposition'")
    return Question(code + "found = solution[measure], solution.error(measure)", law and judge)


def quantile(case, rng):
    if not case.count:
        raise Undecided("it has no count")
    law, level = case.law(), rng.choice(["0.05", "0.51", "0.9", "0.99", "0.9999"])
    truth = law and law.quantile(case.count, Fraction(level))
    code = solving(case, f"E[{case.count}]") + f"found = solution.quantile({case.count!r}, {level})"
    return Question(code, law and (lambda found: within(found, truth, 0)))


def simulate(case, rng):
    """Four half-widths are eight standard errors; 1% more covers the bias of a short run."""
    law = with_value(case, measure := rng.choice(case.measures))

    def judge(found):
        allowed = 2 * Fraction(found.high - found.low) + law[measure] / 100 + law.slack(measure)
        return within(found.value, law[measure], allowed)

    run = f"simulate(seed={rng.randrange(1000)}, events=100_000)"
    return Question(f"found = {fixed(case)}.{run}[{measure!r}]", law and judge)


def save_solution(case, rng):
    """A measure that is not kept in the file is solved again, from the saved calls."""
    law = with_value(case, measure := any_measure(case, rng))
    code = solving(case, measure) + (
        f"solution.save('saved.json'{', measure' * rng.randint(0, 1)})\n"
        "solution = symq.load('saved.json')\n"
        "found = solution[measure], solution.error(measure)"
    )
    return Question(code, law and in_stated_error(law, measure))


ASKED = solve, digits, decompose, quantile, simulate, save_solution
