"""Checking a formula that a user brings: as an exact one against solves, or term by term."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import HEAVY, Point
from symq._algebra.field import Field, is_zero
from symq._algebra.nodes import NIL, Expr
from symq._algebra.numbers import value
from symq._algebra.power_series import expand_formula
from symq._algebra.truncation import Term, Truncation, truncate
from symq._checks.formula_by_solves import Probe, compare_values
from symq._errors import (
    ConditionError,
    ConvergenceError,
    InputError,
    LimitError,
    StructureError,
    SymqError,
    warn,
)
from symq._input.claims import Claim
from symq._results.formula import Formula
from symq._results.report import Finding, Report
from symq._results.series import Series
from symq._results.verdicts import COEFFICIENTS, identical, judge, untested

_LOCATING_ORDERS = (2, 4, 8)


@dataclass(frozen=True)
class CheckedMeasure:
    """A measure of a model, by the two routes that a check needs."""

    measure: str
    regimes: Sequence[Point]  # light and heavy traffic, where the model has them
    series: Callable[[Point, int], Series]
    probe: Probe


def check_claim(subject: CheckedMeasure, claim: Claim, order: int | None, exact: bool) -> Report:
    below = claim.remainder if order is None else None
    if below is not None:
        order = max(math.ceil(below) - 1, 0)
    if claim.truncated or order is not None or claim.point is not None:
        if exact:
            raise InputError("an exact formula has no remainder, order or parameter; drop one.")
        points = [claim.point] if claim.point else subject.regimes
        return _best(subject, claim.formula, points, order, below)

    finite_sums = [] if exact else [p for p in subject.regimes if _is_finite_sum(claim.formula, p)]
    try:
        numeric = compare_values(subject.measure, claim.formula, subject.probe)
    except (LimitError, ConvergenceError, StructureError, ConditionError, InputError):
        if not finite_sums:
            raise
        numeric = None
    if numeric is not None and numeric.ok:
        return numeric
    try:
        report = _best(subject, claim.formula, finite_sums, None) if finite_sums else None
    except SymqError:
        if numeric is None:
            raise
        report = None
    if report is None:
        assert numeric is not None
        return _locate(subject, claim.formula, numeric)
    if report.ok:
        nature = "is not exact" if numeric is not None else "could not be tested as exact"
        warn(
            f"the formula {nature}, and passed only as a truncated series; end it in O(...) to "
            "say so, or pass exact=True."
        )
        return replace(report, summary=f"{report.summary} The formula {nature}.")
    return report


def _degrees(formula: Expr, point: Point) -> list[int] | None:
    """Return the degrees in a formula that is a finite sum of powers of the offsets."""
    shifted = formula.xreplace({axis.symbol: axis.place(axis.symbol) for axis in point.axes})
    field = Field([shifted, *point.symbols])
    parts = field.split(field.convert(shifted), point.symbols)
    return None if parts is None else [sum(powers) for powers in parts]


def _is_finite_sum(formula: Expr, point: Point) -> bool:
    degrees = _degrees(formula, point)
    return degrees is not None and max(degrees, default=0) >= 0


def _best(
    subject: CheckedMeasure,
    formula: Expr,
    points: Sequence[Point],
    order: int | None,
    below: Fraction | None = None,
) -> Report:
    """Compare at each likely point, and report the reading that suits the formula best."""
    if not points:
        raise InputError("say what the series is in: end it in O(x^n), or pass parameter=.")
    reports, failure = [], None
    for point in points:
        try:
            degrees = _degrees(formula, point) if order is None else [order]
            if degrees is None:
                raise InputError(f"the formula is no polynomial at {point}; give its order.")
            reports.append(_compare_terms(subject, formula, point, max([0, *degrees]), below))
        except SymqError as error:
            failure = failure or error
    if not reports:
        assert failure is not None
        raise failure
    report, series = max(reports, key=lambda pair: _merit(pair[0]))
    return _confirmed(report, series)


def _merit(report: Report) -> tuple[int, bool]:
    """Count the non-zero terms that are right, and prefer to pass only on a tie."""
    right = [finding for finding in report.findings if finding.verdict == "agrees"]
    return sum(finding.found != 0 for finding in right), report.ok


def check_series(formula: Expr, series: Series) -> Report:
    """Compare a formula with a series that is derived already, through its order."""
    return _confirmed(_against(series, formula, series.order, None), series)


def check_closed(formula: Expr, derived: Formula) -> Report:
    """Compare two closed forms, where the model has no solves: it holds unspecified moments."""
    finding = identical(
        "the formula", formula, derived._formula, is_zero(formula - derived._formula)
    )
    report = Report._of(f"{derived.measure} as an exact formula", [finding], [derived.status])
    return _confirmed(report, derived)


def _confirmed(report: Report, derived: Series | Formula) -> Report:
    """Stand behind a verdict only if the result that it rests on passes its own verification."""
    verified, kind = derived.verify(), "series" if isinstance(derived, Series) else "formula"
    if verified.ok:
        note = f"The derived {kind} was confirmed by sparse solves."
        return replace(report, _notes=(*report._notes, note))
    summary = f"UNRESOLVED: the {kind} to compare with was not confirmed. {verified.summary}"
    return Report(summary, (untested(f"the derived {kind}"),), report._notes)


def _compare_terms(
    subject: CheckedMeasure, formula: Expr, point: Point, order: int, below: Fraction | None = None
) -> tuple[Report, Series]:
    series = subject.series(point, order)
    remainder = min(_expanded(formula, point, order).remainder, series._series.remainder)
    if below is not None and order < below and remainder < below:  # half powers
        return _compare_terms(subject, formula, point, order + 1, below)
    return _against(series, formula, order, below), series


def _expanded(formula: Expr, point: Point, order: int) -> Truncation:
    field = point.field([formula])
    return truncate(expand_formula(field, point, formula, order), field, point, order)


def _against(series: Series, formula: Expr, order: int, below: Fraction | None) -> Report:
    derived, point = series._series, series._series.point
    claimed = _expanded(formula, point, order)
    degrees = {term.degree for term in (*claimed.terms, *derived.terms)}
    degrees |= {degree for degree, _ in derived.unresolved}
    degrees = {degree for degree in degrees if below is None or degree < below}
    findings = [
        finding
        for degree in sorted(degrees or {Fraction(order) if below is None else below - 1})
        for finding in _compare_degree(claimed, derived, degree)
    ]
    extent = f"through order {order}" if below in (None, order + 1) else f"below order {below}"
    where = "in 1 - rho" if point == HEAVY else f"at {point}"
    return Report._of(f"{series.measure} {extent} {where}", findings, [series.status])


def _compare_degree(claimed: Truncation, derived: Truncation, degree: Fraction) -> list[Finding]:
    point, sides = derived.point, (claimed.part(degree), derived.part(degree))
    terms = sorted((*sides[0], *sides[1]), key=Term.position)
    pairs: dict[Expr | str, list[Expr]] = {}
    if terms and all(term.powers is not None for term in terms):
        for term in terms:
            pairs[term.monomial(point)] = [
                next((t.coefficient for t in side if t.powers == term.powers), NIL)
                for side in sides
            ]
    else:
        pairs[f"the part of degree {degree}"] = [
            sympy.Add(*(t.coefficient * t.monomial(point) for t in side)) for side in sides
        ]
    findings = []
    for label, (stated, right) in pairs.items():
        if (error := derived.error(degree)) and stated.is_number and right.is_number:
            findings.append(judge(label, value(stated, {}), value(right, {}), COEFFICIENTS, error))
        else:
            findings.append(identical(label, stated, right, is_zero(stated - right)))
    return findings


def _locate(subject: CheckedMeasure, formula: Expr, numeric: Report) -> Report:
    """Name the first wrong term of a formula that the solves have refuted, if a series shows it."""
    for point in subject.regimes:
        for order in _LOCATING_ORDERS:
            try:
                report, series = _compare_terms(subject, formula, point, order)
                if report.first_wrong and (report := _confirmed(report, series)).first_wrong:
                    return replace(report, _notes=(*report._notes, numeric.summary))
            except SymqError:
                break
    return numeric
