"""The formulas that `check` cannot probe by solves: in heavy traffic, or in unspecified moments."""

import re
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import HEAVY
from symq._algebra.field import is_zero
from symq._algebra.nodes import NIL, Expr
from symq._algebra.numbers import value
from symq._algebra.power_series import expand_formula
from symq._algebra.truncation import Truncation, truncate
from symq._results.formula import Formula
from symq._results.report import Finding, Report, Verdict
from symq._results.series import Series

_GAP = r"\(1-(?:rho|ρ)\)"
_POWER = r"(?:(?:\^|\*\*)\(?(?P<power>-?\d{1,3})\)?)?"
_SIZE = re.compile(rf"1|(?P<inverse>1/)?{_GAP}{_POWER}")


def split_heavy(formula: object) -> tuple[str, int] | None:
    """Return the terms and the order of text that ends in O(1) or in O((1 - rho)^k)."""
    found = (
        re.search(r"(?:^|[+-])\s*O\s*\(([^O]*)\)\s*$", formula)
        if isinstance(formula, str)
        else None
    )
    text = "".join(found[1].split()) if found else ""
    size = _SIZE.fullmatch(text) or _SIZE.fullmatch(f"({text})")
    if found is None or size is None:
        return None
    power = 0 if text == "1" else int(size["power"] or 1) * (-1 if size["inverse"] else 1)
    return found.string[: found.start()].strip() or "0", power - 1


def check_heavy(formula: Expr, series: Series) -> Report:
    derived, field = series._series, HEAVY.field([formula])
    order = derived.order
    claimed = truncate(expand_formula(field, HEAVY, formula, order), field, HEAVY, order)
    findings = []
    for degree in sorted({t.degree for t in (*claimed.terms, *derived.terms)} or {Fraction(order)}):
        stated, right = _coefficient(claimed, degree), _coefficient(derived, degree)
        if error := sum(term.error for term in derived.part(degree)):
            same = stated.is_number and abs(value(stated, {}) - value(right, {})) <= error
        else:
            same = is_zero(stated - right)
        term = HEAVY.axes[0].offset ** sympy.Rational(degree)
        findings.append(Finding(term, stated, right, "agrees" if same else "differs"))
    return _confirmed(f"{series.measure} through order {order} in 1 - rho", findings, series)


def check_closed(formula: Expr, derived: Formula) -> Report:
    right = derived._formula
    verdict: Verdict = "agrees" if is_zero(formula - right) else "differs"
    finding = Finding("the formula", formula, right, verdict)
    return _confirmed(f"{derived.measure} as an exact formula", [finding], derived)


def _coefficient(series: Truncation, degree: Fraction) -> Expr:
    return sympy.Add(*(term.coefficient for term in series.part(degree)))


def _confirmed(subject: str, findings: list[Finding], derived: Series | Formula) -> Report:
    """Give a verdict only if the result that it rests on passes its own verification."""
    verified = derived.verify()
    if not verified.ok:
        findings = [Finding("the derived result", NIL, NIL, "unresolved")]
    return Report._of(subject, findings, [derived.status, f"Its verification: {verified.summary}"])
