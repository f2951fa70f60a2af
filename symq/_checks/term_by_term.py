"""Comparing a user's formula with a series or a closed form that symq has derived."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import sympy

from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.field import Element, Field, factored, is_zero
from symq._algebra.nodes import NIL, Expr, parameters_in
from symq._algebra.numbers import value
from symq._algebra.power_series import expand_formula
from symq._algebra.trial_values import trial_values
from symq._algebra.truncation import Term, Truncation, truncate
from symq._checks.checked_measure import CheckedMeasure
from symq._checks.rounding import BITS, Equation, remark_on, unround
from symq._errors import InputError, listing
from symq._input.claims import Claim
from symq._input.decimals import Rounded
from symq._results.formula import Formula
from symq._results.report import Finding, Report, Verdict
from symq._results.series import Series
from symq._results.verdicts import COEFFICIENTS, PRECISE_SOLVES, identical, judge, shown, untested

_SPARE_VALUES = 4  # at which a coefficient is tried, beyond one for each of its decimals
_FINEST_ROOT = 12  # in a sum of powers; a finer one would make polynomials of a huge degree
_WORST_FIRST: tuple[Verdict, ...] = ("differs", "unresolved", "agrees")


@dataclass(frozen=True)
class Extent:
    """The degrees to compare: those below `end`, and that one too if it is `included`."""

    end: Fraction
    included: bool = False

    def holds(self, degree: Fraction) -> bool:
        return degree < self.end or (self.included and degree == self.end)

    @property
    def order(self) -> int:
        """The highest whole one."""
        return math.floor(self.end) if self.included else math.ceil(self.end) - 1


@dataclass(frozen=True)
class _Pair:
    """One coefficient on both sides."""

    label: Expr | str
    claimed: Expr
    found: Expr
    slopes: Sequence[Expr]  # of the claim, in each of its decimals
    error: Fraction = Fraction(0)

    def finding(self) -> Finding:
        if self.error and self.claimed.is_number and self.found.is_number:
            stated, found = value(self.claimed, {}), value(self.found, {})
            return judge(self.label, stated, found, COEFFICIENTS, self.error)
        return identical(self.label, self.claimed, self.found, is_zero(self.claimed - self.found))


def compare_terms(
    subject: CheckedMeasure, claim: Claim, point: Point, extent: Extent
) -> tuple[Report, Series]:
    parts = [claim.formula, *(decimal.factor for decimal in claim.decimals)]
    stated = [_expanded(subject.scaled(part, point), point, extent) for part in parts]
    series = subject.series(point, extent.order)
    if extent.holds(series._series.remainder):  # a fractional power comes first
        series = subject.series(point, extent.order + 1)
    derived = series._series
    degrees = {term.degree for terms in (*stated, derived.terms) for term in terms}
    degrees |= {degree for degree, _ in derived.unresolved}
    degrees = set(filter(extent.holds, degrees)) or {Fraction(extent.order)}
    pairs = [pair for degree in sorted(degrees) for pair in _pairs(stated, derived, degree)]
    findings, remark = _judge(pairs, claim.decimals)
    if extent.holds(derived.remainder):
        findings.append(untested(f"the terms from degree {derived.remainder} on"))
    whole = all(degree.denominator == 1 for degree in (*degrees, extent.end))
    reach = f"{'through' if extent.included else 'below'} order {extent.end}"
    reach = f"through order {extent.order}" if whole else reach
    if point == HEAVY:
        name = {LOAD: sympy.Symbol(subject.load_name)}
        findings = [
            f if isinstance(f.term, str) else replace(f, term=f.term.xreplace(name))
            for f in findings
        ]
    title = f"{series.measure} {reach} {place(subject, point)}"
    if sizes := [condition for condition in series._conditions if condition.whole]:
        title += f", for {listing(sizes)}"
    return Report._of(title, findings, [series.status])._adding(remark=remark), series


def place(subject: CheckedMeasure, point: Point) -> str:
    return f"in 1 - {subject.load_name}" if point == HEAVY else f"at {point}"


def compare_closed(claim: Claim, derived: Formula) -> Report:
    """Compare two closed forms, where the model has no solves: it holds unspecified moments."""
    slopes = [decimal.factor for decimal in claim.decimals]
    pair = _Pair("the formula", claim.formula, derived._formula, slopes)
    findings, remark = _judge([pair], claim.decimals)
    title = f"{derived.measure} as {'a' if remark else 'an exact'} formula"
    return Report._of(title, findings, [derived.status])._adding(remark=remark)


def powers_in(formula: Expr, point: Point) -> list[Fraction] | None:
    """Return the degrees in a formula that is a finite sum of powers of the offsets."""
    roots = {p for p in formula.atoms(sympy.Pow) if p.exp.is_Rational and p.has(*point.symbols)}
    step = math.lcm(*(root.exp.q for root in roots))
    if step > (_FINEST_ROOT if len(point.symbols) == 1 else 1):
        return None
    small = [sympy.Dummy(positive=True) for _ in point.symbols]
    moved = {axis.symbol: axis.place(t**step) for axis, t in zip(point.axes, small, strict=True)}

    def powers(part: Expr) -> dict[tuple[int, ...], Element] | None:
        field = Field([part, *small])
        return field.split(field.convert(part), small)

    def rooted(root: Expr) -> Expr:
        """Take the power of t out of a root."""
        inner = list(powers(root.base) or ())
        if len(inner) != 1:
            return root
        factor = factored(root.base / small[0] ** inner[0][0])
        return factor**root.exp * small[0] ** (inner[0][0] * root.exp)

    shifted = formula.xreplace(moved)
    if step > 1:
        shifted = shifted.replace(lambda p: p.is_Pow and p.exp.is_Rational and p.exp.q > 1, rooted)
    parts = powers(shifted)
    return None if parts is None else [Fraction(sum(degrees), step) for degrees in parts]


def _expanded(formula: Expr, point: Point, extent: Extent) -> list[Term]:
    """Return the terms of a formula, which may mix whole and fractional powers."""
    order = math.ceil(extent.end)

    def terms(part: Expr) -> tuple[Term, ...]:
        field = point.field([part])
        return truncate(expand_formula(field, point, part, order), field, point, order).terms

    try:
        return list(terms(formula))
    except InputError:
        if not formula.is_Add:
            raise
    return [term for part in formula.args for term in _expanded(part, point, extent)]


def _pairs(stated: list[list[Term]], derived: Truncation, degree: Fraction) -> Iterator[_Pair]:
    """Yield the coefficients of one degree. `stated` has the formula, then each slope."""
    sides = [[t for t in terms if t.degree == degree] for terms in (derived.terms, *stated)]
    terms, point = sorted((t for side in sides for t in side), key=Term.position), derived.point
    split = all(term.powers is not None for term in terms)
    whole = f"the part of degree {degree}"
    table: dict[Expr | str, list[Expr]] = defaultdict(lambda: [NIL] * len(sides))
    for label in [term.monomial(point) for term in terms] if terms and split else [whole]:
        table[label] = [NIL] * len(sides)
    for k, side in enumerate(sides):
        for term in side:
            power = term.monomial(point)
            table[power if split else whole][k] += term.coefficient * (1 if split else power)
    for label, (found, claimed, *slopes) in table.items():
        yield _Pair(label, claimed, found, slopes, derived.error(degree))


def _judge(pairs: Sequence[_Pair], decimals: Sequence[Rounded]) -> tuple[list[Finding], str]:
    """Return the findings, and what the summary must say of the decimals."""
    findings = [pair.finding() for pair in pairs]
    owned = [
        (n, equation)
        for n, pair in enumerate(pairs)
        for equation in _equations(pair, findings[n].verdict)
    ]
    verdicts, rounded = unround(decimals, [equation for _, equation in owned], in_order=True)
    for n in {n for n, _ in owned} if rounded else ():
        own = (verdict for (k, _), verdict in zip(owned, verdicts, strict=True) if k == n)
        findings[n] = replace(findings[n], verdict=min(own, key=_WORST_FIRST.index))
        if (claimed := pairs[n].claimed).is_number:
            findings[n] = replace(findings[n], claimed=shown(value(claimed, {}), COEFFICIENTS))
    return findings, remark_on(rounded)


def _equations(pair: _Pair, verdict: Verdict) -> list[Equation]:
    """Evaluate a coefficient that holds decimals, at more values than they could fit."""
    if not (count := sum(slope != 0 for slope in pair.slopes)):
        return []
    parts, equations = [pair.claimed, pair.found, *pair.slopes], []
    symbols, rule = parameters_in(parts), COEFFICIENTS if pair.error else PRECISE_SOLVES
    if any(part.has(sympy.Min, sympy.Max) for part in parts):
        return []  # a few values could miss a branch
    for values in islice(trial_values(symbols, {}), count + _SPARE_VALUES):
        with suppress(InputError):
            claimed, found, *slopes = (value(part, values, BITS) for part in parts)
            equations.append(Equation(claimed, slopes, found, pair.error, rule, verdict))
    return equations if len(equations) > count + 1 or not symbols else []
