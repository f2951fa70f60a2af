"""Testing formulas and series of these queues against solves of the chain in floats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import sympy

from numeric.common.taylor import taylor_coefficients
from symq._algebra.conditions import Condition, candidate_values, require
from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.nodes import NIL, Expr, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational, value
from symq._algebra.truncation import Truncation
from symq._chain.derive.radius import FormulaRadius
from symq._checks.series_by_samples import compare
from symq._errors import ConditionError, InputError, SymqError, listing
from symq._families.streams import solvers
from symq._families.streams.parameters import StreamParameters
from symq._results.report import Finding, Report, Verdict

_TOLERANCE = Fraction(1, 10**7)
_LOADS = ((0.1, 0.4), (0.4, 0.7), (0.7, 0.97))
_SAMPLES = 8


def solved(design: StreamParameters, measure: Expr, values: Values) -> tuple[Fraction, Fraction]:
    """Return a measure and its estimated error, from the exact chain."""
    numbers = {symbol: to_rational(number) for symbol, number in values.items()}
    solver, _ = solvers.solve(design.substitute(numbers), "exact")
    found, error = solver.evaluate(substitute(measure, numbers))
    return Fraction(found), Fraction(error)


@dataclass(frozen=True)
class StreamMeasure:
    title: str
    design: StreamParameters
    measure: Expr
    conditions: tuple[Condition, ...]

    @property
    def symbols(self) -> list[Expr]:
        sides = (side for c in self.conditions for side in (c.larger, c.smaller))
        return parameters_in([*self.design.symbols, self.measure, *sides])

    def candidates(self, given: Values) -> Iterator[dict[Expr, Fraction]]:
        """Yield values that meet the conditions."""
        require(self.conditions, given, f"this result for {self.title}")
        fixed = dict.fromkeys(self.design.servers.free_symbols, Fraction(2)) | dict(given)
        for values in candidate_values(self.symbols, fixed):
            if all(condition.holds(values) for condition in self.conditions):
                yield values

    def verify(self, formula: Expr, given: Values) -> Report:
        """Compare a formula with solves at a light, a middling and a heavy load."""
        points: dict[int, dict[Expr, Fraction]] = {}
        for values in islice(self.candidates(given), 500):
            load = value(self.design.load, values)
            points.setdefault(
                next((k for k, (a, b) in enumerate(_LOADS) if a <= load < b), -1), values
            )
            if len(points.keys() - {-1}) == len(_LOADS):
                break
        if not points:
            raise _no_values(self.conditions)
        findings = []
        for values in [points[k] for k in sorted(points) if k >= 0] or [points[-1]]:
            where = listing(f"{symbol} = {number}" for symbol, number in values.items())
            label = f"the value at {where}" if values else "the value"
            found = solved(self.design, self.measure, values)
            findings.append(_finding(label, value(formula, values), *found))
        return Report._of(self.title, findings, [_note("matrix-analytic solves")])


@dataclass(frozen=True)
class FormulaEvidence:
    """A series that expands a closed form."""

    subject: StreamMeasure
    formula: Expr
    point: Point
    nature: str

    def radius(self, values: Values, order: int) -> float:
        # An exponential factor has no singularity of its own.
        rational = self.formula.replace(sympy.exp, lambda x: 1 + x / 7)
        return FormulaRadius(rational, self.point).estimate(values, order)

    def radius_bound(self, values: Values) -> float:
        return self.radius(values, 0) * (1 - 1e-12)

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        small = self.point.symbols
        fixed = {s: v for s, v in given.items() if s not in small}
        values = next(self.subject.candidates(fixed), None)
        if values is None:
            raise _no_values(self.subject.conditions)
        values = self.point.displaced(
            values, [values[s] if small[1:] else Fraction(1) for s in small]
        )
        reach = Fraction(2) ** math.floor(math.log2(min(self.radius(values, 0), 1.0)))

        def sample(t: Fraction, error: Fraction) -> Fraction:
            at = self.point.scaled(values, t)
            size = abs(value(self.formula, at)) + error
            return value(self.formula, at, int(size / error).bit_length() + 8)

        whole = self.subject.verify(self.formula, fixed)
        findings = [*compare(series, values, reach, sample), *whole.findings]
        return Report._of(
            subject, findings, [_note("samples of the closed form, and solves for that")]
        )


@dataclass(frozen=True)
class LimitEvidence:
    """The leading term in heavy traffic."""

    subject: StreamMeasure
    nature: str

    def radius(self, values: Values, order: int) -> float:
        return 1.0  # the load cannot fall below 0; one term tells no more

    def radius_bound(self, values: Values) -> float:
        raise InputError("the bound needs a finite chain; use solve() to judge the leading term.")

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        fixed = {s: v for s, v in given.items() if s != LOAD} | {LOAD: Fraction(999, 1000)}
        values = next(self.subject.candidates(fixed), None)
        if values is None:
            raise _no_values(self.subject.conditions)
        degree = series.terms[0].degree if series.terms else series.remainder - 1
        claimed = value(series.terms[0].coefficient, values) if series.terms else Fraction(0)
        label, best = HEAVY.axes[0].offset ** to_rational(degree), None
        try:
            for step in (Fraction(1, 2**bits) for bits in (8, 10, 12, 14)):
                found = self._extrapolate(values, step, int(degree))
                best = found if best is None or found[1] < best[1] else best
                if best[1] <= _TOLERANCE * abs(best[0]) / 10:
                    break
        except SymqError as error:
            if best is None:
                doubt = Finding(label, _shown(claimed), sympy.nan, "unresolved")
                return Report._of(subject, [doubt], [f"No solve to compare with: {error}"])
        assert best is not None
        others = listing(f"{s} = {v}" for s, v in values.items() if s != LOAD)
        notes = [_note("solves near load 1, extrapolated"), f"Values: {others}."]
        return Report._of(
            subject, [_finding(label, claimed, *best[:2], best[2] * (not claimed))], notes
        )

    def _extrapolate(
        self, values: Values, step: Fraction, degree: int
    ) -> tuple[Fraction, Fraction, Fraction]:
        """Return the limit of the measure over (1 - rho)^degree, its error, and the sample size."""
        samples = []
        for gap in (k * step for k in range(1, _SAMPLES + 1)):
            at = {**values, LOAD: 1 - gap}
            samples.append(solved(self.subject.design, self.subject.measure, at)[0] / gap**degree)
        ((limit, error),) = taylor_coefficients(samples, Fraction(0), step, 1)
        return limit, error, max(map(abs, samples))


def _finding(
    label: Expr | str,
    claimed: Fraction,
    found: Fraction,
    error: Fraction,
    floor: Fraction = Fraction(0),
) -> Finding:
    allowed = _TOLERANCE * max(abs(found), 10 * floor)
    verdict: Verdict = (
        "agrees" if error <= allowed and abs(claimed - found) <= 2 * allowed else "unresolved"
    )
    if abs(claimed - found) > max(2 * allowed, 10 * error):
        verdict = "differs"
    return Finding(label, _shown(claimed), _shown(found), verdict)


def _shown(number: Fraction) -> Expr:
    return sympy.Float(to_rational(number), 10) if number else NIL


def _note(route: str) -> str:
    return f"Route: {route}, to a relative tolerance of {float(2 * _TOLERANCE):g}."


def _no_values(conditions: tuple[Condition, ...]) -> ConditionError:
    return ConditionError(
        f"found no values that meet {listing(conditions)}; pass some to verify()."
    )
