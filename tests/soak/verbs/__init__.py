"""The questions. Each is a function (case, rng) -> Question, and may raise Undecided."""

from soak.verbs import checks, formulas, numbers

VERBS = {ask.__name__: ask for module in (numbers, formulas, checks) for ask in module.ASKED}
