"""Coupled queues, after Evdokimova, Wittevrongel and Fiems (2017) and Evdokimova's thesis."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy

from symq import _limits
from symq._algebra.conditions import evidently_negative
from symq._algebra.nodes import NIL, Expr, Mean, Positive, Variable, Zero, parameters_in, substitute
from symq._algebra.numbers import Values, to_rational, value
from symq._chain.model import ChainModel
from symq._chain.states.rules import Rule, Rules
from symq._chain.states.system import Attractor, System
from symq._errors import InputError, LimitError, StructureError, concerning, listing, quote
from symq._export.text import formula_text
from symq._families.coupled.fluid import FluidVerifier, fluid_limit
from symq._input.measures import Vocabulary
from symq._input.parameters import Reader, is_list, whole_number
from symq._model.base import tidy
from symq._results.formula import Formula

_Each = tuple[Expr, ...]  # one value for each queue


class CoupledQueues(ChainModel):
    """Queues with Poisson arrivals, served together while none is empty.

    One exponential service removes a customer from every queue. A customer who finds the queue
    full is lost. Customers who are not in service may abandon.

    Parameters
    ----------
    queues
        How many there are. It may be left out if another argument is a list.
    capacity
        The room in each queue, the customer in service included, or ``"inf"``.
    arrival, abandonment
        The arrival rate at each queue, and the rate at which each waiting customer leaves it.
    service
        The rate of the joint service.
    lump
        Whether to merge states that differ only by an exchange of like queues.
    max_states
        Replaces the limits on the number of states.

    Examples
    --------
    >>> kit = CoupledQueues(
    ...     queues=3, capacity=6, arrival="lambda", service="mu", abandonment="alpha"
    ... )
    >>> kit.light_traffic("E[X1]", order=3).coefficient(3)
    3*(alpha - mu)/(alpha**3*mu)
    """

    _space: Rules

    def __init__(
        self,
        *,
        queues: object = None,
        capacity: object,
        arrival: object,
        service: object,
        abandonment: object = 0,
        lump: bool = True,
        max_states: int | None = None,
    ) -> None:
        super().__init__(lump, max_states)
        given = {"capacity": capacity, "arrival": arrival, "abandonment": abandonment}
        count, reader = _count(queues, given), Reader()
        capacities, arrivals, abandonments = (
            _each(reader, name, entry, count) for name, entry in given.items()
        )
        if is_list(service):
            raise InputError("service is one rate, as all queues are served together.")
        with concerning("service"):
            rate = reader.finite(service)
        self._originals = reader.originals
        self._build(capacities, arrivals, rate, abandonments)

    def fluid_limit(
        self, measure: str = "E[X1]", *, time: object = "inf", start: object = 0
    ) -> Formula:
        """Return the limit of a mean as the arrival rates, service rate and capacities grow.

        This is eq. (3.19) of Evdokimova's thesis, derived from the drift of the chain. Every queue
        needs abandonment, arrivals faster than the service, and room for its limiting content.

        Parameters
        ----------
        time
            When to look, as a number or a symbol. By default, in the long run.
        start
            The content of each queue at time 0.
        """
        expr, reader = self._measure(measure), Reader(self._originals)
        with concerning("time"):
            when = reader.read(time)
        _count(len(self._arrival), {"start": start})
        first = _each(reader, "start", start, len(self._arrival))
        formula, conditions = fluid_limit(self._space, expr, when, first)
        symbols = parameters_in([*self._symbols(), when, *first])
        verifier = FluidVerifier(
            tidy(measure), expr, when, first, symbols, conditions, partial(_scaled, self._arguments)
        )
        method = "the fluid limit, whose relative error vanishes as rates and capacities grow"
        return Formula(
            tidy(measure), conditions, tuple(symbols), reader.originals, formula, method, verifier
        )

    def __repr__(self) -> str:
        def show(entries: _Each) -> str:
            texts = ["inf" if entry == sympy.oo else formula_text(entry) for entry in entries]
            return repr(texts[0] if len(set(texts)) == 1 else texts)

        capacity, arrival, service, abandonment = self._arguments
        return (
            f"CoupledQueues(queues={len(capacity)}, capacity={show(capacity)}, "
            f"arrival={show(arrival)}, service={show((service,))}, abandonment={show(abandonment)})"
        )

    def _build(self, capacity: _Each, arrival: _Each, service: Expr, abandonment: _Each) -> None:
        for size in capacity:
            if size.is_number and size != sympy.oo and not (size.is_Integer and size >= 1):
                raise InputError(f"capacity is a whole number from 1, or inf, not {quote(size)}.")
        rates = {"arrival": arrival, "service": (service,), "abandonment": abandonment}
        for name, entries in rates.items():
            for rate in filter(evidently_negative, entries):
                raise InputError(f"{name} is negative ({quote(rate)}); rates are 0 or more.")
        self._arguments = capacity, arrival, service, abandonment
        self._arrival, self._departure = arrival, (service, *abandonment)
        self._space = _rules(*self._arguments)
        self._vocabulary = _vocabulary(self._space, service)
        distinct = [queues[0] + 1 for queues in self._alike()][:8]
        own = [
            f"{name}{k}{end}" for name, end in (("E[X", "]"), ("blocking", "")) for k in distinct
        ]
        self._shown = (*own, "E[N]", "effective_load", "throughput")

    def _substitute(self, values: Mapping[Expr, Expr]) -> None:
        def fill(entries: _Each) -> _Each:
            return tuple(substitute(entry, values) for entry in entries)

        self._forget()
        names = self._vocabulary.parameters_after(values)
        capacity, arrival, service, abandonment = self._arguments
        self._build(fill(capacity), fill(arrival), substitute(service, values), fill(abandonment))
        self._vocabulary = replace(self._vocabulary, parameters=names)

    def _alike(self) -> list[list[int]]:
        capacity, arrival, _, abandonment = self._arguments
        alike = defaultdict(list)
        for queue, traits in enumerate(zip(capacity, arrival, abandonment, strict=True)):
            alike[traits].append(queue)
        return list(alike.values())

    def _describe(self) -> System:
        capacity, arrival, service, abandonment = self._arguments
        patient = [k + 1 for k, c in enumerate(capacity) if c == sympy.oo and abandonment[k] == 0]
        if len(patient) > 1:
            raise StructureError(
                f"queues {listing(patient)} are infinite and nobody abandons them, so their "
                "difference is a random walk and there is no steady state; give them a capacity."
            )
        groups = [tuple((k,) for k in queues) for queues in self._alike() if len(queues) > 1]
        draining = (service, *abandonment) if len(capacity) > 1 else (service,)
        attractors = [Attractor((NIL,) * len(capacity), draining, arrival)]
        if sympy.oo not in capacity:
            attractors.append(Attractor(capacity, arrival))
        return System(
            self._space, tuple(groups if self._lump else ()), self._limits, (*attractors,)
        )


def _count(queues: object, given: Mapping[str, object]) -> int:
    lengths = {name: len(entry) for name, entry in given.items() if is_list(entry)}
    if queues is not None:
        lengths = {"queues": whole_number("queues", queues, 1, _limits.VARIABLES)} | lengths
    if not lengths:
        raise InputError("say how many queues there are, as in queues=3.")
    if len(set(lengths.values())) > 1:
        counts = listing(f"{name} gives {count}" for name, count in lengths.items())
        raise InputError(f"the number of queues is unclear: {counts}; make them equal.")
    count = max(lengths.values())
    if not count:
        raise InputError("the lists are empty; give one entry for each queue.")
    if count > _limits.VARIABLES:
        raise LimitError(f"{count:,} queues are past the limit of {_limits.VARIABLES}.")
    return count


def _each(reader: Reader, name: str, given: object, count: int) -> _Each:
    read = reader.read if name == "capacity" else reader.finite
    with concerning(name):
        return tuple(map(read, given)) if is_list(given) else (read(given),) * count


def _rules(capacity: _Each, arrival: _Each, service: Expr, abandonment: _Each) -> Rules:
    queues = tuple(Variable(f"X{k + 1}") for k in range(len(capacity)))
    busy = _busy(queues)
    rules = [Rule(frozenset((x, x - 1) for x in queues), service)]
    for x, joining, leaving in zip(queues, arrival, abandonment, strict=True):
        rules.append(Rule(frozenset([(x, x + 1)]), joining))
        rules.append(Rule(frozenset([(x, x - 1)]), leaving * (x - busy)))
    return Rules(queues, (NIL,) * len(queues), capacity, tuple(rules))


def _busy(queues: Sequence[Expr]) -> Expr:
    return sympy.Mul(*map(Positive, queues))


def _vocabulary(space: Rules, service: Expr) -> Vocabulary:
    queues = space.variables
    variables = {x.name: x for x in queues} | {"N": sympy.Add(*queues)}
    notes = {x.name: f"customers in queue {k}" for k, x in enumerate(queues, 1)}
    notes["N"] = "customers in all queues"
    named = {}
    for k, (x, size) in enumerate(zip(queues, space.high, strict=True), 1):
        named[f"blocking{k}"] = NIL if size == sympy.oo else Mean(Zero(x - size))
        notes[f"blocking{k}"] = f"probability that an arrival finds queue {k} full"
    named["effective_load"] = Mean(_busy(queues))
    notes["effective_load"] = "probability that a service is under way"
    named["throughput"] = service * Mean(_busy(queues))
    notes["throughput"] = "services completed per unit of time"
    symbols = parameters_in([*space.rates(), *space.high])
    return Vocabulary(variables, named, {symbol.name: symbol for symbol in symbols}, notes)


def _scaled(arguments: tuple[_Each, _Each, Expr, _Each], values: Values, scale: Fraction) -> Rules:
    def fill(entries: _Each, factor: Fraction) -> _Each:
        return tuple(to_rational(value(entry, values) * factor) for entry in entries)

    capacity, arrival, service, abandonment = arguments
    sizes = tuple(
        c if c == sympy.oo else sympy.Integer(min(math.ceil(value(c, values) * scale), 10**15))
        for c in capacity
    )
    (rate,) = fill((service,), scale)
    return _rules(sizes, fill(arrival, scale), rate, fill(abandonment, Fraction(1)))
