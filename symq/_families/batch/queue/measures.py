"""The variables and named measures of the batch model."""

from collections.abc import Mapping
from contextlib import suppress

from symq._algebra.nodes import Expr, Mean, Variable
from symq._errors import InputError
from symq._families.batch.queue.parameters import BatchParameters
from symq._input.measures import Vocabulary

_VARIABLES = {
    "U": "customers in the system, just after a slot mark",
    "Q": "customers in the queue",
    "S": "customers in service",
    "U_completion": "customers in the system just after a service ends",
    "batch": "size of a served batch, empty ones included",
    "Q_idle": "customers in the queue, given an idle server",
    "W": "whole slots that a customer waits, service excluded",
    "W1": "queueing delay: the part of W beside a busy server",
    "W2": "postponing delay: the part of W beside an idle server",
    "W2_hat": "slots until a customer's batch could reach the threshold (probabilities only)",
    "W1_plus_theta": "W1 plus the slots until the timer fires (probabilities only)",
}
_NAMED = {
    "p_busy": "chance that the server works in a slot",
    "completion_rate": "services completed per slot",
    "filling_degree": "mean batch as a share of the capacity",
    "mean_sojourn": "mean slots in the system, service included",
    "load": "mean arrivals during a full service, as a share of the capacity",
}


def vocabulary(design: BatchParameters, parameters: Mapping[str, Expr]) -> Vocabulary:
    named = {
        "p_busy": Mean(Variable("busy")),
        "completion_rate": Mean(Variable("completion")),
        "filling_degree": Mean(Variable("batch")) / design.capacity,
    }
    if design.rate != 0:
        named["mean_sojourn"] = Mean(Variable("U")) / design.rate
    with suppress(InputError):  # some service laws need a numeric capacity
        named["load"] = design.load
    for symbol in design.symbols:
        if symbol.name in _VARIABLES or symbol.name in _NAMED:
            raise InputError(f"{symbol} is one of the model's measures; rename the parameter.")
    own = {symbol.name: symbol for symbol in design.symbols}
    variables = {name: Variable(name) for name in _VARIABLES}
    return Vocabulary(variables, named, dict(parameters) | own, _VARIABLES | _NAMED)
