"""Closed forms as results, and their verification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from symq._algebra.balls import fraction
from symq._algebra.conditions import Condition
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in
from symq._algebra.numbers import Values, value
from symq._algebra.rings import Z, entries
from symq._errors import InputError, listing
from symq._families.batch.formula import BatchFormula
from symq._families.batch.queue.parameters import BatchParameters
from symq._families.batch.queue.statistics import NotExactError, reduce_measure
from symq._families.batch.solve.solver import RootSolver
from symq._families.batch.transforms.closed_forms import closed_form
from symq._families.batch.transforms.pgf import X, Y, domain, generating_function
from symq._families.batch.transforms.roots_of_unity import EPSILON, real_value
from symq._families.batch.transforms.unknowns import unknowns_of
from symq._families.batch.verify.slot_chain import TwoCuts, finding
from symq._families.batch.verify.stand_ins import implied, pick_values, stand_ins, values_note
from symq._laws.counts.base import CountLaw
from symq._results.formula import Formula
from symq._results.report import Report

_PLACES = {Z: Fraction(3, 7), X: Fraction(4, 5), Y: Fraction(5, 6)}
_Originals = Mapping[Expr, Expr]


def pgf_formula(design: BatchParameters, name: str, originals: _Originals) -> Formula:
    formula = generating_function(design, name)
    title = "E[z^Q*x^S*y^R]" if name == "V" else f"E[z^{name}]"
    more = domain(name, design.queue.capacity)
    symbols = [Z, *(condition.larger + condition.smaller for condition in more)]
    return _with_boundary(BatchVerifier(design, title, name), formula, originals, more, symbols)


def exact_formula(
    design: BatchParameters, title: str, measure: Expr, boundary: bool, originals: _Originals
) -> Formula:
    formula, verifier = closed_form(design, measure), BatchVerifier(design, title, measure)
    if boundary:
        return _with_boundary(verifier, formula, originals, [], [formula])
    if formula.has(*unknowns_of(design.queue)):
        raise NotExactError(
            f"{title} depends on the zeros of z^c - T_c(A(z)), so it has no closed form; use "
            "solve(), or boundary=True for a formula in the d(n)."
        )
    symbols = tuple(parameters_in([formula, *design.symbols]))
    return Formula(title, design.steady(), symbols, originals, formula, "", verifier)


def _with_boundary(
    verifier: "BatchVerifier",
    formula: Expr,
    originals: _Originals,
    more: Sequence[Condition],
    others: Sequence[Expr],
) -> Formula:
    design, unknowns = verifier.design, unknowns_of(verifier.design.queue)
    # What drops out of the formula may still be given a value.
    symbols = tuple(parameters_in([*design.symbols, *unknowns, *others]))
    conditions, names = (*design.steady(), *more), tuple(d.name for d in unknowns)
    return BatchFormula(
        verifier.subject, conditions, symbols, originals, formula, "", verifier, names
    )


@dataclass(frozen=True)
class BatchVerifier:
    """Compares a formula with the slot-level chain, taking any d(n) from the zeros."""

    design: BatchParameters
    subject: str
    measure: Expr | str  # text names the variable of a generating function

    def __call__(self, formula: Expr, given: Values) -> Report:
        design, moments = stand_ins(self.design)
        unknowns = unknowns_of(design.queue)
        if any(d in given for d in unknowns):
            raise InputError("verify() computes the d(n) itself; leave them out.")
        measure = NIL if isinstance(self.measure, str) else self.measure
        symbols = [s for s in parameters_in([*design.symbols, measure]) if s not in moments]
        free = any(s not in given for s in parameters_in([design.load]))
        light = [Condition(ONE * 3 / 4, design.load)] if free else []

        def accept(values: dict[Expr, Fraction]) -> bool:
            design.at(values).numeric("verify").require_steady_state()
            return all(condition.holds(values) for condition in light)

        picked = pick_values(design, symbols, given, [*design.conditions(), *light], accept)
        values = implied(moments, picked, given)
        queue, measure = design.problem(measure, values, "verify")
        pair, at = TwoCuts(queue), dict(values)
        if formula.has(*unknowns):
            solver = RootSolver(queue, 100)
            found = (entry.real for row in solver.level.contents.free for entry in entries(row))
            at |= dict(zip(unknowns, map(fraction, found), strict=True))
        if isinstance(self.measure, str):
            at = _PLACES | at
            whole, place = self._spelt_out(formula, design), [float(at[s]) for s in _PLACES]
            rooted = whole.has(EPSILON) and EPSILON not in at
            try:
                claimed = real_value(whole, at, queue.capacity) if rooted else value(whole, at)
            except InputError:
                raise InputError(
                    f"the formula is 0/0 at z = {at[Z]}; verify at another z."
                ) from None
            chains = (cut.transform(self.measure, *place) for cut in pair.cuts)
            where = listing(f"{s} = {at[s]}" for s in _PLACES if formula.has(s) or s == Z)
            result = finding(f"the value at {where}", claimed, next(chains), next(chains))
        else:
            result = pair.compare("the value", value(formula, at), reduce_measure(measure, queue))
        return Report._of(self.subject, [result], [pair.note, *values_note(values, moments, ())])

    def _spelt_out(self, formula: Expr, design: BatchParameters) -> Expr:
        """Put the stand-ins for the functions that name unspecified laws."""
        before = [self.design.arrivals, *self.design.services]
        for old, new in zip(before, [design.arrivals, *design.services], strict=True):
            if old is not new and isinstance(old, CountLaw) and isinstance(new, CountLaw):
                formula = formula.replace(old._applied(Z).func, new._applied)
        return formula
