"""Testing a formula as an exact one, against solves at values on every scale of the model."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import sympy

from symq._algebra.conditions import candidate_values
from symq._algebra.nodes import NIL, Expr, substitute
from symq._algebra.numbers import Interval, Values, log2, to_fraction, to_rational, value
from symq._errors import (
    ConditionError,
    ConvergenceError,
    InputError,
    LimitError,
    SymqError,
    listing,
)
from symq._results.report import Finding, Report, Verdict

_BITS = 106
_TOLERANCE = Fraction(1, 10**25)
_MAX_TILTED = 6  # symbols
_MAX_RUNGS = 12


@dataclass(frozen=True)
class Probe:
    """A measure as a function of some symbols."""

    symbols: Sequence[Expr]
    enclose: Callable[[Values, int], Interval]  # the value, to so many bits
    load_symbols: Sequence[Expr] | None  # to keep small, if the model can be unstable
    span: int  # bits between 1 and the most extreme number in the model
    valid: Callable[[Values], bool] | None = None  # whether it has a steady state, if quickly told


def span_of(formulas: Iterable[Expr]) -> int:
    numbers = {n for formula in formulas for n in formula.atoms(sympy.Rational) if n}
    return min(max((math.ceil(abs(log2(to_fraction(n)))) for n in numbers), default=0), 200)


@dataclass(frozen=True)
class ExactVerifier:
    """Tests an exact formula of symq's own, with some symbols held at given values."""

    subject: str
    probe: Probe

    def __call__(self, formula: Expr, given: Values) -> Report:
        probe = replace(
            self.probe,
            symbols=[symbol for symbol in self.probe.symbols if symbol not in given],
            enclose=lambda values, bits: self.probe.enclose({**values, **given}, bits),
        )
        numbers = {symbol: to_rational(number) for symbol, number in given.items()}
        return compare_values(self.subject, substitute(formula, numbers), probe)


def compare_values(subject: str, formula: Expr, probe: Probe) -> Report:
    trials = _Trials(formula, probe)
    if probe.load_symbols is None:
        # Making each symbol large or small in turn exposes terms that are negligible elsewhere.
        far = probe.span + 4
        tilts = [{s: n} for n in (far, -far, 2) for s in probe.symbols[:_MAX_TILTED]]
        for tilt in ({}, *tilts):
            trials.run(tilt)
    else:
        _climb(trials, probe.load_symbols or probe.symbols, probe.span + 3)
    if probe.valid is not None and trials.last is not None:
        for values in _near_edges(probe.valid, trials.last, probe.span):
            with suppress(LimitError):
                trials.at([values])
    if not trials.findings:
        assert trials.failure is not None
        raise trials.failure
    if trials.untried:
        trials.findings.append(Finding("each branch of min or max", NIL, NIL, "unresolved"))
    note = f"Route: numeric solves, to a relative tolerance of {float(_TOLERANCE):g}."
    return Report._of(f"{subject} as an exact formula", trials.findings, [note])


def _climb(trials: "_Trials", loads: Sequence[Expr], far: int) -> None:
    """Raise the load until no solve succeeds, then retrace the last step by doublings."""
    step = max(2, math.ceil(2 * far / _MAX_RUNGS))
    for bits in range(-far, far + 1, step) if loads else [0]:
        if not trials.run(dict.fromkeys(loads, bits)) and trials.findings:
            for lower in range(bits - step + 1, bits):
                if not trials.run(dict.fromkeys(loads, lower)):
                    break
            return


def _near_edges(valid: Callable[[Values], bool], start: Values, span: int) -> Iterator[Values]:
    """Move each symbol in turn ever nearer to where the model ends, as it does at load 1."""
    closest = span + 40  # bits
    for symbol in list(start)[:_MAX_TILTED]:
        for factor in (Fraction(2), Fraction(1, 2)):
            ladder = (start[symbol] * factor**k for k in range(1, 2 * span + 20))
            outside = next((x for x in ladder if not valid({**start, symbol: x})), None)
            if outside is None:
                continue
            inside = outside / factor
            for _ in range(closest + 4):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if valid({**start, symbol: middle}) else (inside, middle)
                )
            for bits in (3, 7, 14, closest):
                near = inside + (start[symbol] - inside) / 2**bits
                yield {**start, symbol: _simplest(near, abs(near - inside) / 8)}


def _simplest(number: Fraction, slack: Fraction) -> Fraction:
    """Return a short decimal within some slack, for the report to show."""
    return round(number, math.ceil(-log2(slack) * math.log10(2))) if slack else number


class _Trials:
    def __init__(self, formula: Expr, probe: Probe) -> None:
        self._formula, self._probe = formula, probe
        self.findings: list[Finding] = []
        self.untried = {(x, part) for x in formula.atoms(sympy.Min, sympy.Max) for part in x.args}
        self.failure: SymqError | None = None
        self.last: Values | None = None  # the latest values that could be solved

    def run(self, tilt: dict[Expr, int]) -> bool:
        """Compare at some values scaled by powers of two. Say whether there were valid ones."""
        return self.at(self._candidates(tilt))

    def at(self, candidates: Iterable[Values]) -> bool:
        if self.findings and self.findings[-1].verdict == "differs":
            return False
        for values in candidates:
            try:
                self.findings.append(self._compare(values))
                self.last = values
                return True
            except InputError as problem:  # a rate is negative at these values
                self.failure = self.failure or problem
            except (ConvergenceError, ConditionError) as problem:
                self.failure = problem
                break
        return False

    def _candidates(self, tilt: dict[Expr, int]) -> Iterator[Values]:
        for values in islice(
            candidate_values(self._probe.symbols, {}), 20 if self.findings else 400
        ):
            yield {s: v * Fraction(2) ** tilt.get(s, 0) for s, v in values.items()}

    def _compare(self, values: Values) -> Finding:
        for bits in (_BITS, 4 * _BITS):
            low, high = self._probe.enclose(values, bits)
            if sharp := high - low <= _TOLERANCE / 10 * abs(low):
                break
        found = (low + high) / 2 if low * high > 0 else Fraction(0)
        where = listing(f"{symbol} = {number}" for symbol, number in values.items())
        label = f"the value at {where}" if values else "the value"
        try:
            stated = value(self._formula, values, _BITS)
        except InputError:
            return Finding(label, sympy.nan, _shown(found), "differs")
        self.untried = {
            (x, part) for x, part in self.untried if value(x, values) != value(part, values)
        }
        slack = _TOLERANCE * abs(found)
        verdict: Verdict = "agrees" if sharp or stated == found == 0 else "unresolved"
        if not low - slack <= stated <= high + slack:
            verdict = "differs"
        return Finding(label, _shown(stated), _shown(found), verdict)


def _shown(number: Fraction) -> Expr:
    return sympy.Float(to_rational(number), 27) if number else NIL
