"""Closed forms in the probabilities d(n): generating functions, and the measures that follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.conditions import Condition
from symq._algebra.field import Field
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational, value
from symq._batch import limits
from symq._batch.balls import fraction
from symq._batch.contents import Contents, Laws
from symq._batch.design import Design, pgf_of
from symq._batch.jets import Jet, field_for
from symq._batch.kernel import require_matrix_argument
from symq._batch.picking import implied, pick_values, stand_ins, values_note
from symq._batch.queue import Queue
from symq._batch.queueing import fold
from symq._batch.reference import Pair, Reference, finding
from symq._batch.rings import Item, add, as_row, entries, power_weights, total
from symq._batch.solver import RootSolver, mean_delay
from symq._batch.statistics import (
    BOUNDED,
    CONTENTS,
    NotExactError,
    Statistic,
    reduce_measure,
    refuse_auxiliary,
    require_defined,
)
from symq._errors import InputError, LimitError, listing
from symq._laws.base import Law, Z
from symq._laws.unspecified import require_known
from symq._results.report import Report

X, Y = sympy.symbols("x y")
_PLACES = {Z: Fraction(3, 7), X: Fraction(4, 5), Y: Fraction(5, 6)}


def boundary_symbols(queue: Queue) -> list[list[Expr]]:
    """Return d_n, or with several phases d_n_1, d_n_2, ..."""
    endings = [f"_{j + 1}" for j in range(queue.phases)] if queue.phases > 1 else [""]
    return [[sympy.Symbol(f"d_{n}{end}") for end in endings] for n in range(queue.capacity)]


def _unknowns(design: Design, others: Sequence[Expr] = ()) -> list[list[Expr]]:
    queue = design.queue
    if queue.capacity * queue.phases > limits.SYMBOLIC_CAPACITY:
        raise LimitError(
            f"a formula may hold {limits.SYMBOLIC_CAPACITY} of the d(n) at most; use solve()."
        )
    require_matrix_argument(queue.arrivals, queue.services)
    queue.require_unique()
    rows = boundary_symbols(queue)
    if clash := set(design.symbols) & {*others, *(d for row in rows for d in row)}:
        raise InputError(f"the formula needs the name {listing(clash)}; rename the parameter.")
    return rows


def generating_function(design: Design, name: str) -> Expr:
    rows = _unknowns(design, [X, Y] if name == "V" else [])
    require_defined(name, design.queue)
    if design.rate == 0:
        raise InputError("nobody arrives, so the generating functions are 0/0; use solve().")
    laws = Laws(design.queue, lambda expr: expr)
    if isinstance(design.arrivals, Law):
        laws.use(design.arrivals._applied, {pgf_of(law): law._applied for law in design.services})
    contents = Contents(laws, [as_row(row) for row in rows])
    if name == "V":
        return require_known(contents.joint(Z, X, Y))
    if name in CONTENTS:
        return require_known(contents.pgf(name, Z))
    if name == "T":
        return require_known(contents.own_service(Z))
    idle, served, full = total(contents.idle(Z)), contents.served.terms, contents.full_rate
    if name == "Q_idle":
        return sympy.factor_terms(idle) / sympy.factor_terms(contents.idle_chance)
    rates = {n: total(row) for n, row in served.items()} | {contents.capacity: full}
    if name == "batch":
        return add(rate * Z**n for n, rate in rates.items()) / contents.completion_rate
    return contents.idle_chance + add(rate * laws.means[n] * Z**n for n, rate in rates.items())


class Elimination:
    """The contents as exact series in z, with one d(n) removed by the normalisation."""

    def __init__(self, design: Design, measure: Expr) -> None:
        self._queue, self._rows = queue, rows = design.queue, _unknowns(design)
        if queue.ones > 1:
            raise NotExactError(
                "services that keep step with the phases have no formula; use solve()."
            )
        self.reduced = reduce_measure(measure, queue)
        refuse_auxiliary(self.reduced.statistics.values())
        unknowns = [d for row in rows for d in row]
        self.field = field = field_for([*queue.formulas, *unknowns, self.reduced.formula])
        weights, right = Laws(queue, lambda expr: expr).normalisation()
        pairs = [(w, d) for w, row in zip(weights, rows, strict=True) for d in row]
        weight, first = next((w, d) for w, d in pairs if not field.vanishes(field.convert(w)))
        self.solved = {first: (right - sum((w * d for w, d in pairs if d != first), NIL)) / weight}

    def contents(self, length: int) -> Contents:
        constant = Jet.constants(self.field, length)
        free = [as_row([constant(self.solved.get(d, d)) for d in row]) for row in self._rows]
        return Contents(Laws(self._queue, constant), free)

    def taylor(self, name: str, centre: int, count: int) -> list[Expr]:
        """Return the first coefficients of a generating function at z = 0 or z = 1."""
        length = count + 2 * centre + (not centre)
        z = Jet.variable(self.field, centre, length)
        terms = _pgf(self.contents(length), name, z, bool(centre)).terms
        return [self.field.to_sympy(term) for term in terms[:count]]


def closed_form(design: Design, measure: Expr) -> Expr:
    """Return a measure in the d(n) that the normalisation leaves, by series at z = 1 and z = 0."""
    algebra = Elimination(design, measure)
    field, reduced = algebra.field, algebra.reduced
    found = {
        mean: field.to_sympy(_statistic(statistic, field, algebra.contents))
        for mean, statistic in reduced.statistics.items()
    }
    formula = substitute(reduced.formula, found)
    tidy = Field([formula])
    return require_known(tidy.to_sympy(tidy.convert(formula)))


def _statistic(statistic: Statistic, field: Field, make: Callable[[int], Contents]) -> Item:
    name, power, span = statistic.name, statistic.power, statistic.span
    if name in BOUNDED:
        return make(1).bounded_mean(name, statistic.weight).terms[0]
    if span is None:
        contents, z = make(power + 3), Jet.variable(field, 1, power + 3)
        if name not in CONTENTS and power == 1:
            slope = contents.pgf("Q", z, at_one=True) - 1
            return mean_delay(contents, name, slope.lower()).terms[0]
        terms = _pgf(contents, name, z, True).terms
        return field.dot(zip(map(field.number, power_weights(power)), terms, strict=False))
    if span.stop > limits.EXACT_TAIL:
        raise LimitError(f"a threshold in a formula may be {limits.EXACT_TAIL} at most.")
    contents, z = make(span.stop + 1), Jet.variable(field, 0, span.stop + 1)
    require_known(sympy.Tuple(*contents.laws.queue.formulas))
    if name not in CONTENTS:
        raise NotExactError("the probabilities of a delay have no closed form here; use solve().")
    tails = ((1 - contents.pgf(name, z)) / (1 - z)).terms
    return field.dot((field.number(x**power), tails[x]) for x in span)


def _pgf(contents: Contents, name: str, z: Item, at_one: bool) -> Item:
    if name in CONTENTS:
        return contents.pgf(name, z, at_one)
    if contents.capacity > 1:
        raise NotExactError(
            "above capacity 1, only the mean of a delay has a formula; use solve()."
        )
    return z**0 if name == "W2" else fold(contents, z, at_one).pgf


@dataclass(frozen=True)
class Verifier:
    """Compares a formula with the slot-level chain, taking any d(n) from the zeros."""

    design: Design
    subject: str
    measure: Expr | str  # text names the variable of a generating function

    def __call__(self, formula: Expr, given: Values) -> Report:
        design, moments = stand_ins(self.design)
        unknowns = [d for row in boundary_symbols(design.queue) for d in row]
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
        queue = design.at(values).numeric("verify")
        pair, at = Pair(queue), dict(values)
        if formula.has(*unknowns):
            solver = RootSolver(queue, 100)
            found = (entry.real for row in solver.level.contents.free for entry in entries(row))
            at |= dict(zip(unknowns, map(fraction, found), strict=True))
        if isinstance(self.measure, str):
            at = _PLACES | at
            claimed = value(self._spelt_out(formula, design), at)
            chains = (self._transform(cut, at) for cut in pair.cuts)
            where = listing(f"{s} = {at[s]}" for s in _PLACES if formula.has(s) or s == Z)
            result = finding(f"the value at {where}", claimed, next(chains), next(chains))
        else:
            numbers = {symbol: to_rational(number) for symbol, number in values.items()}
            reduced = reduce_measure(substitute(measure, numbers), queue)
            result = pair.compare("the value", value(formula, at), reduced)
        return Report._of(self.subject, [result], [pair.note, *values_note(values, moments, ())])

    def _spelt_out(self, formula: Expr, design: Design) -> Expr:
        """Put the stand-ins for the functions that name unspecified laws."""
        before = [self.design.arrivals, *self.design.services]
        for old, new in zip(before, [design.arrivals, *design.services], strict=True):
            if old is not new and isinstance(old, Law) and isinstance(new, Law):
                formula = formula.replace(old._applied(Z).func, new._applied)
        return formula

    def _transform(self, reference: Reference, at: Values) -> Fraction:
        z, x, y = (float(at[symbol]) for symbol in (Z, X, Y))
        if self.measure == "V":
            return Fraction(reference.chain.joint(z, x, y))
        if self.measure == "T":
            return Fraction(reference.chain.own_service(z))
        return Fraction(add(p * z**n for n, p in enumerate(reference.chain.masses(self.measure))))
