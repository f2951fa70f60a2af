"""A measure in closed form: by the classical transforms, or else from the rules of the chain.

The transforms come first, as they hold for constant times and for any law with given moments.
"""

from dataclasses import dataclass

from symq._algebra.conditions import Condition, brief, evidently_positive, merged
from symq._algebra.field import factored
from symq._algebra.nodes import Expr
from symq._algebra.numbers import Interval, Values
from symq._chain import closed_forms as of_chains
from symq._chain.derive.closed_form import Derived, OutOfClassError
from symq._chain.several.conjecture import guess
from symq._chain.several.explain import conjecture_steps
from symq._chain.states.rules import Rules
from symq._chain.states.system import Limits
from symq._errors import InputError, LimitError, StructureError
from symq._families.streams import explain, limits
from symq._families.streams.chain import StreamChain, has_reward
from symq._families.streams.closed_forms import NoClosedFormError, closed_form
from symq._families.streams.parameters import StreamParameters
from symq._families.streams.verify import solved
from symq._model.float_solution import floating_interval


@dataclass(frozen=True)
class Formulas:
    """The closed forms of one queue. Each raises `NoClosedFormError` with a clause on why not."""

    design: StreamParameters
    limits: Limits

    def by_either(self, measure: Expr, explicit: bool = True) -> Derived:
        """A series needs no `explicit` zeros."""
        try:
            return self.by_transforms(measure)
        except NoClosedFormError as reason:
            laws = self.design.down_to(measure).laws
            if not has_reward(measure) or not self.design.servers.is_number:
                raise
            if any(law._constant() is not None for law in laws):
                raise NoClosedFormError(f"a constant time has no chain, and {reason}") from None
        return self.by_chain(measure, explicit)

    def by_transforms(self, measure: Expr) -> Derived:
        design, steady = self.design, self.design.steady()
        formula, forms = closed_form(design, measure)
        conditions = (*design.conditions(forms=forms), *steady)
        return Derived(formula, conditions, lambda: [explain.law_step(design)])

    def by_chain(self, measure: Expr, explicit: bool) -> Derived:
        design, felt = self.design, self.design.down_to(measure)
        steady = design.steady()
        try:
            chain = StreamChain(felt)
            expr = chain.measure(measure)
            if not self.limits.raised:
                _require_small(felt, chain.phases)
            found = of_chains.closed_form(chain.system(self.limits), expr, explicit)
        except (InputError, LimitError, StructureError) as error:
            reason = str(error).partition(";")[0].removeprefix("symq finds no closed form, as ")
            raise NoClosedFormError(reason.removesuffix(".")) from None
        return Derived(
            found.formula,
            _worded(design, felt, found.conditions, steady),
            lambda: [explain.chain_step(felt, measure), *found.steps()],
            found.basis,
        )

    def by_guess(self, measure: Expr) -> tuple[Derived, str]:
        """Return a formula that has the light-traffic series, and the evidence for it."""
        design, felt = self.design, self.design.down_to(measure)
        steady, symbols = design.steady(), felt.arrival_symbols()

        def enclose(values: Values, bits: int) -> Interval:
            return floating_interval(*solved(felt, measure, values), bits)

        try:
            chain = StreamChain(felt)
            if not self.limits.raised:
                _require_small(felt, chain.phases)
            system = chain.system(self.limits)
            found = guess(system, chain.measure(measure), symbols, enclose)
        except (OutOfClassError, LimitError) as error:
            raise NoClosedFormError(str(error).partition(";")[0]) from None
        rules = system.space
        assert isinstance(rules, Rules)
        return Derived(
            found.formula,
            _worded(design, felt, found.conditions, steady),
            lambda: [explain.chain_step(felt, measure), *conjecture_steps(rules, found)],
            found.stability.basis,
        ), found.evidence


def _worded(
    design: StreamParameters,
    felt: StreamParameters,
    found: tuple[Condition, ...],
    steady: tuple[Condition, ...],
) -> tuple[Condition, ...]:
    """Join the conditions of the laws and of the chain, with stability in terms of the load."""
    own = design.conditions(forms=True)
    signed = {c.larger for c in (*own, *found) if c.smaller == 0 and c.strict}
    more = (c for c in found if not _is_stability(c, felt.load, signed))
    return merged([*brief([*own, *more]), *steady])


def _require_small(design: StreamParameters, phases: int) -> None:
    """Refuse at once what would take more than some seconds."""
    classes, symbols = len(design.counts), len(design.symbols)
    if phases > limits.FORMULA_PHASES:
        size = f"more than {limits.FORMULA_PHASES} phases a level"
    elif phases * design.servers > limits.FORMULA_SERVED:
        size = f"too many servers for {phases} phase{'s' * (phases > 1)} a level"
    elif classes > limits.FORMULA_CLASSES or phases * classes > limits.FORMULA_RANKED:
        size = f"too many classes for {phases} phase{'s' * (phases > 1)} a level"
    elif phases > limits.FORMULA_FEW and phases * symbols**2 > limits.FORMULA_SYMBOLIC:
        size = f"too many symbols without a value for {phases} phases a level"
    else:
        return
    raise LimitError(f"its chain has {size} (max_states= lifts that limit)")


def _is_stability(condition: Condition, load: Expr, positive: set[Expr]) -> bool:
    """Say whether a condition only repeats that the load is below 1."""
    if condition.whole or load.is_number:
        return False
    ratio = factored((condition.larger - condition.smaller) / (1 - load))
    return evidently_positive(ratio, positive)
