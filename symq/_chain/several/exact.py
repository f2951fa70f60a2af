"""A measure by a product form or a drift identity, or from the variables that it depends on."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy

from symq._algebra.conditions import Condition, merged
from symq._algebra.field import Field, factored
from symq._algebra.nodes import NIL, ONE, Expr, Mean, Variable, Zero, parameters_in
from symq._chain.birth_death.exact import product_formula
from symq._chain.derive.closed_form import Derived, OutOfClassError
from symq._chain.derive.exact import combine_means
from symq._chain.levels.exact import kernel_formula
from symq._chain.several import explain
from symq._chain.several.drift import find_identity
from symq._chain.several.lyapunov import denominators, nonzero, stability_of, varies_far_out
from symq._chain.several.product_form import find_product
from symq._chain.several.rates import Survey, survey
from symq._chain.several.regions import cover
from symq._chain.several.signs import divisors
from symq._chain.several.stations import FIRST_TERMS, Station, product_mean
from symq._chain.stability.at_values import require_stable
from symq._chain.stability.cutoff import thresholds
from symq._chain.states.rules import Rule, Rules
from symq._chain.states.system import System
from symq._errors import ConvergenceError, InputError, listing
from symq._model.base import tests_in

_HIGHEST = 100  # threshold, below which each level is a region of its own
_Method = Callable[[Survey, Expr], Derived | None]


def proved_formula(system: System, measure: Expr) -> Derived:
    space = system.space
    assert isinstance(space, Rules)
    if sympy.oo not in space.high:
        raise OutOfClassError("")
    if max(thresholds(space, [*space.rates(), *space.shape()])) > _HIGHEST:
        raise OutOfClassError(f"a rule changes past level {_HIGHEST}")
    chain, reason = survey(space), "no drift identity or product form fits"
    methods: list[_Method] = [_by_product, _by_drift, lambda *given: _by_part(system, *given)]
    for method in methods:
        try:
            if found := method(chain, measure):
                return found
        except OutOfClassError as declined:
            reason = str(declined) if reason.startswith("no drift") else reason
    if not parameters_in(space.rates()):
        with suppress(InputError):
            require_stable(system)  # the better reason, if it is one
    raise OutOfClassError(reason)


def _combined(measure: Expr, means: Mapping[Expr, Expr]) -> tuple[Expr, list[Expr]]:
    """Return a measure from its means, and what it divides by."""
    field = Field([measure, *means.values()])
    found = combine_means(field, measure, {mean: field.convert(x) for mean, x in means.items()})
    formula = field.to_sympy(found)
    # A sum over stations reads better than its terms over one denominator.
    if measure in means and means[measure].is_Add:
        apart = sympy.Add(*(field.to_sympy(field.convert(term)) for term in means[measure].args))
        formula = min(formula, apart, key=sympy.count_ops)
    return formula, [*map(field.to_sympy, field.divisors)]


def _by_product(chain: Survey, measure: Expr) -> Derived | None:
    if (stations := find_product(chain)) is None:
        return None
    space, domain = chain.space, chain.domain.copy()
    for station in stations:
        if (
            station.tail is not None
            and not station.poisson
            and not domain.require(ONE - station.tail)
        ):
            names = listing(space.variables[k] for k in station.columns)
            raise ConvergenceError(
                f"the load of {names} is 1 or more, so the chain is unstable; lower it, or use "
                "finite buffers."
            )
    weights = (x for s in stations for x in (*s.shares, *s.head, s.tail or ONE))
    for weight in weights:
        if not domain.require(weight):
            return None
    means, levels = {}, list[Condition]()
    for mean in sorted(measure.atoms(Mean), key=str):
        means[mean], ratios = _product_mean(chain, stations, mean.args[0], levels)
        if not all(domain.require(ONE - ratio) for ratio in ratios):
            raise InputError(f"{mean} is infinite or undefined; use a smaller base.")
    formula, below = _combined(measure, means)
    conditions = merged([*domain.conditions, *levels, *nonzero(domain, below)])
    return Derived(formula, conditions, lambda: explain.product_steps(space, stations))


def _product_mean(
    chain: Survey, stations: Sequence[Station], reward: Expr, levels: list[Condition]
) -> tuple[Expr, list[Expr]]:
    """Sum a function of the state, in which one variable may be compared with a symbol."""
    space = chain.space

    def total(f: Expr, level: tuple[int, Expr, bool] | None = None) -> tuple[Expr, list[Expr]]:
        parts = cover(space, lambda view: view.formula(f, view.region.state))
        return product_mean(space, stations, parts, level)

    tests = {test for test in tests_in([reward]) if parameters_in([test]) or _is_high(space, test)}
    if not tests:
        return total(reward)
    test = tests.pop()
    gap, *_ = test.args
    variables = gap.atoms(Variable)
    if tests or len(variables) != 1 or (slope := gap.diff(x := variables.pop())) not in (1, -1):
        raise OutOfClassError(
            "its product form is summed to a high or symbolic level of one variable only"
        )
    column, level = space.variables.index(x), sympy.expand(x - gap / slope)
    if not level.is_number:
        levels.append(Condition(level, space.low[column], strict=False, whole=True))
    without, within = (reward.xreplace({test: outcome}) for outcome in (NIL, ONE))
    if isinstance(test, Zero) or slope == 1:
        sides = [not isinstance(test, Zero)]
    else:  # X < n, unless X = n or X > n
        without, within, sides = within, without, [False, True]
    sums = [total(without), *(total(within - without, (column, level, side)) for side in sides)]
    return sympy.Add(*(mean for mean, _ in sums)), [r for _, ratios in sums for r in ratios]


def _is_high(space: Rules, test: Expr) -> bool:
    """Say whether a variable is compared with a number that is best treated as a symbol."""
    number, rest = test.args[0].as_coeff_Add()
    return bool(number.is_Integer) and any(
        rest == sign * x and -sign * number - low > FIRST_TERMS // 2
        for x, low in zip(space.variables, space.low, strict=True)
        for sign in (1, -1)
    )


def _by_drift(chain: Survey, measure: Expr) -> Derived | None:
    identities = {}
    for mean in sorted(measure.atoms(Mean), key=str):
        if parameters_in(tests_in([mean])) or max(thresholds(chain.space, [mean])) > _HIGHEST:
            return None
        if any(power.exp.has(Variable) for power in mean.atoms(sympy.Pow)):
            return None
        if (identity := find_identity(chain, mean.args[0])) is None:
            return None
        identities[mean] = identity
    means = {mean: own.field.to_sympy(own.mean) for mean, own in identities.items()}
    formula, below = _combined(measure, means)
    stability = stability_of(chain, [f for mean in means.values() for f in divisors(mean)])
    if stability.basis and varies_far_out(chain):
        raise OutOfClassError("its rates keep changing far out, so that a moment may be infinite")
    domain = stability.domain
    below += [divisor for own in identities.values() for divisor in denominators(own)]
    return Derived(
        formula,
        merged([*domain.conditions, *nonzero(domain, below)]),
        lambda: [
            *explain.drift_steps(chain.space, [*identities.values()]),
            explain.stability_step(chain.space, stability),
        ],
        stability.basis,
    )


def _by_part(system: System, chain: Survey, measure: Expr) -> Derived | None:
    """Solve the variables of the measure, with those that drive them, as a chain of their own."""
    part = _closed_part(chain.space, measure.atoms(Variable))
    if part.variables == chain.space.variables or sympy.oo not in part.high:
        return None
    if (own := _part_formula(System(part, (), system.limits), part, measure)) is None:
        return None
    stability = stability_of(chain, [])
    domain = stability.domain
    more = [
        c for c in own.conditions if c.whole or domain.sign(factored(c.larger - c.smaller)) != 1
    ]
    return replace(
        own,
        conditions=merged([*domain.conditions, *more]),
        steps=lambda: [
            explain.part_step(part),
            *own.steps(),
            explain.stability_step(chain.space, stability),
        ],
        basis=stability.basis or own.basis,
    )


def _part_formula(system: System, part: Rules, measure: Expr) -> Derived | None:
    with suppress(OutOfClassError):
        if found := _by_product(survey(part), measure):
            return found
    for method in (kernel_formula, product_formula):
        with suppress(OutOfClassError):
            return method(system, measure)
    return None


def _closed_part(space: Rules, wanted: set[Expr]) -> Rules:
    """Return the chain of some variables and of all that decide when and how those change."""
    unlimited = {x for x, high in zip(space.variables, space.high, strict=True) if high == sympy.oo}
    kept, size = wanted | space.where.atoms(Variable), -1
    while size < len(kept):
        size = len(kept)
        for rule in (rule for rule in space.rules if any(x in kept for x, _ in rule.changes)):
            kept |= rule.guard.atoms(Variable) | rule.rate.atoms(Variable)
            for x, new in rule.changes:
                # Any other change may leave the range, and then the rule does not fire.
                if x in kept or not (x in unlimited and (new - x).is_Integer and new - x >= 0):
                    kept |= {x, *new.atoms(Variable)}
    rules = (
        Rule(frozenset(pair for pair in rule.changes if pair[0] in kept), rule.rate, rule.guard)
        for rule in space.rules
    )
    columns = [k for k, x in enumerate(space.variables) if x in kept]
    variables, low, high = (
        tuple(entries[k] for k in columns) for entries in (space.variables, space.low, space.high)
    )
    own = tuple(rule for rule in rules if rule.changes)
    return Rules(variables, low, high, own, space.where, space.discrete)
