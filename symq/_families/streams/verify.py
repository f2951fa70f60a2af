"""Testing formulas and series of these queues against solves of the chain in floats."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import sympy

from numeric.common.taylor import taylor_coefficients
from symq._algebra.conditions import Condition, require
from symq._algebra.expansion_point import HEAVY, LOAD, Point
from symq._algebra.nodes import Expr, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational, to_rationals, value
from symq._algebra.trial_values import no_values, trial_values
from symq._algebra.truncation import Truncation
from symq._chain.derive.radius import FormulaRadius
from symq._checks.series_by_samples import Comparison, SeriesEvidence, compare
from symq._errors import InputError, SymqError, listing
from symq._families.streams import solvers
from symq._families.streams.parameters import StreamParameters
from symq._results.report import Report
from symq._results.verdicts import COEFFICIENTS, MATRIX_ANALYTIC, judge, shown, untested

_LOADS = ((0.1, 0.4), (0.4, 0.7), (0.7, 0.97))
_SAMPLES = 8


def solved(design: StreamParameters, measure: Expr, values: Values) -> tuple[Fraction, Fraction]:
    """Return a measure and its estimated error, from the exact chain."""
    numbers = to_rationals(values)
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

    def verify(self, formula: Expr, given: Values) -> Report:
        """Compare a formula with solves at a light, a middling and a heavy load."""
        points: dict[int, dict[Expr, Fraction]] = {}
        require(self.conditions, given, f"this result for {self.title}")
        counts = self.design.servers.free_symbols
        for values in islice(trial_values(self.symbols, given, self.conditions, whole=counts), 500):
            load = value(self.design.load, values)
            points.setdefault(
                next((k for k, (a, b) in enumerate(_LOADS) if a <= load < b), -1), values
            )
            if len(points.keys() - {-1}) == len(_LOADS):
                break
        if not points:
            raise no_values(self.conditions)
        findings = []
        for values in [points[k] for k in sorted(points) if k >= 0] or [points[-1]]:
            where = listing(f"{symbol} = {number}" for symbol, number in values.items())
            label = f"the value at {where}" if values else "the value"
            found, error = solved(self.design, self.measure, values)
            findings.append(judge(label, value(formula, values), found, MATRIX_ANALYTIC, error))
        return Report._of(self.title, findings, [MATRIX_ANALYTIC.note("matrix-analytic solves")])


@dataclass(frozen=True)
class _StreamEvidence(SeriesEvidence):
    subject: StreamMeasure
    point: Point
    conditions: tuple[Condition, ...]
    nature: str

    @property
    def symbols(self) -> list[Expr]:
        return parameters_in([*self.subject.symbols, *self.point.symbols, *self.point.at])

    def _counts(self) -> set[Expr]:
        return set(self.subject.design.servers.free_symbols)


@dataclass(frozen=True)
class FormulaEvidence(_StreamEvidence):
    """A series that expands a closed form."""

    formula: Expr

    def radius(self, values: Values, order: int) -> float:
        return FormulaRadius(self.formula, self.point).estimate(values, order)

    def radius_bound(self, values: Values) -> float:
        return FormulaRadius(self.formula, self.point).bound(values)

    def verify(self, series: Truncation, subject: str, given: Values, lump: bool | None) -> Report:
        """The samples test the expansion, and solves the closed form."""
        terms = super().verify(series, subject, given, lump)
        fixed = {s: v for s, v in given.items() if s not in self.point.symbols}
        whole = self.subject.verify(self.formula, fixed)
        return Report._of(subject, terms.findings + whole.findings, terms._notes + whole._notes)

    def _compare(self, series: Truncation, values: Values, lump: bool | None) -> Comparison:
        def sample(t: Fraction, error: Fraction) -> Fraction:
            at = self.point.scaled(values, t)
            size = abs(value(self.formula, at)) + error
            return value(self.formula, at, int(size / error).bit_length() + 8)

        findings = compare(series, values, self._reach(values), sample)
        return findings, COEFFICIENTS.note("samples of the closed form")


@dataclass(frozen=True)
class LimitEvidence(_StreamEvidence):
    """The leading term in heavy traffic."""

    def radius(self, values: Values, order: int) -> float:
        raise InputError(
            "a leading term alone shows no radius of convergence; evaluate it, which warns where "
            "it is far off, or compare it with solve()."
        )

    def radius_bound(self, values: Values) -> float:
        return self.radius(values, 0)

    def _compare(self, series: Truncation, values: Values, lump: bool | None) -> Comparison:
        degree = series.terms[0].degree if series.terms else series.remainder - 1
        claimed = value(series.terms[0].coefficient, values) if series.terms else Fraction(0)
        label, best = HEAVY.axes[0].offset ** to_rational(degree), None
        try:
            for step in (Fraction(1, 2**bits) for bits in (8, 10, 12, 14)):
                found = self._extrapolate(values, step, degree)
                best = found if best is None or found[1] < best[1] else best
                if best[1] <= MATRIX_ANALYTIC.relative * abs(best[0]) / 20:
                    break
        except SymqError as failure:
            if best is None:
                doubt = untested(label, shown(claimed, MATRIX_ANALYTIC), sympy.nan)
                return [doubt], f"No solve to compare with: {failure}"
        assert best is not None
        limit, error, size = best
        scale = abs(limit) if claimed else max(abs(limit), 10 * size)
        finding = judge(label, claimed, limit, MATRIX_ANALYTIC, error, scale=scale)
        return [finding], MATRIX_ANALYTIC.note("solves near load 1, extrapolated")

    def _extrapolate(
        self, values: Values, step: Fraction, degree: Fraction
    ) -> tuple[Fraction, Fraction, Fraction]:
        """Return the limit of the measure over (1 - rho)^degree, its error, and the sample size."""
        samples = []
        for gap in (k * step for k in range(1, _SAMPLES + 1)):
            at = {**values, LOAD: 1 - gap}
            power = value(to_rational(gap) ** to_rational(degree), {})
            samples.append(solved(self.subject.design, self.subject.measure, at)[0] / power)
        ((limit, error),) = taylor_coefficients(samples, Fraction(0), step, 1)
        return limit, error, max(map(abs, samples))
