"""A `Curve` from any model that can be solved at given values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, Values, to_rational, value
from symq._errors import concerning
from symq._methods.fitting import TESTS, Range, fit_curve
from symq._results.curve import Curve
from symq._results.report import Finding, Report, Verdict

_Enclose = Callable[[Values, int], Interval]


def make_curve(
    subject: str,
    enclose: _Enclose,
    symbol: Expr,
    ends: tuple[Expr, Expr],
    span: int,
    tolerance: float,
    originals: Mapping[Expr, Expr],
) -> Curve:
    low, high = ends
    where = Range.of(value(low, {}), None if high == sympy.oo else value(high, {}), span)
    sampler = _Sampler(enclose, symbol, math.ceil(-math.log2(tolerance)) + 7)
    fitted = fit_curve(sampler, symbol, where, tolerance)
    conditions = [Condition(symbol, low, fitted.poles[0])]
    conditions += [] if high == sympy.oo else [Condition(high, symbol, fitted.poles[1])]
    method = (
        f"a rational function from {fitted.solves} solves, whose relative error at {TESTS} points "
        f"that it was not fitted to is at most {fitted.error:.1e}"
    )
    verifier = _Verifier(subject, sampler, where, tolerance, fitted.scale)
    return Curve(
        subject,
        (*conditions,),
        (symbol,),
        originals,
        fitted.formula,
        method,
        verifier,
        fitted.error,
        ends,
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
        symbol, findings = self.sampler.symbol, []
        for x in [given[symbol]] if given else self.where.fresh(TESTS, seed=0):
            claimed, found = value(formula, {symbol: x}), self.sampler(x)
            close = abs(claimed - found) <= Fraction(self.tolerance) * max(
                abs(found), self.floor(x)
            )
            verdict: Verdict = "agrees" if close else "differs"
            stated, solved = (sympy.Float(to_rational(number), 15) for number in (claimed, found))
            findings.append(
                Finding(f"the value at {symbol} = {float(x):.10g}", stated, solved, verdict)
            )
        note = f"Route: numeric solves, to a relative tolerance of {self.tolerance:g}."
        return Report._of(self.subject, findings, [note])
