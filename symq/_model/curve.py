"""A `Curve` from any model that can be solved at given values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, Values, to_rational, value
from symq._algebra.ranges import Range, landmarks
from symq._checks.formula_by_solves import Probe
from symq._errors import concerning
from symq._model.curve_fit import TESTS, Fitter
from symq._progress import steps
from symq._results.curve import Curve
from symq._results.report import Report
from symq._results.verdicts import Tolerance, judge

_Enclose = Callable[[Values, int], Interval]


def make_curve(
    subject: str,
    probe: Probe,
    symbol: Expr,
    ends: tuple[Expr, Expr],
    formulas: Sequence[Expr],
    tolerance: float,
    originals: Mapping[Expr, Expr],
) -> Curve:
    low, high = ends
    where = Range.of(value(low, {}), None if high == sympy.oo else value(high, {}), probe.span)
    marks = landmarks(formulas, symbol, where.low, math.inf if where.high is None else where.high)
    sampler = _Sampler(probe.enclose, symbol, math.ceil(-math.log2(tolerance)) + 7)
    with steps("fitting") as tick:

        def solve(x: Fraction) -> Fraction:
            tick()
            return sampler(x)

        fitted = Fitter(solve, symbol, where, tolerance, probe.load_symbols is None).run(marks)
    low, high = (
        end if x is None else to_rational(x) for end, x in zip(ends, fitted.short, strict=True)
    )
    conditions = [Condition(symbol, low, fitted.poles[0])]
    conditions += [] if high == sympy.oo else [Condition(high, symbol, fitted.poles[1])]
    error = fitted.error + 2.0**-sampler.bits  # the solves have an error too
    method = (
        f"a rational function from {fitted.solves} solves, {fitted.tests} of them tests, with an "
        f"estimated relative error of at most {error:.1e}"
    )
    verifier = _Verifier(subject, sampler, where, tolerance, fitted.floor)
    return Curve(
        subject,
        (*conditions,),
        (symbol,),
        originals,
        fitted.formula,
        method,
        verifier,
        error,
        (low, high),
    )


@dataclass(frozen=True)
class _Sampler:
    enclose: _Enclose
    symbol: Expr
    bits: int

    def __call__(self, x: Fraction) -> Fraction:
        with concerning(f"at {self.symbol} = {float(x):.10g}, within the range"):
            low, high = self.enclose({self.symbol: x}, self.bits)
        return (low + high) / 2 if low * high > 0 else Fraction(0)


@dataclass(frozen=True)
class _Verifier:
    subject: str
    sampler: _Sampler
    where: Range
    tolerance: float
    floor: Callable[[Fraction], Fraction]

    def __call__(self, formula: Expr, given: Values) -> Report:
        symbol, rule, findings = self.sampler.symbol, Tolerance(Fraction(self.tolerance), 15), []
        for x in [given[symbol]] if given else self.where.fresh(TESTS, seed=0):
            claimed, found = value(formula, {symbol: x}), self.sampler(x)
            label, scale = (
                f"the value at {symbol} = {float(x):.10g}",
                max(abs(found), self.floor(x)),
            )
            findings.append(judge(label, claimed, found, rule, scale=scale))
        return Report._of(self.subject, findings, [rule.note("numeric solves")])
